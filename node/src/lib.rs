//! A peer-to-peer node for fact-check claims, attestations and retractions.
//!
//! [`Node`] is the whole API: start one, publish and retract, read claims, and subscribe to changes.
//!
//! ```
//! use factmesh::{ChangeQuery, ClaimHash, Config, NewClaim, Node, Verdict, view::Change};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let data_dir = tempfile::tempdir()?;
//! let node = Node::start(Config::new(data_dir.path())).await?;
//! let (finding, story) = ("The drug halves relapses.", "A cure is near.");
//! node.publish(NewClaim::new(finding, "https://lab.example/trial")).await?;
//! node.publish(NewClaim::new(story, "https://news.example/cure").citing(finding)).await?;
//!
//! let mut query = ChangeQuery::default();
//! (query.alerts, query.claim) = (true, Some(ClaimHash::of(story)));
//! let mut alerts = node.subscribe(query)?;
//! node.retract(ClaimHash::of(finding), "The data were miscoded.").await?;
//!
//! let Some(Ok(Change::Status(alert))) = alerts.next().await else { panic!("no alert") };
//! assert_eq!(alert.status, Some(Verdict::CascadePending));
//! node.shutdown().await?;
//! # Ok(()) }
//! ```
//!
//! A program that embeds a node can leave out the default features: `cli` (the command line), `pages`
//! (the explorer) and `mcp`. The feature `rerank`, which is off by default, serves [`Config::rerank`].
#![warn(missing_docs)]
// Some queries and services are called only by the command line or the pages.
#![cfg_attr(not(all(feature = "cli", feature = "pages")), allow(dead_code, unused_imports))]

pub mod action;
mod api;
mod app;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod config;
mod core;
mod error;
mod node;
mod p2p;
mod services;
mod sync;
mod text_file;
pub mod view;

pub use factmesh_protocol::{
    ClaimHash, ClaimType, Code, Did, Draft, ParseError, Record, RecordHash, Refusal, Signer,
    Timestamp, Verdict,
    foreign::registry::{Account, Registry},
};
pub use libp2p::{Multiaddr, PeerId};

pub use self::{
    action::NewClaim,
    config::{Clock, Config, HttpOptions},
    core::{
        live::Subscription,
        query::{ChangeQuery, PageQuery, SearchQuery},
    },
    error::{Error, ErrorKind, Result},
    node::Node,
    services::{
        bundles::BundleChange, lists::ListSource, watchlists::NewWatchlist, webhooks::NewWebhook,
    },
};

/// What the testnet and the tests need of the node's insides. Any release may change it.
#[doc(hidden)]
pub mod internals {
    pub use crate::{
        p2p::{
            codec::{REQUEST_TIMEOUT, RequestResponse, request_response},
            strikes::Strikes,
        },
        sync::*,
    };
}
