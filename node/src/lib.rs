//! A peer-to-peer node for fact-check claims, attestations and retractions.
//!
//! [`Node`] is the whole API: start one, sign or submit records, read claims, and follow changes.
//!
//! ```
//! use factmesh::{ClaimHash, Config, Draft, Node, Verdict};
//! use serde_json::json;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let data_dir = tempfile::tempdir()?;
//! let node = Node::start(Config::new(data_dir.path())).await?;
//! let text = "The new drug halves relapses.";
//! node.author(Draft::new(&json!({"type": "PUBLISHED", "claim": {
//!     "claimText": text, "claimType": "FACT", "primaryVerdict": "SUPPORTED",
//!     "url": "https://news.example/drug", "sources": [{"uri": "doi:10.5555/trial"}],
//! }}))?).await?;
//! node.author(Draft::new(&json!({
//!     "type": "SOURCE_NOTICE", "source": "10.5555/trial", "notice": "RETRACTED",
//! }))?).await?;
//!
//! let claim = node.claim(ClaimHash::of(text)).await?;
//! assert_eq!(claim.assertions[0].status, Verdict::CascadePending);
//! node.shutdown().await?;
//! # Ok(()) }
//! ```
#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod config;
mod data_dir;
mod engine;
mod error;
mod fetch;
mod http;
mod keyring;
mod metrics;
mod net;
mod node;
mod query;
mod scope;
mod service;
mod site;
mod tasks;
mod text_file;
mod trust;
mod verify;
pub mod view;
mod web;

pub use factmesh_protocol::{
    ClaimHash, ClaimType, Code, Did, Draft, ParseError, Record, RecordHash, Refusal, Signer,
    Timestamp, Verdict,
};
pub use libp2p::{Multiaddr, PeerId};

pub use self::{
    config::{Clock, Config},
    error::{Error, Result},
    node::Node,
    query::ChangeQuery,
};
