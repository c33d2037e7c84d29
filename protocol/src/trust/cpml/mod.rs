//! Consensus profiles (RFC-CPML v0.1): a reader's rules for making one verdict out of many.

mod attestors;
mod compose;
mod display;
mod inherit;
mod keywords;
mod profile;
mod rules;
pub mod starters;
mod succession;
mod topics;

pub use self::{
    compose::{Composition, DomainVerdict, Excluded, Support, compose},
    display::{Display, Handling, OppositeClaim, OppositeView, display, opposite_claim},
    inherit::{MAX_DEPTH, overlay},
    keywords::Rule,
    profile::{Envelope, Profile},
    rules::is_for,
    succession::Revision,
    topics::Topic,
};
