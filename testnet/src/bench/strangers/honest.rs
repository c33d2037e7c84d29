//! The owner and a followed author: how long they wait, and what the relay says of them.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use factmesh::{ClaimHash, Clock, Record, Signer};
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tokio::{sync::mpsc, time::sleep};
use tokio_util::task::AbortOnDropHandle;

use super::{
    STUDY, STUDY_PAGE,
    load::from,
    rows::{claim, event, signed},
};
use crate::{
    bench::process::Relay,
    support::{cite, millis},
};

/// The names of what a probe times, in its order.
pub(super) const TIMED: [&str; 4] = ["retractMs", "cascadeMs", "alertMs", "alertAmongAllMs"];
const STORY: &str = "A story that rests on the study.";
const LINKER: &str = "A story that links to the page of the study.";
const REASON: &str = "The samples were mislabelled";
const ADDRESS: usize = 250;
/// Keeps the author within the rate of one address.
const POLL_PAUSE: Duration = Duration::from_millis(20);

pub(super) struct Honest<'a> {
    relay: &'a Relay,
    author: Signer,
    token: String,
    probes: usize,
    /// One stream has only the author's alerts, and the other everyone's.
    streams: [Listener; 2],
}

/// Reads a stream all the time, and tells when each of the author's retractions came.
struct Listener {
    heard: mpsc::UnboundedReceiver<(String, Instant)>,
    _reading: AbortOnDropHandle<()>,
}

impl<'a> Honest<'a> {
    pub async fn new(relay: &'a Relay, author: Signer, token: String) -> Result<Self> {
        let listen = async |filter: String| -> Result<Listener> {
            let url = relay.url(&format!("/v1/stream?last=0&alerts=true{filter}"));
            let stream = from(ADDRESS, relay.client.get(url)).send().await?.error_for_status()?;
            Ok(Listener::start(stream, author.did().to_string()))
        };
        let streams =
            [listen(format!("&author={}", author.did())).await?, listen(String::new()).await?];
        Ok(Self { relay, author, token, probes: 0, streams })
    }

    /// Times the owner's retraction, and then the author's of the first of three linked claims.
    pub async fn probe(&mut self) -> Result<[f64; TIMED.len()]> {
        self.probes += 1;
        let [own, first, second, third] =
            ["own", "first", "second", "third"].map(|it| format!("Probe {}, {it}.", self.probes));
        self.as_owner(claim(&own, vec![])).await?;
        let started = Instant::now();
        self.as_owner(event("RETRACTED", &own)).await?;
        let retract = started.elapsed();

        let citing = |text: &str, cited: &str| claim(text, vec![cite(self.author.did(), cited)]);
        self.upload(&[claim(&first, vec![]), citing(&second, &first), citing(&third, &second)])
            .await?;
        let started = Instant::now();
        let retraction = self.upload(&[event("RETRACTED", &first)]).await?[0].hash().to_string();
        while self.status_of(&third).await? != "CASCADE_PENDING" {
            sleep(POLL_PAUSE).await;
        }
        let cascade = started.elapsed();
        let alert = self.streams[0].time_of(&retraction).await? - started;
        let among_all = self.streams[1].time_of(&retraction).await? - started;
        Ok([retract, cascade, alert, among_all].map(millis))
    }

    pub async fn publish_study(&self) -> Result<()> {
        let mut study = claim(STUDY, vec![]);
        study["claim"]["url"] = json!(STUDY_PAGE);
        let story = claim(STORY, vec![cite(self.author.did(), STUDY)]);
        let linker = claim(LINKER, vec![json!({"uri": STUDY_PAGE})]);
        self.upload(&[study, story, linker]).await.map(drop)
    }

    pub async fn retract_study(&self) -> Result<()> {
        let mut retraction = event("RETRACTED", STUDY);
        retraction["rationale"] = json!(REASON);
        self.upload(&[retraction]).await.map(drop)
    }

