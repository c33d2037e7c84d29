//! The store, on a real disk.
#![allow(clippy::unwrap_used)]

mod admission;
mod cascades;
mod flags;
mod harness;
mod keys;
mod logs;
mod long_walks;
mod maintenance;
mod properties;
mod reading;
mod recovery;
mod search;
mod strangers;
