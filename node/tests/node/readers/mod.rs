//! What meets readers where they are: the MCP server, and the browser extension with its routes.

mod extension;
mod flagged_keys;
#[cfg(feature = "mcp")]
mod mcp;

use factmesh::{ClaimHash, Draft, Record, Signer};
use serde_json::{Value, json};

use crate::harness::*;

const PAPER: &str = "10.5555/sleep.2019.4";
const FINDING: &str = "Students learn more on less sleep.";
const ADVICE: &str = "Stay up late before your exam.";
const BRIDGE: &str = "The bridge was built in one night.";
const RUMOUR: &str = "The harbour tunnel was dug in a single week.";

const RETRACTIONS: &str = "\
Title,RetractionDate,OriginalPaperDOI,OriginalPaperPubMedID,RetractionNature,Reason
Short sleep doubles memory in students,3/14/2022 0:00,10.5555/sleep.2019.4,990000001,Retraction,+Fabricated data;
Naps and grades,1/5/2023 0:00,10.5555/naps.2020.7,0,Expression of concern,+Concerns about data;
Soil and terraces,6/1/2020 0:00,10.5555/soil.2018.1,0,Retraction,+Error in a figure;
Soil and terraces,6/1/2021 0:00,10.5555/soil.2018.1,0,Reinstatement,
";

/// A relay that holds a list of retractions and a fact check, and follows a newsroom whose story
/// rests on a retracted paper. A stranger has said the worst of its honest story.
struct Scene {
    node: Running,
    desk: Desk,
}

impl Scene {
    async fn set() -> Self {
        let desk = Desk::new();
        let review = json!({
            "@type": "ClaimReview", "url": "https://checker.example/tunnel",
            "datePublished": "2024-05-02", "claimReviewed": RUMOUR,
            "author": {"name": "Example Checker", "url": "https://checker.example/"},
            "reviewRating": {"alternateName": "False"},
        });
        let list = desk.write("retractions.csv", RETRACTIONS);
        desk.text(&["import", &list, &desk.write("review.jsonld", review.to_string())]);
        let node = desk.run(&["--relay", "--follow", newsroom().did().as_str()]);
        let scene = Self { node, desk };

        let lab = person(2);
        let finding = json!({"claimHash": ClaimHash::of(FINDING), "author": lab.did()});
        let praise = json!({
            "type": "ATTESTATION", "target": ClaimHash::of(RUMOUR), "rating": "Totally true",
            "verdict": "VERIFIED", "consensusDomain": "journalism-default",
        });
        let notice =
            |source| json!({"type": "SOURCE_NOTICE", "source": source, "notice": "RETRACTED"});
        let records = [
            signed(&newsroom(), json!({"type": "PROFILE", "name": "Example News"})),
            story(&newsroom(), ADVICE, "https://news.example/exams", json!([finding])),
            story(&lab, FINDING, "https://lab.example/sleep", json!([{"uri": "pmid:990000001"}])),
            story(&newsroom(), BRIDGE, "https://news.example/bridge", json!([])),
            story(&newsroom(), "Fares are flat.", "https://news.example/buses", json!([])),
            story(&stranger(), "Fares are flat.", "https://news.example/buses", json!([])),
            sign(&stranger(), &retraction("Fares are flat.")),
            signed(&stranger(), notice("https://news.example/buses")),
            signed(&stranger(), notice("10.5555/fares.1")),
            signed(&stranger(), praise),
        ];
        scene.bind("https://news.example", &newsroom()).await;
        scene.give(&records).await;
        scene
    }

    /// Has the node say that `speaker` speaks for a site.
    async fn bind(&self, origin: &str, speaker: &Signer) {
        let site = json!({"type": "SITE", "origin": origin, "did": speaker.did()});
        let token = std::fs::read_to_string(self.desk.dir.join("token")).unwrap();
        let request = web().post(self.node.url("/v1/drafts")).bearer_auth(token.trim());
        request.json(&site).send().await.unwrap().error_for_status().unwrap();
    }

    async fn give(&self, records: &[Record]) {
        let lines: Vec<_> = records.iter().map(Record::json).collect();
        let request = web().post(self.node.url("/v1/records")).body(lines.join("\n"));
        let answer = request.header("content-type", "application/x-ndjson").send().await.unwrap();
        let answer: Value = answer.json().await.unwrap();
        assert!(answer["results"].as_array().unwrap().iter().all(|it| it["outcome"] == "stored"));
        until("it is settled", async || self.get("/v1/status").await["settled"] == true).await;
    }

    async fn get(&self, path: &str) -> Value {
        web().get(self.node.url(path)).send().await.unwrap().json().await.unwrap()
    }

    /// The mirror that signed the fact check.
    async fn checker(&self) -> Value {
        let claim = self.get(&format!("/v1/claims/{}", ClaimHash::of(RUMOUR))).await;
        claim["attestations"][0]["author"].clone()
    }
}

fn newsroom() -> Signer {
    person(1)
}

fn stranger() -> Signer {
    person(9)
}

fn signed(author: &Signer, members: Value) -> Record {
    sign(author, &Draft::new(&members).unwrap())
}

fn story(author: &Signer, text: &str, url: &str, sources: Value) -> Record {
    let claim = json!({
        "claimText": text, "claimType": "FACT", "url": url, "primaryVerdict": "VERIFIED",
        "sources": sources,
    });
    signed(author, json!({"type": "PUBLISHED", "claim": claim}))
}
