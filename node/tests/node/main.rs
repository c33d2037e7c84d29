//! Real nodes, as processes and as a library, on loopback.
#![allow(clippy::unwrap_used)]

mod api;
mod audit;
mod bundles;
mod catching_up;
mod commands;
mod crashes;
mod credentials;
mod delivery;
mod discovery;
mod disk_faults;
mod erasure;
mod explorer;
mod gossip;
mod harness;
mod http;
mod identity;
mod importing;
mod key_changes;
mod limits;
mod lists;
mod manual;
mod namespaces;
mod old_stores;
mod operating;
mod public_data;
mod reviews;
mod search;
mod sites;
mod store_care;
mod streams;
mod transparency;
mod turns;
mod verdicts;
mod wrapped;
