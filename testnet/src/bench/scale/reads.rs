//! Timing requests about claims drawn from all over the store.

use std::time::Instant;

use anyhow::Result;
use rand::{SeedableRng, rngs::SmallRng};
use serde_json::{Map, Value, json};

use super::corpus::{Corpus, any_claim, claim_hash, paper, text};
use crate::{bench::process::Relay, support::percentile};

const REQUESTS_PER_ROUTE: usize = 200;

pub(super) struct Reads<'a> {
    relay: &'a Relay,
    held: usize,
    rng: SmallRng,
}

/// Times in milliseconds.
#[derive(Default)]
pub(in crate::bench) struct Times(pub Vec<f64>);

impl<'a> Reads<'a> {
    pub fn new(relay: &'a Relay, held: usize) -> Self {
        Self { relay, held, rng: SmallRng::seed_from_u64(held as u64) }
    }

    pub async fn look_up(&mut self) -> Result<f64> {
        let claim = claim_hash(any_claim(self.held, &mut self.rng));
        self.time(&format!("/v1/claims/{claim}")).await
    }

    /// The median time of each kind of request.
    pub async fn routes(&mut self, corpus: &Corpus) -> Result<Value> {
        let claim = |number| format!("/v1/claims/{}", claim_hash(number));
        let feed = |number| format!("/v1/feeds/{}", corpus.author(number).did());
        let words = |number| text(number).replace(' ', "+");
        let routes: [(&str, &dyn Fn(usize) -> String); 13] = [
            ("claim", &claim),
            ("claimByText", &|number| format!("/v1/claims?q={}", words(number))),
            ("quorum", &|number| claim(number) + "/quorum"),
            ("impact", &|number| format!("/v1/impact?source={}", paper(number))),
            ("searchRareWord", &|number| format!("/v1/search?q={number}")),
            ("searchSentence", &|number| format!("/v1/search?q={}", words(number))),
            ("feed", &feed),
            ("feedPage", &|number| format!("/feeds/{}", corpus.author(number).did())),
            ("changes", &|_| "/v1/changes?limit=100".into()),
            ("status", &|_| "/v1/status".into()),
            ("atom", &|_| "/v1/alerts.atom".into()),
            ("homePage", &|_| "/".into()),
            ("claimPage", &|number| format!("/claims/{}", claim_hash(number))),
        ];
        let mut medians = Map::new();
        for (name, path_for) in routes {
            let mut times = Times::default();
            for _ in 0..REQUESTS_PER_ROUTE {
                let path = path_for(any_claim(self.held, &mut self.rng));
                times.0.push(self.time(&path).await?);
            }
            medians.insert(name.into(), json!(times.at(0.5)));
        }
        Ok(medians.into())
    }

    async fn time(&self, path: &str) -> Result<f64> {
        let started = Instant::now();
        let answer = self.relay.client.get(self.relay.url(path)).send().await?;
        answer.error_for_status()?.bytes().await?;
        Ok(started.elapsed().as_secs_f64() * 1000.0)
    }
}

impl Times {
    pub fn summary(mut self) -> Value {
        let [median, p99, slowest] = [0.5, 0.99, 1.0].map(|share| self.at(share));
        json!({"count": self.0.len(), "median": median, "p99": p99, "slowest": slowest})
    }

    fn at(&mut self, share: f64) -> Option<f64> {
        self.0.sort_by(f64::total_cmp);
        percentile(&self.0, share).map(|millis| (millis * 100.0).round() / 100.0)
    }
}
