//! A story's status by its address, and the banner that shows it.

use axum::{Router, extract::Query, response::Html, routing::get};
use factmesh::{ClaimHash, Draft, PageQuery, Record, Signer, Verdict, view::Standing};
use serde_json::{Value, json};

use crate::harness::*;

const STORY: &str = "https://news.example/sleep";
const PAPER: &str = "10.5555/sleep";
const CLAIM: &str = "Students learn more on less sleep.";

fn signed(author: &Signer, draft: Value) -> Record {
    sign(author, &Draft::new(&draft).unwrap())
}

fn stating(text: &str, url: &str, verdict: &str, sources: &[&str]) -> Value {
    let sources: Vec<_> = sources.iter().map(|uri| json!({"uri": uri})).collect();
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "url": url, "primaryVerdict": verdict, "sources": sources,
    }})
}

async fn author(node: &Local, draft: Value) {
    node.author(Draft::new(&draft).unwrap()).await.unwrap();
}

async fn retract_the_paper(node: &Local) {
    let notice = json!({
        "type": "SOURCE_NOTICE", "source": PAPER, "notice": "RETRACTED", "title": "Sleep and memory",
        "rationale": "The data were invented.",
    });
    author(node, notice).await;
}

async fn page(node: &Local, parameters: &[(&str, &str)]) -> Value {
    until("the cascades settle", async || node.status().settled).await;
    web().get(node.url("/v1/pages")).query(parameters).send().await.unwrap().json().await.unwrap()
}

async fn newsroom_relay(newsroom: &Signer) -> Local {
    Local::start(|config| {
        config.relay = true;
        config.follow = vec![newsroom.did().clone()];
    })
    .await
}

#[tokio::test]
async fn a_story_has_its_claims_their_causes_and_fact_checks_under_any_spelling() {
    let newsroom = person(1);
    let node = newsroom_relay(&newsroom).await;
    node.give(&[
        signed(&newsroom, stating("Exams are in June.", STORY, "VERIFIED", &[])),
        signed(&newsroom, stating(CLAIM, STORY, "SUPPORTED", &[PAPER])),
    ])
    .await;
    let before = page(&node, &[("url", STORY)]).await;
    assert_eq!((&before["status"], &before["flagged"]), (&json!("NO_NOTICE"), &json!(false)));
    assert!(before["caveats"].to_string().contains("holds no list"), "{before}");
    let unchecked = before["claims"].as_array().unwrap().iter().map(|it| &it["uncheckedSources"]);
    assert_eq!(unchecked.filter_map(Value::as_u64).sum::<u64>(), 1);

    retract_the_paper(&node).await;
    let check = json!({
        "type": "ATTESTATION", "target": ClaimHash::of(CLAIM), "verdict": "DISPUTED",
        "consensusDomain": "journalism-default", "rating": "False",
    });
    node.give(&[signed(&person(2), check.clone())]).await;
    author(&node, check).await;
    let after = page(&node, &[("url", " http://WWW.news.example/sleep/?utm_source=x#top")]).await;
    assert_eq!((&after["status"], &after["flagged"]), (&json!("CASCADE_PENDING"), &json!(true)));
    assert!(!after["caveats"].to_string().contains("holds no list"), "{after}");
    let first = &after["claims"][0];
    assert_eq!(first["claimText"], CLAIM);
    assert_eq!(first["causes"][0]["notice"]["rationale"], "The data were invented.");
    let checks = first["attestations"].as_array().unwrap();
    assert_eq!(checks.iter().map(|it| &it["stranger"]).collect::<Vec<_>>(), [false, true]);
    assert_eq!(after["claims"][1]["flagged"], false);
    assert_eq!(node.page(PageQuery::new(STORY)).await.unwrap().status, Standing::CascadePending);
}

