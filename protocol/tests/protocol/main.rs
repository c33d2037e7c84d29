//! The protocol against its conformance cases, official vectors and hostile input.
#![allow(clippy::unwrap_used)]

mod cocivium;
mod conformance;
mod credentials;
mod formats;
mod log;
mod records;
mod references;
mod reviews;
mod search;
mod sites;
mod vectors;
mod weighing;
