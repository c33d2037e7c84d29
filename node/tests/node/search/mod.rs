//! Finding claims by their words, by a pasted post or by an address.

mod checkthat;
mod model;
mod posts;
mod verdicts;

use factmesh::{ClaimHash, Draft, Record, Signer};
use serde_json::{Value, json};

use crate::harness::*;

async fn search(node: &Local, params: &[(&str, &str)]) -> Value {
    web().get(node.url("/v1/search")).query(params).send().await.unwrap().json().await.unwrap()
}

async fn texts(node: &Local, params: &[(&str, &str)]) -> Vec<String> {
    let found = search(node, params).await;
    let hits = found["results"].as_array().unwrap_or_else(|| panic!("{found}"));
    hits.iter().map(|hit| hit["claimText"].as_str().unwrap().to_owned()).collect()
}

/// A review that rates `claim` false, with any other `members`.
fn review(checker: &Signer, claim: &str, members: Value) -> Record {
    let mut draft = json!({
        "type": "ATTESTATION", "target": ClaimHash::of(claim), "claimText": claim,
        "verdict": "DISPUTED", "consensusDomain": "journalism-default", "rating": "False",
    });
    draft.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
    sign(checker, &Draft::new(&draft).unwrap())
}

/// A relay that follows person 1, trusts persons 2 and 3, and counts the notices of person 4.
async fn newsroom() -> Local {
    Local::start(|config| {
        config.relay = true;
        config.follow = vec![person(1).did().clone()];
        config.trust = vec![person(2).did().clone(), person(3).did().clone()];
        config.authorities = vec![person(4).did().clone()];
    })
    .await
}

async fn page(node: &Local, query: &str) -> String {
    web()
        .get(node.url("/search"))
        .query(&[("q", query)])
        .send()
        .await
        .unwrap()
        .text()
        .await
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn claims_are_found_in_any_script_whatever_their_punctuation() {
    let cases = [
        ("“It’s a hoax” — the mayor’s claim, 2024.", "\"It's a hoax\" - the mayor's claim 2024"),
        ("A vacinação não causa autismo.", "VACINACAO autismo"),
        ("اللِّقَاحَاتُ لا تسبب التوحد", "اللقاحات"),
        ("疫苗不会导致自闭症。", "自闭症"),
        ("วัคซีนไม่ทำให้เกิดออทิซึม", "วัคซีน"),
        ("टीके से ऑटिज़्म नहीं होता", "टीके"),
        ("Вакцины не вызывают аутизм", "вакцины"),
    ];
    let node = Local::relay(&[]).await;
    node.give(&cases.map(|(text, _)| publish(&person(1), text))).await;
    for (text, typed) in cases {
        assert_eq!(texts(&node, &[("q", typed)]).await, [text]);
    }
    assert_eq!(texts(&node, &[("q", "?!")]).await, [""; 0]);
    assert_eq!(search(&node, &[("q", " ")]).await["code"], "BADREQUEST");
    assert_eq!(
        node.command(&["search", "hoax", "mayor"]).await["results"][0]["claimText"],
        cases[0].0
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn filters_narrow_by_status_author_and_topic() {
    let (node, checker) = (Local::relay(&[]).await, person(3));
    let checked = json!({
        "type": "ATTESTATION", "target": ClaimHash::of("Salt cures colds"), "claimText": "Salt cures colds",
        "verdict": "DISPUTED", "consensusDomain": "journalism-default", "topic": "health:colds",
    });
    node.give(&[
        publish(&person(1), "Salt melts ice"),
        publish(&person(2), "Salt is a metal"),
        sign(&person(2), &retraction("Salt is a metal")),
        sign(&checker, &Draft::new(&checked).unwrap()),
    ])
    .await;
    for (filter, expected) in [
        (("status", "RETRACTED"), "Salt is a metal"),
        (("status", "DISPUTED"), "Salt cures colds"),
        (("author", person(1).did().as_str()), "Salt melts ice"),
        (("topic", "health"), "Salt cures colds"),
    ] {
        assert_eq!(texts(&node, &[("q", "salt"), filter]).await, [expected]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_order_and_the_pages_do_not_depend_on_when_records_came() {
    let text = |at: usize| format!("river level report number{at} {}", "rain ".repeat(at % 3));
    let mut records: Vec<Record> = (0..30).map(|at| publish(&person(1), &text(at))).collect();
    records.push(publish(&person(1), "The river flooded"));
    let (one, other) = (Local::relay(&[]).await, Local::relay(&[]).await);
    one.give(&records).await;
    records.reverse();
    other.give(&records).await;

    let whole = texts(&one, &[("q", "river"), ("limit", "100")]).await;
    assert_eq!((whole.len(), whole[0].as_str()), (31, "The river flooded"));
    let mut paged = Vec::new();
    for after in ["0", "12", "24"] {
        paged.extend(texts(&other, &[("q", "river"), ("limit", "12"), ("after", after)]).await);
    }
    assert_eq!(paged, whole);
}
