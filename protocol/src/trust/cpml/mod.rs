//! Consensus profiles (RFC-CPML v0.1): a reader's rules for making one verdict out of many.

mod compose;
mod display;
mod inherit;
mod keywords;
mod profile;
mod rules;
pub mod starters;
mod topics;

pub use self::{
    compose::{Composition, DomainVerdict, Excluded, Support, compose},
    display::{Display, Handling, OppositeView, display},
    inherit::{MAX_DEPTH, overlay},
    keywords::Rule,
    profile::{Envelope, Profile},
    topics::Topic,
};