#[tokio::test]
async fn strangers_neither_flag_nor_clear_a_story_and_come_last() {
    let newsroom = person(1);
    let node = newsroom_relay(&newsroom).await;
    let mut records = Vec::new();
    for stranger in (10..70).map(person) {
        records.push(signed(&stranger, stating("Planted.", STORY, "VERIFIED", &[])));
    }
    node.give(&records).await;
    assert_eq!(page(&node, &[("url", STORY)]).await["status"], "UNCHECKED");

    let retractions: Vec<_> =
        (10..70).map(|it| sign(&person(it), &retraction("Planted."))).collect();
    node.give(&retractions).await;
    node.give(&[signed(&newsroom, stating(CLAIM, STORY, "SUPPORTED", &[]))]).await;
    let story = page(&node, &[("url", STORY)]).await;
    assert_eq!((&story["status"], &story["moreClaims"]), (&json!("NO_NOTICE"), &json!(11)));
    let marks = |at: usize| ["counts", "stranger"].map(|name| story["claims"][at][name].clone());
    assert_eq!([marks(0), marks(1)], [[true, false], [false, true]]);
}

#[tokio::test]
async fn a_publisher_that_is_named_or_bound_to_the_site_counts_on_a_node_that_does_not_follow_it() {
    let node = Local::relay(&[]).await;
    let newsroom = person(1);
    node.give(&[
        signed(&newsroom, stating(CLAIM, STORY, "SUPPORTED", &[])),
        sign(&newsroom, &retraction(CLAIM)),
    ])
    .await;
    assert_eq!(page(&node, &[("url", STORY)]).await["status"], "UNCHECKED");
    let named = page(&node, &[("url", STORY), ("author", newsroom.did().as_str())]).await;
    assert_eq!(named["status"], "RETRACTED");
    assert_eq!(named["claims"].as_array().unwrap().len(), 1);
    assert_eq!(named["claims"][0]["events"][0]["type"], "RETRACTED");
    let other = page(&node, &[("url", STORY), ("author", person(2).did().as_str())]).await;
    assert_eq!(other["status"], "UNCHECKED");

    let site = json!({"type": "SITE", "origin": "https://news.example", "did": newsroom.did()});
    author(&node, site).await;
    assert_eq!(page(&node, &[("url", STORY)]).await["status"], "RETRACTED");
}

#[tokio::test]
async fn the_one_flagged_claim_among_many_leads_and_a_debunk_is_no_flag() {
    let newsroom = person(1);
    let node = newsroom_relay(&newsroom).await;
    let debunk = |at| signed(&newsroom, stating(&format!("Rumour {at}."), STORY, "DISPUTED", &[]));
    node.give(&(0..120).map(debunk).collect::<Vec<_>>()).await;
    assert_eq!(page(&node, &[("url", STORY)]).await["status"], "NO_NOTICE");

    node.give(&[sign(&newsroom, &retraction("Rumour 77."))]).await;
    let first = page(&node, &[("url", STORY)]).await;
    assert_eq!(first["claims"][0]["claimText"], "Rumour 77.");
    assert_eq!((&first["moreClaims"], &first["next"]), (&json!(70), &json!("50")));
    let last = page(&node, &[("url", STORY), ("after", "100")]).await;
    assert_eq!((last["claims"].as_array().unwrap().len(), &last["next"]), (20, &Value::Null));
}

#[tokio::test]
async fn a_story_whose_feed_lacks_records_is_unchecked() {
    let newsroom = person(1);
    let node = newsroom_relay(&newsroom).await;
    let withheld = sign(&newsroom, &retraction(CLAIM)).hash();
    let checkpoint = json!({"type": "CHECKPOINT", "size": 1, "root": withheld, "adds": [withheld]});
    node.give(&[
        signed(&newsroom, stating(CLAIM, STORY, "SUPPORTED", &[])),
        signed(&newsroom, checkpoint),
    ])
    .await;
    let story = page(&node, &[("url", STORY)]).await;
    assert_eq!(story["status"], "UNCHECKED");
    assert!(story["detail"].as_str().unwrap().contains("lacks"), "{story}");
}

