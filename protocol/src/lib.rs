//! What factmesh records mean: their form, their signatures, and the status that follows from them.
//!
//! Nothing here opens a file or a socket, or reads a clock, so every rule can be tested alone.
//! The node depends on an exact version of this crate; programs should use the types that the
//! `factmesh` crate re-exports.

pub mod attest;
pub mod claim;
pub mod cocivium;
pub mod declare;
pub mod foreign;
pub mod formats;
pub mod hash;
mod html;
pub mod identity;
pub mod json;
pub mod log;
pub mod policy;
pub mod record;
mod schema;
pub mod search;
pub mod site;
pub mod source;
pub mod status;
pub mod sync;
mod text_serde;
pub mod time;
pub mod title;
pub mod trust;
pub mod wire;

pub use claim::{ClaimType, Verdict};
pub use hash::{ClaimHash, RecordHash};
pub use identity::{Did, Signer};
pub use record::{Body, Code, Draft, Record, Refusal};
pub use source::{SourceId, SourceKind};
pub use status::AssertionId;
pub use text_serde::ParseError;
pub use time::Timestamp;