    /// The first pages that no longer show the study's retraction.
    pub async fn wrong_answers(&self) -> Result<Vec<&'static str>> {
        let get = |path: &str| self.relay.client.get(self.relay.url(path));
        let page = async |request| -> Result<String> { Ok(ask(request).await?.text().await?) };
        let shows_retracted = |text: String| {
            serde_json::from_str(&text).is_ok_and(|answer| self.is_retracted_in(&answer))
        };
        let loose = STUDY.trim_end_matches('.');
        let check = self.relay.client.post(self.relay.url("/v1/sources/check"));
        let checked: Value = ask(check.json(&[STUDY_PAGE])).await?.json().await?;
        let explorer = format!("/claims/{}", ClaimHash::of(STUDY));
        let answers = [
            ("claim", self.status_of(STUDY).await? == "RETRACTED"),
            ("citation", self.status_of(STORY).await? == "CASCADE_PENDING"),
            ("link", self.status_of(LINKER).await? == "CASCADE_PENDING"),
            ("check", checked["results"][0]["status"] == "RETRACTED"),
            ("search", shows_retracted(page(get("/v1/search").query(&[("q", loose)])).await?)),
            ("looseText", shows_retracted(page(get("/v1/claims").query(&[("q", loose)])).await?)),
            ("explorer", page(get(&explorer)).await?.contains(REASON)),
            ("frontPage", page(get("/")).await?.contains(REASON)),
            ("atom", page(get("/v1/alerts.atom")).await?.contains(REASON)),
        ];
        Ok(answers.into_iter().filter(|(_, holds)| !holds).map(|(name, _)| name).collect())
    }

    fn is_retracted_in(&self, answer: &Value) -> bool {
        match answer {
            Value::Array(items) => items.iter().any(|item| self.is_retracted_in(item)),
            Value::Object(members) => {
                (answer["author"] == self.author.did().as_str() && answer["status"] == "RETRACTED")
                    || members.values().any(|member| self.is_retracted_in(member))
            }
            _ => false,
        }
    }

    /// That of the author's assertion on the claim's first page; null if it is not there.
    async fn status_of(&self, text: &str) -> Result<Value> {
        let url = self.relay.url(&format!("/v1/claims/{}", ClaimHash::of(text)));
        let view: Value = ask(self.relay.client.get(url)).await?.json().await?;
        let mut assertions = view["assertions"].as_array().into_iter().flatten();
        let own = assertions.find(|assertion| assertion["author"] == self.author.did().as_str());
        Ok(own.map_or(Value::Null, |assertion| assertion["status"].clone()))
    }

    async fn as_owner(&self, draft: Value) -> Result<()> {
        let request = self.relay.client.post(self.relay.url("/v1/drafts")).json(&draft);
        request.bearer_auth(&self.token).send().await?.error_for_status()?.bytes().await?;
        Ok(())
    }

    /// Without a token, as any author would.
    async fn upload(&self, drafts: &[Value]) -> Result<Vec<Record>> {
        let sign = |draft| signed(&self.author, draft, Clock::system().now());
        let records: Vec<_> = drafts.iter().map(sign).collect::<Result<_>>()?;
        let lines: String = records.iter().flat_map(|record| [record.json(), "\n"]).collect();
        let request = self.relay.client.post(self.relay.url("/v1/records")).body(lines);
        let answer = ask(request.header("content-type", "application/x-ndjson")).await?;
        let answer = answer.text().await?;
        ensure!(answer.matches("\"stored\"").count() == records.len(), "not stored: {answer}");
        Ok(records)
    }
}

impl Listener {
    fn start(mut stream: Response, author: String) -> Self {
        let (tell, heard) = mpsc::unbounded_channel();
        let reading = async move {
            let mut text = String::new();
            while let Ok(Some(chunk)) = stream.chunk().await {
                text.push_str(&String::from_utf8_lossy(&chunk));
                let rest = text.split_off(text.rfind('\n').map_or(0, |end| end + 1));
                for line in std::mem::replace(&mut text, rest).lines() {
                    if line.contains(&author) {
                        drop(tell.send((line.to_owned(), Instant::now())));
                    }
                }
            }
        };
        Self { heard, _reading: AbortOnDropHandle::new(tokio::spawn(reading)) }
    }

    async fn time_of(&mut self, hash: &str) -> Result<Instant> {
        loop {
            let (line, at) = self.heard.recv().await.context("a stream ended")?;
            if line.contains(hash) {
                return Ok(at);
            }
        }
    }
}

async fn ask(request: RequestBuilder) -> Result<Response> {
    Ok(from(ADDRESS, request).send().await?)
}