#[tokio::test]
async fn a_papers_page_has_its_notices_and_other_text_is_refused() {
    let node = Local::relay(&[]).await;
    retract_the_paper(&node).await;
    for url in ["https://doi.org/10.5555/SLEEP", "https://journal.example/doi/10.5555/sleep/full"] {
        let paper = page(&node, &[("url", url)]).await;
        assert_eq!(paper["status"], "RETRACTED", "{url}");
        assert_eq!(paper["notices"][0]["title"], "Sleep and memory");
    }
    for url in ["", "/sleep", "some words", "javascript:alert(1)"] {
        assert_eq!(page(&node, &[("url", url)]).await["code"], "BADREQUEST", "{url}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/browser installs"]
async fn one_line_puts_a_banner_on_a_flagged_story_in_a_real_browser() {
    let node = Local::relay(&[]).await;
    let stranger = person(1);
    let markup = "<img src=x onerror=alert(1)>";
    author(&node, stating(CLAIM, STORY, "SUPPORTED", &[PAPER])).await;
    author(&node, stating("Exams are in June.", "https://news.example/exams", "VERIFIED", &[]))
        .await;
    let hostile =
        json!({"type": "RETRACTED", "claimHash": ClaimHash::of(markup), "rationale": markup});
    node.give(&[
        signed(&stranger, stating(markup, "https://news.example/exams", "VERIFIED", &[])),
        signed(&stranger, hostile),
    ])
    .await;
    retract_the_paper(&node).await;
    node.until_status(CLAIM, Verdict::CascadePending).await;

    // The site is another origin, whose policy allows nothing but the node.
    let origin = node.url("");
    let story = async move |Query(asked): Query<std::collections::HashMap<String, String>>| {
        let policy = format!("default-src 'none'; script-src {origin}; connect-src {origin}");
        let html = format!(
            "<!doctype html><html lang=en><meta name=viewport content='width=device-width'>\
             <title>News</title><link rel=canonical href='{}'>\
             <script src='{origin}/banner.js' data-author='{}' async></script>\
             <main><h1>A story</h1><p>Its first paragraph.</main>",
            asked["canonical"],
            asked.get("author").map_or("", String::as_str),
        );
        ([("content-security-policy", policy)], Html(html))
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let site = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/", get(story))).into_future());

    let scene = json!({
        "node": node.url(""), "site": site, "story": STORY, "claim": CLAIM, "markup": markup,
        "stranger": stranger.did(),
    });
    in_browser("banner.mjs", &scene).await;
}

#[tokio::test]
async fn a_page_stays_flagged_when_its_retracted_claim_is_erased() {
    let [newsroom, stranger] = [1, 2].map(person);
    let node = newsroom_relay(&newsroom).await;
    let erase = async |author| {
        let claim = signed(author, stating(CLAIM, STORY, "SUPPORTED", &[]));
        let erasure = json!({"type": "RETRACTED", "claimHash": ClaimHash::of(CLAIM), "erases": [claim.hash()]});
        node.give(&[claim]).await;
        node.give(&[signed(author, erasure)]).await;
    };
    node.give(&[signed(&newsroom, stating("Exams are in June.", STORY, "VERIFIED", &[]))]).await;
    erase(&stranger).await;
    assert_eq!(page(&node, &[("url", STORY)]).await["status"], "NO_NOTICE");
    let by = async |author: &Signer| {
        page(&node, &[("url", STORY), ("author", author.did().as_str())]).await["status"].take()
    };
    assert_eq!([by(&newsroom).await, by(&stranger).await], ["NO_NOTICE", "RETRACTED"]);

    erase(&newsroom).await;
    let story = page(&node, &[("url", STORY)]).await;
    assert_eq!([&story["status"], &by(&newsroom).await], ["RETRACTED"; 2]);
    assert_eq!(story["claims"][0]["claimHash"], json!(ClaimHash::of(CLAIM)));
    assert!(!story.to_string().contains(CLAIM), "{story}");
}
