//! How long a tweet-long search takes among many claims.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::Result;
use clap::Args;
use factmesh::{ClaimHash, Record, Signer, Timestamp, view::SearchResults};
use rayon::prelude::*;
use serde_json::json;

use super::{
    Figures,
    process::{Binary, Relay},
    scale::{Times, Upload, text},
};
use crate::support::{millis, person, publication};

/// Every other one is followed, so each part of the index has both kinds of feed.
const AUTHORS: usize = 200;
const SIGNING_STEP: usize = 50_000;
const LINES_PER_REQUEST: usize = 500;
/// A post has this many of its claim's 12 words, among others.
const QUOTED_WORDS: usize = 8;
const POST_WORDS: usize = 40;

#[derive(Args)]
pub(super) struct Search {
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(1..))]
    claims: u32,
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    posts: u32,
    /// Rerank with this model; the node must be built with the feature `rerank`
    #[arg(long, value_name = "MODEL")]
    rerank: Option<String>,
    /// Keep the node's data here, so that another run need not load the claims again
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    #[command(flatten)]
    binary: Binary,
}

impl Search {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let authors: Vec<_> = (0..AUTHORS).map(|author| person(0, author)).collect();
        let followed = authors.iter().step_by(2).map(|author| format!("--follow={}", author.did()));
        let model = self.rerank.iter().map(|model| format!("--rerank={model}"));
        let flags: Vec<_> = followed.chain(model).collect();
        let flags: Vec<_> = flags.iter().map(String::as_str).collect();
        let relay = Relay::start(&self.binary, self.keep.as_deref().unwrap_or(dir), &flags).await?;
        let started = Instant::now();
        self.load(&relay, &authors).await?;
        eprintln!("loaded in {:.0?}", started.elapsed());

        let mut times = Times::default();
        let mut found = 0;
        let mut reranked = 0;
        for post in 0..self.posts as usize {
            // An even number, and so a followed feed's.
            let claim = (post * self.claims as usize / self.posts as usize) & !1;
            let request =
                relay.client.get(relay.url("/v1/search")).query(&[("q", self.post(claim))]);
            let started = Instant::now();
            let answer = request.send().await?.error_for_status()?.bytes().await?;
            times.0.push(millis(started.elapsed()));
            let answer: SearchResults = serde_json::from_slice(&answer)?;
            let hash = ClaimHash::of(&text(claim));
            found += usize::from(answer.results.iter().any(|hit| hit.claim_hash == hash));
            reranked += usize::from(answer.reranked);
        }
        let memory = relay.memory_mib("VmRSS")?;
        relay.stop().await?;
        Ok(vec![
            ("claims", json!(self.claims)),
            ("searchMs", times.summary()),
            ("foundOnFirstPage", json!(found)),
            ("reranked", json!(reranked)),
            ("residentMiB", json!(memory)),
        ])
    }

    async fn load(&self, relay: &Relay, authors: &[Signer]) -> Result<()> {
        let signed = |number: usize| -> Result<Record> {
            let time = Timestamp::from_millis(1_700_000_000_000 + number as i64);
            Ok(publication(&text(number), &[])?.sign(&authors[number % AUTHORS], time)?)
        };
        let claims = self.claims as usize;
        let held = relay.metric("records").await? as usize;
        for first in (held..claims).step_by(SIGNING_STEP) {
            let numbers = (first..claims.min(first + SIGNING_STEP)).into_par_iter();
            let records =
                tokio::task::block_in_place(|| numbers.map(signed).collect::<Result<Vec<_>>>())?;
            Upload::of(&records, LINES_PER_REQUEST).post(relay).await?;
        }
        Ok(())
    }

    /// No word is a function word to the node, so even the commonest are looked up.
    fn post(&self, claim: usize) -> String {
        let quoted = text(claim);
        let others: Vec<_> = (1..5).map(|at| text(at * self.claims as usize + claim)).collect();
        let others = others.iter().flat_map(|other| other.split(' ').take(QUOTED_WORDS));
        let words = quoted.split(' ').take(QUOTED_WORDS).chain(others);
        words.take(POST_WORDS).collect::<Vec<_>>().join(" ")
    }
}
