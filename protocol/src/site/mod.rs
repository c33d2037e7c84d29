//! A website's `/factcheck.json` and `/factcheck/events.json` (FACTCHECK v0.1 and v0.2), and the
//! events that bring a feed in line with them.

mod document;
mod events;
mod items;
mod link;
pub mod plan;
mod proof;
mod robots;

pub use self::{
    document::{Document, EXTENSION, Entry, Export, Names, is_entry},
    events::{SiteEvent, Unsigned, is_unsigned_event, read_events},
    items::{Kind, decode},
    link::find_link,
    proof::DocumentProof,
    robots::Robots,
};

/// Where a site keeps its claims.
pub const CLAIMS_PATH: &str = "factcheck.json";
/// Where it keeps its events, relative to its claims.
pub const EVENTS_PATH: &str = "factcheck/events.json";
/// Where a site that we export keeps its author's other records, such as checkpoints.
pub const RECORDS_PATH: &str = "factcheck/records.json";

/// The largest file read. One is read whole, since what it leaves out has a meaning too.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// The most claims or events in one file.
pub const MAX_ITEMS: usize = 200_000;
