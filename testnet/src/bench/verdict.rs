//! Composing one verdict.

use std::{
    hint::black_box,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use clap::Args;
use factmesh::{ClaimHash, Draft, Record, Timestamp, Verdict};
use factmesh_protocol::{
    attest::AttestationState,
    trust::{
        Ballot,
        cpml::{self, Profile, starters},
        reputation::Reputation,
    },
};
use serde_json::{Value, json};

use super::{Figures, relay};
use crate::support::person;

const CLAIM: &str = "Short sleep doubles memory.";
const DOMAINS: [&str; 3] = ["journalism-default", "scientific-default", "legal-jurisdiction-eu"];
const COMPOSITIONS: usize = 10_000;
const REQUESTS: usize = 500;

#[derive(Args)]
pub struct Compose {
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=20_000))]
    attestations: u16,
}

impl Compose {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let records: Vec<_> =
            (0..self.attestations.into()).map(attestation).collect::<Result<_>>()?;
        let ballots: Vec<_> =
            records.iter().enumerate().map(|(number, record)| ballot(number, record)).collect();
        let mut document: Value =
            serde_json::from_str(starters::find("newsroom").context("no such starter")?)?;
        document["validators"]["trust"] =
            ballots.iter().take(10).map(|ballot| json!(ballot.author)).collect();
        document["topics"] = json!({"psychology": {"conflict": {"minValidatorsPerVerdict": 2}}});
        let (profile, now) = (Profile::read(&document)?, Timestamp::UNIX_EPOCH);

        let (mut composing, mut counted) = (Vec::new(), 0);
        for _ in 0..COMPOSITIONS {
            let started = Instant::now();
            let composed = cpml::compose(
                black_box(&profile),
                Some("psychology:sleep"),
                black_box(&ballots),
                now,
            );
            black_box(cpml::display(&profile, &composed, &ballots, false, now));
            composing.push(started.elapsed());
            counted = composed.fates.iter().flatten().count();
        }

        let node = relay(dir, "relay", |config| {
            config.trust = ballots.iter().map(|ballot| ballot.author.clone()).collect()
        })
        .await?;
        node.submit(records.iter().map(Record::json)).await?;
        let url = format!(
            "http://{}/v1/claims/{}/verdict",
            node.http_address().context("no HTTP")?,
            ClaimHash::of(CLAIM)
        );
        let (client, mut asking) =
            (reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?, Vec::new());
        for _ in 0..REQUESTS {
            let started = Instant::now();
            ensure!(
                !client
                    .post(&url)
                    .json(&document)
                    .send()
                    .await?
                    .error_for_status()?
                    .bytes()
                    .await?
                    .is_empty(),
                "an empty answer"
            );
            asking.push(started.elapsed());
        }
        node.shutdown().await?;
        Ok(vec![
            ("attestations", json!(ballots.len())),
            ("counted", json!(counted)),
            ("composeMedianUs", micros(&mut composing, 50)),
            ("composeP99Us", micros(&mut composing, 99)),
            ("httpRequestMedianUs", micros(&mut asking, 50)),
        ])
    }
}

fn finding(number: usize) -> (Verdict, &'static str) {
    (Verdict::ALL[number % 5], DOMAINS[number % DOMAINS.len()])
}

fn attestation(number: usize) -> Result<Record> {
    let (verdict, domain) = finding(number);
    let draft = Draft::new(&json!({
        "type": "ATTESTATION",
        "claimText": CLAIM,
        "verdict": verdict,
        "consensusDomain": domain,
    }))?;
    Ok(draft.sign(&person(0, number), Timestamp::UNIX_EPOCH)?)
}

fn ballot(number: usize, record: &Record) -> Ballot {
    let (verdict, domain) = finding(number);
    Ballot {
        hash: record.hash(),
        author: record.author().clone(),
        state: AttestationState::Live,
        verdict: Some((verdict, domain.into())),
        subject: None,
        time: record.time(),
        seen: record.time(),
        reputation: Reputation::from_number(0.6),
        attestor_type: None,
        credential: None,
        operator: None,
        ties: Vec::new(),
    }
}

fn micros(times: &mut [Duration], percent: usize) -> Value {
    times.sort();
    json!((times[times.len() * percent / 100].as_secs_f64() * 1e7).round() / 10.0)
}
