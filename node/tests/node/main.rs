//! Real nodes, as processes and as a library, on loopback.
#![allow(clippy::unwrap_used)]

mod commands;
mod credentials;
mod delivery;
mod discovery;
mod gossip;
mod harness;
mod http;
mod identity;
mod importing;
mod key_changes;
mod namespaces;
mod public_data;
mod verdicts;
mod wrapped;
