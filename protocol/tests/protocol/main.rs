//! The protocol against its conformance cases, official vectors and hostile input.
#![allow(clippy::unwrap_used)]

mod conformance;
mod credentials;
mod records;
mod vectors;
mod weighing;
