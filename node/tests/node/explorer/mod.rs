//! The explorer, over plain HTTP and in a real browser.

mod browser;
mod check;
mod claims;
mod feeds;
mod pages;
mod profiles;

use factmesh::{ClaimHash, Draft, Record, Signer, Verdict};
use serde_json::{Value, json};

use crate::harness::*;

const FINDING: &str = "Four hours of sleep doubles memory.";
const STORY: &str = "Students learn more on less sleep.";
const ADVICE: &str = "Stay up late before your exam.";
const PAPER: &str = "doi:10.5555/sleep";

/// Markup that would run a script, whether it landed in text or in an attribute.
const MARKUP: &str = "\"'></textarea></title><img src=x onerror=alert(1)><script>alert(2)</script>";
const SCRIPT_LINK: &str = "javascript:alert(3)";

fn signed(author: &Signer, draft: Value) -> Record {
    sign(author, &Draft::new(&draft).unwrap())
}

fn named(author: &Signer, name: &str) -> Record {
    signed(author, json!({"type": "PROFILE", "name": name}))
}

fn citing(text: &str, sources: Value) -> Value {
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "url": "https://news.example/story",
        "primaryVerdict": "SUPPORTED", "sources": sources,
    }})
}

fn check(verdict: &str, domain: &str, rating: &str) -> Value {
    json!({
        "type": "ATTESTATION", "claimText": STORY, "verdict": verdict, "consensusDomain": domain,
        "rating": rating, "url": "https://checker.example/sleep",
    })
}

fn notice(kind: &str) -> Draft {
    let notice = json!({
        "type": "SOURCE_NOTICE", "source": PAPER, "notice": kind, "title": "Sleep and memory",
    });
    Draft::new(&notice).unwrap()
}

fn claim_path(text: &str) -> String {
    format!("/claims/{}", ClaimHash::of(text))
}

/// A blog cites a newsroom, which cites a journal. Returns the journal's retraction, unsent.
async fn publish_a_chain(node: &Local) -> Record {
    let [journal, newsroom, blog] = [1, 2, 3].map(person);
    node.give(&[
        named(&journal, "The Journal"),
        named(&newsroom, "The Newsroom"),
        publish(&journal, FINDING),
        sign(&newsroom, &publication(STORY, &[(&journal, FINDING)])),
        sign(&blog, &publication(ADVICE, &[(&newsroom, STORY)])),
    ])
    .await;
    let retraction = json!({
        "type": "RETRACTED", "claimHash": ClaimHash::of(FINDING), "rationale": "The data was invented.",
    });
    signed(&journal, retraction)
}

/// Puts markup or a script link in every field that a page shows, and gives those pages.
async fn publish_hostile_fields(node: &Local) -> Vec<String> {
    let [author, mirror] = [7, 8].map(person);
    let (text, dependent) = (format!("Hostile {MARKUP}"), format!("Dependent {MARKUP}"));
    let hash = ClaimHash::of(&text);
    let stated = |text: &str, sources: Value| {
        json!({"type": "PUBLISHED", "rationale": MARKUP, "claim": {
            "claimText": text, "claimType": "FACT", "url": SCRIPT_LINK, "topic": MARKUP,
            "primaryVerdict": "SUPPORTED", "sources": sources, "verdictsByDomain": {MARKUP: "VERIFIED"},
        }})
    };
    node.give(&[
        signed(&author, json!({"type": "PROFILE", "name": MARKUP, "url": SCRIPT_LINK})),
        signed(&author, json!({"type": "SITE", "origin": SCRIPT_LINK, "did": mirror.did()})),
        signed(&mirror, json!({"type": "PROFILE", "name": MARKUP, "operator": author.did()})),
        signed(&author, stated(&text, json!([{"uri": SCRIPT_LINK}, {"uri": MARKUP}]))),
        signed(&mirror, stated(&dependent, json!([{"claimHash": hash, "author": author.did()}]))),
        signed(&author, json!({"type": "DISPUTED", "claimHash": hash, "rationale": MARKUP})),
        signed(&author, json!({"type": MARKUP, "rationale": MARKUP})),
    ])
    .await;
    let check = json!({
        "type": "ATTESTATION", "target": hash, "verdict": "DISPUTED", "rationale": MARKUP,
        "consensusDomain": format!("a{MARKUP}"), "subject": MARKUP, "rating": MARKUP, "url": SCRIPT_LINK,
    });
    let notice = json!({
        "type": "SOURCE_NOTICE", "source": SCRIPT_LINK, "notice": "RETRACTED", "title": MARKUP,
        "url": SCRIPT_LINK, "rationale": MARKUP,
    });
    for draft in [check, notice] {
        node.author(Draft::new(&draft).unwrap()).await.unwrap();
    }
    node.until_status(&dependent, Verdict::CascadePending).await;

    let typed: String = url::form_urlencoded::byte_serialize(MARKUP.as_bytes()).collect();
    vec![
        "/".into(),
        claim_path(&text),
        claim_path(&dependent),
        format!("/impact?source={hash}"),
        format!("/impact?source={hash}&q={typed}"),
        format!("/impact?source={SCRIPT_LINK}"),
        "/search?q=hostile".into(),
        format!("/search?q={typed}&topic={typed}"),
        format!("/check?text={typed}"),
        "/feeds".into(),
        format!("/feeds/{}", author.did()),
        format!("/feeds/{}", mirror.did()),
        format!("/feeds/{}", node.did()),
    ]
}

struct Shown {
    status: u16,
    path: String,
    html: String,
}

impl Shown {
    /// Every answer must be a page under the policy.
    async fn from(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (url, headers) = (response.url().clone(), response.headers());
        assert_eq!(headers["content-type"], "text/html; charset=utf-8", "{url}");
        let policy = headers["content-security-policy"].to_str().unwrap();
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"));
        let (status, path) = (response.status().as_u16(), url.path().to_owned());
        Self { status, path, html: response.text().await.unwrap() }
    }

    /// The page without its tags.
    fn text(&self) -> String {
        self.html.split('<').filter_map(|piece| Some(piece.split_once('>')?.1)).collect()
    }

    /// The address of the first link with this label, as a browser would send it.
    #[track_caller]
    fn link(&self, label: &str) -> String {
        let (before, _) = self.html.split_once(&format!(">{label}</a>")).expect(label);
        let address = before.rsplit_once("href=\"").unwrap().1.split(['"', '#']).next();
        address.unwrap().replace("&amp;", "&")
    }

    /// Asserts that the page's text holds these, in this order.
    #[track_caller]
    fn says(&self, phrases: &[&str]) {
        let text = self.text();
        let mut rest = text.as_str();
        for phrase in phrases {
            rest = rest.split_once(phrase).unwrap_or_else(|| panic!("no {phrase:?} in {rest}")).1;
        }
    }
}

async fn visit(node: &Local, path: &str) -> Shown {
    Shown::from(web().get(node.url(path))).await
}

async fn submit(node: &Local, path: &str, field: &str, value: &str) -> Shown {
    let form =
        url::form_urlencoded::Serializer::new(String::new()).append_pair(field, value).finish();
    Shown::from(web().post(node.url(path)).body(form)).await
}
