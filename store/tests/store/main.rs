//! The store, on a real disk.
#![allow(clippy::unwrap_used)]

mod admission;
mod care;
mod cascades;
mod harness;
mod keys;
mod logs;
mod long_walks;
mod properties;
mod reading;
mod recovery;
mod search;
mod strangers;
