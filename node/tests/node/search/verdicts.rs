//! The verdict that a hit leads with.

use super::*;

const CLAIM: &str = "The bridge is safe for lorries";
const STORY: &str = "https://example.org/";

async fn lead(node: &Local) -> (Value, Value) {
    let by_words = search(node, &[("q", CLAIM)]).await["results"][0]["lead"].take();
    assert_eq!(search(node, &[("q", STORY)]).await["results"][0]["lead"], by_words);
    (by_words["verdict"].clone(), by_words["basis"].clone())
}

#[tokio::test(flavor = "multi_thread")]
async fn an_authors_own_approval_never_leads_and_a_checkers_rating_does() {
    let node = newsroom().await;
    node.give(&[publish(&person(1), CLAIM)]).await;
    assert_eq!(lead(&node).await, (Value::Null, json!("unchecked")));
    assert!(!page(&node, STORY).await.contains("is-good"));

    node.give(&[review(&person(2), CLAIM, json!({"rating": "Pants on Fire"}))]).await;
    assert_eq!(lead(&node).await, (json!("DISPUTED"), json!("checks")));
    let shown = page(&node, STORY).await;
    assert!(shown.find("Pants on Fire").unwrap() < shown.find(CLAIM).unwrap());
    assert!(!shown.contains("is-good"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_graver_correction_leads_before_a_checkers_approval_unless_it_is_a_strangers() {
    let node = newsroom().await;
    let approval = review(&person(2), CLAIM, json!({"verdict": "VERIFIED", "rating": "True"}));
    node.give(&[publish(&person(1), CLAIM), approval]).await;
    let stranger = person(9);
    let by_stranger = [
        publish(&stranger, CLAIM),
        sign(&stranger, &retraction(CLAIM)),
        review(&stranger, CLAIM, json!({})),
    ];
    node.give(&by_stranger).await;
    assert_eq!(lead(&node).await, (json!("VERIFIED"), json!("checks")));

    let notice =
        json!({"type": "SOURCE_NOTICE", "source": ClaimHash::of(CLAIM), "notice": "DISPUTED"});
    node.give(&[sign(&person(4), &Draft::new(&notice).unwrap())]).await;
    assert_eq!(lead(&node).await, (json!("DISPUTED"), json!("notice")));

    node.give(&[sign(&person(1), &retraction(CLAIM))]).await;
    assert_eq!(lead(&node).await, (json!("RETRACTED"), json!("author")));
}

#[tokio::test(flavor = "multi_thread")]
async fn dissent_is_said_and_the_checks_that_are_not_listed_are_counted() {
    let node = newsroom().await;
    let approval = json!({"verdict": "VERIFIED", "rating": "True"});
    node.give(&[review(&person(2), CLAIM, approval.clone()), review(&person(3), CLAIM, json!({}))])
        .await;
    node.give(&(10..17).map(|at| review(&person(at), CLAIM, approval.clone())).collect::<Vec<_>>())
        .await;
    let hit = search(&node, &[("q", CLAIM)]).await["results"][0].take();
    assert_eq!(hit["lead"]["contested"], true);
    assert_eq!(
        (&hit["attestations"][0]["rating"], &hit["attestations"][0]["counted"]),
        (&json!("False"), &json!(true))
    );
    assert_eq!((&hit["unlisted"], &hit["unlistedOfStrangers"]), (&json!(0), &json!(4)));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_an_authoritys_notice_takes_a_reader_away_from_a_storys_verdicts() {
    let node = newsroom().await;
    node.give(&[publish(&person(1), CLAIM), review(&person(2), CLAIM, json!({}))]).await;
    let notice = json!({"type": "SOURCE_NOTICE", "source": STORY, "notice": "RETRACTED"});
    let notice = Draft::new(&notice).unwrap();
    node.give(&[sign(&person(9), &notice)]).await;
    assert!(page(&node, STORY).await.contains("Claims on that page"));
    node.give(&[sign(&person(4), &notice)]).await;
    assert!(!page(&node, STORY).await.contains("Claims on that page"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reader_is_not_blamed_for_the_nodes_expired_profile() {
    let open = include_str!("../../../../protocol/src/trust/cpml/starters/open.json");
    let mut profile: Value = serde_json::from_str(open).unwrap();
    profile["expires"] = "2020-01-01T00:00:00Z".into();
    let node = Local::start(|config| config.profile = Some(profile)).await;
    let refusal = search(&node, &[("q", CLAIM)]).await;
    assert_eq!(refusal["code"], "SETUP");
    assert!(refusal["detail"].as_str().unwrap().contains("the node's own profile"));
    assert!(page(&node, CLAIM).await.contains("tell whoever runs this node"));
}
