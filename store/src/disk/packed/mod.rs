//! Packs rows into blocks, in key order: a small log-structured merge tree.
//!
//! sled copies a page for each key that is written, and keeps a few hundred bytes in memory for
//! every dozen keys. With a key for each of a record's ten rows, it took more time than the
//! signature, and more with every record. So it is given only the log, in ascending order:
//!
//! - The [`log`] has a value for every few entries, and large ones [`overflow`] into more.
//! - All other rows of a batch are sorted into a [`run`], a file that never changes. A read asks the
//!   runs from the newest back, and each has a [`filter`] that spares most of them the question.
//!   A [`merger`] [`merge`]s runs of like size, so that there are only a few.
//! - The [`manifest`] names the runs and the log's end, and writing it commits a batch. A run that
//!   it does not name is obsolete, and is discarded.

mod block;
mod changes;
mod cursor;
mod filter;
pub(super) mod format_2;
mod log;
mod manifest;
mod merge;
mod merger;
mod overflow;
mod packer;
mod run;
mod run_file;
mod salvage;
mod storage;
#[cfg(test)]
mod tests;
mod view;

use sled::IVec;

pub(crate) use self::{
    changes::Changes,
    view::{Rows, Tables, View},
};
pub(super) use self::{
    packer::Packer,
    salvage::{readable_log_rows, readable_log_values, readable_view},
    view::local_tags,
};

/// A key and its value.
pub(crate) type Pair = (IVec, IVec);

/// A key, and its value unless it is deleted.
pub(super) type Change<'a> = (&'a [u8], Option<&'a [u8]>);
