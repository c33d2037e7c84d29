//! The durable state of a factmesh node: records, their indexes, their status and the change log.
//!
//! There is one [`Writer`] and any number of [`Reader`]s. The writer gathers work in a [`Batch`],
//! which reaches the disk whole or not at all. Everything is synchronous. The node depends on an
//! exact version of this crate, which is not meant for other programs.

mod alert;
mod allowance;
mod chain;
mod cosigning;
mod disk;
mod entry;
mod error;
mod graph;
mod keys;
mod kv;
mod maintenance;
mod ranked;
mod read;
mod shared;
mod snapshot;
mod sources;
mod words;
mod write;

pub use self::{
    alert::Tag,
    chain::{LogId, is_checkpoint},
    cosigning::Cosignature,
    disk::{Recovery, RecoveryCause, size_on_disk},
    entry::{Entry, StatusChange, StoredRecord, Via},
    error::{Error, Result},
    keys::{FORMAT_VERSION, SourceHash},
    maintenance::{
        Checked, Compacted, Replaced, compact, is_backup, rebuild, restore, verify_backup,
    },
    read::{
        Alerted, Assertion, AttestationList, AttestationRow, Binding, Brief, Cause, Completeness,
        Dependent, EvidenceCause, FlaggedKey, Impact, Index, IndexedKey, KeyIndex, Latest, Limited,
        Matches, Page, Path, Position, Ranking, Reach, Reader, Review, Slot, Step, Timeline,
        Toward, Whose,
    },
    shared::{Carrying, Feed, Head},
    snapshot::{Interest, Snapshot},
    write::{Batch, Options, Outcome, Purged, Writer},
};
