//! The store, on a real disk.
#![allow(clippy::unwrap_used)]

mod admission;
mod cascades;
mod harness;
mod keys;
mod properties;
mod reading;
