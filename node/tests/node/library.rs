//! A program and an HTTP client can do what the commands do.

use factmesh::{
    BundleChange, ChangeQuery, ClaimHash, ErrorKind, NewClaim, Verdict,
    action::{Attest, GiveNotice, Retract, Reverify, Update, Withdraw},
    view::{AttestationState, NoticeKind},
};
use serde_json::{Value, json};

use crate::harness::*;

const PAPER: &str = "10.5555/sleep.2019.4";
const STORY: &str = "Short sleep doubles memory.";

fn story() -> NewClaim {
    NewClaim::new(STORY, "https://news.example/sleep")
}

#[tokio::test]
async fn a_program_updates_reviews_and_erases_its_claim() {
    let node = Local::start(|_| {}).await;
    let published = node.publish(story()).await.unwrap();
    node.perform(GiveNotice::new(PAPER, NoticeKind::Retracted)).await.unwrap();

    let mut update = Update::new(STORY);
    update.add_sources.push(PAPER.into());
    let updated = node.perform(update).await.unwrap();
    assert!(updated.notes[0].starts_with("source linked to"), "{updated:?}");
    assert!(updated.warnings[0].contains("rests on something retracted"), "{updated:?}");
    node.until_status(STORY, Verdict::CascadePending).await;

    node.perform(Reverify::new(STORY)).await.unwrap();
    node.until_status(STORY, Verdict::Unverified).await;

    let mut retract = Retract::new(STORY, "It was wrong.");
    retract.erase = true;
    node.perform(retract).await.unwrap();
    assert_eq!(node.claim(ClaimHash::of(STORY)).await.unwrap().claim_text, None);
    for erased in [published.hash, updated.hash] {
        let answer = web().get(node.url(&format!("/v1/records/{erased}"))).send().await.unwrap();
        assert_eq!(answer.status(), 410);
    }
}

#[tokio::test]
async fn a_program_attests_and_withdraws() {
    let node = Local::start(|_| {}).await;
    let mut attest = Attest::new(STORY);
    attest.subject = Some("out-of-context".into());
    let signed = node.perform(attest).await.unwrap();
    node.perform(Withdraw::new(signed.hash.to_string())).await.unwrap();
    let claim = node.claim(ClaimHash::of(STORY)).await.unwrap();
    assert_eq!(claim.attestations[0].state, AttestationState::Retracted);
}

#[tokio::test]
async fn an_error_has_a_kind_to_match_on() {
    let node = Local::relay(&[]).await;
    node.give(&[publish(&person(1), "Theirs.")]).await;
    let theirs = node.retract(ClaimHash::of("Theirs."), "Wrong.").await;
    assert_eq!(theirs.unwrap_err().kind(), ErrorKind::NotFound);
    let blank = node.publish(NewClaim::new(" ", "https://news.example/")).await;
    assert_eq!(blank.unwrap_err().kind(), ErrorKind::InvalidInput);

    let mut query = ChangeQuery::default();
    query.after = Some(Local::relay(&[]).await.status().cursor);
    assert_eq!(node.subscribe(query).err().unwrap().kind(), ErrorKind::StaleCursor);
}

#[tokio::test]
async fn staff_perform_actions_over_http_but_cannot_vouch() {
    let node = Local::start(|_| {}).await;
    let staff = node.command(&["token", "create", "desk"]).await["token"].take();
    let post = async |token: &str, action: Value| {
        let request = web().post(node.url("/v1/actions")).bearer_auth(token).json(&action);
        request.send().await.unwrap().status()
    };
    let staff = staff.as_str().unwrap();
    let publish = json!({"publish": {"text": STORY, "url": "https://news.example/sleep"}});
    assert_eq!(post("wrong", publish.clone()).await, 401);
    assert_eq!(post(staff, publish).await, 201);
    assert_eq!(post(staff, json!({"vouch": {"did": person(1).did()}})).await, 403);
    assert_eq!(post(staff, json!({"retract": {"claim": STORY}})).await, 400);
    let misspelt = json!({"retract": {"claim": STORY, "reason": "Wrong.", "earse": true}});
    assert_eq!(post(staff, misspelt).await, 400);
    assert_eq!(node.status_of(STORY).await, Some(Verdict::Unverified));
    assert_eq!(post(staff, json!({"retract": {"claim": STORY, "reason": "Wrong."}})).await, 201);
    assert_eq!(node.status_of(STORY).await, Some(Verdict::Retracted));
    assert_eq!(node.status().following, 0);
}

#[tokio::test]
async fn a_program_and_an_http_client_keep_bundles_that_verify() {
    let node = Local::start(|_| {}).await;
    let dir = tempfile::tempdir().unwrap();
    node.publish(story()).await.unwrap();
    let init = json!({"init": {
        "name": "The Desk", "role": "steward", "url": "https://desk.example/", "pages": true,
    }});
    let unmade = node.change_bundle(dir.path(), BundleChange::Export).await;
    assert_eq!(unmade.unwrap_err().kind(), ErrorKind::InvalidInput);
    node.change_bundle(dir.path(), serde_json::from_value(init.clone()).unwrap()).await.unwrap();
    for logged in [1, 0] {
        let summary = node.change_bundle(dir.path(), BundleChange::Export).await.unwrap();
        assert_eq!((summary.claims.len(), summary.leaf_count), (logged, 1));
    }
    assert_eq!(node.command(&["verify", dir.path().to_str().unwrap()]).await["result"], "PASS");

    let mut summary = Value::Null;
    for change in [init, json!("export")] {
        let request = web().post(node.url("/v1/bundle")).bearer_auth(node.token()).json(&change);
        summary = request.send().await.unwrap().json().await.unwrap();
    }
    let qr = summary["claims"][0]["qr"].as_str().unwrap().to_owned();
    let answer = web().post(node.url("/v1/verify")).body(qr).send().await.unwrap();
    assert_eq!(answer.json::<Value>().await.unwrap()["result"], "PASS");
}
