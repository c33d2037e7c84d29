//! The HTTP API.

use factmesh::{ClaimHash, Draft, Record};
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};

use crate::harness::*;

async fn answer(request: RequestBuilder) -> (u16, Value) {
    let response: Response = request.send().await.unwrap();
    let status = response.status();
    let expected_type =
        if status.is_success() { "application/json" } else { "application/problem+json" };
    assert_eq!(response.headers()["content-type"], expected_type);
    (status.as_u16(), response.json().await.unwrap())
}

async fn get(node: &Local, path: &str) -> (u16, Value) {
    answer(web().get(node.url(path))).await
}

async fn post(node: &Local, content_type: &str, body: impl Into<reqwest::Body>) -> (u16, Value) {
    answer(web().post(node.url("/v1/records")).header("content-type", content_type).body(body))
        .await
}

fn record_cases() -> Vec<Value> {
    serde_json::from_str(include_str!("../../../protocol/tests/conformance/records.json")).unwrap()
}

#[tokio::test]
async fn the_conformance_records_get_their_outcomes_one_by_one() {
    let relay = Local::relay(&[]).await;
    for case in record_cases() {
        let json = case["json"].as_str().unwrap().to_owned();
        let (status, body) = post(&relay, "application/json", json.clone()).await;
        assert_eq!(
            (&body["outcome"], &body["code"]),
            (&case["outcome"], &case["code"]),
            "{}",
            case["name"]
        );
        if case["outcome"] != "stored" {
            assert!((400..500).contains(&status));
            continue;
        }
        assert_eq!((status, &body["hash"]), (201, &case["hash"]));
        assert_eq!(post(&relay, "application/json; charset=utf-8", json.clone()).await.0, 200);
        let held = get(&relay, &format!("/v1/records/{}", case["hash"].as_str().unwrap())).await;
        assert_eq!(held, (200, serde_json::from_str(&json).unwrap()));
    }
}

#[tokio::test]
async fn the_conformance_records_get_their_outcomes_in_bulk() {
    let lines: Vec<_> =
        record_cases().iter().map(|case| case["json"].as_str().unwrap().to_owned()).collect();
    let (status, body) =
        post(&Local::relay(&[]).await, "application/x-ndjson", lines.join("\r\n\n")).await;
    let outcomes = |rows: &[Value]| {
        rows.iter().map(|row| json!([row["outcome"], row["code"]])).collect::<Vec<_>>()
    };
    assert_eq!(
        (status, outcomes(body["results"].as_array().unwrap())),
        (200, outcomes(&record_cases()))
    );
}

#[tokio::test]
async fn mistakes_are_problems_with_codes() {
    let node = Local::start(|_| ()).await;
    let unknown = ClaimHash::of("unknown");
    for (path, status, code) in [
        (format!("/v1/claims/{unknown}"), 404, "NOCLAIM"),
        (format!("/v1/records/{unknown}"), 404, "NORECORD"),
        (format!("/v1/feeds/{}", node.did()), 404, "NOFEED"),
        ("/v1/claims/sha256:zz".into(), 400, "BADREQUEST"),
        ("/v1/changes?limit=0".into(), 400, "BADREQUEST"),
        ("/v1/changes?after=soon".into(), 400, "BADREQUEST"),
        ("/v1/impact".into(), 400, "BADREQUEST"),
        ("/v1/records".into(), 405, "NOROUTE"),
        ("/v2".into(), 404, "NOROUTE"),
    ] {
        let (found, body) = get(&node, &path).await;
        assert_eq!((found, body["code"].as_str()), (status, Some(code)), "{path}");
    }
    let stranger = publish(&person(1), "a").json().to_owned();
    assert_eq!(post(&node, "application/json", stranger.clone()).await.1["code"], "NOTCARRIED");
    assert_eq!(post(&node, "text/plain", stranger).await.0, 415);
    assert_eq!(post(&node, "application/x-ndjson", "x\n".repeat(100_001)).await.0, 413);
}

#[tokio::test]
async fn a_draft_is_dated_by_the_node_that_signs_it() {
    let node = Local::start(|_| ()).await;
    let drafting = || web().post(node.url("/v1/drafts")).bearer_auth(node.token());
    let (status, signed) = answer(drafting().json(&publication("a", &[]))).await;
    assert_eq!((status, &signed["claimHash"]), (201, &json!(ClaimHash::of("a"))));
    let backdated = json!({"type": "PROFILE", "atomicEventTime": "2000-01-01T00:00:00Z"});
    assert_eq!(answer(drafting().json(&backdated)).await.1["code"], "MALFORMED");
}

#[tokio::test]
async fn a_claims_view_gives_the_path_to_each_cause() {
    let ([paper, news, blog], relay) = ([1, 2, 3].map(person), Local::relay(&[]).await);
    let cause = sign(&paper, &retraction("finding"));
    let citing = [
        sign(&news, &publication("story", &[(&paper, "finding")])),
        sign(&blog, &publication("post", &[(&news, "story")])),
    ];
    relay.give(&[&citing[..], std::slice::from_ref(&cause)].concat()).await;

    let (_, view) = get(&relay, &format!("/v1/claims/{}", ClaimHash::of("post"))).await;
    let assertion = &view["assertions"][0];
    assert_eq!(
        (&assertion["status"], &assertion["causes"][0]["record"]),
        (&json!("CASCADE_PENDING"), &json!(cause.hash()))
    );
    let path = json!([
        {"author": news.did(), "claimHash": ClaimHash::of("story"), "excerpt": "story"},
        {"author": paper.did(), "claimHash": ClaimHash::of("finding")},
    ]);
    assert_eq!(assertion["causes"][0]["path"], path);
    let (_, impact) = get(&relay, "/v1/impact?source=finding&limit=1").await;
    assert_eq!(
        (&impact["total"], &impact["generations"], &impact["next"]),
        (&json!(2), &json!([1, 1]), &json!("1"))
    );
}

#[tokio::test]
async fn changes_page_without_gap_and_filter() {
    let ([paper, news], relay) = ([1, 2].map(person), Local::relay(&[]).await);
    let dispute =
        Draft::new(&json!({"type": "DISPUTED", "claimHash": ClaimHash::of("finding")})).unwrap();
    let cause = sign(&paper, &retraction("finding"));
    for record in [
        sign(&news, &publication("story", &[(&paper, "finding")])),
        sign(&paper, &dispute),
        cause.clone(),
    ] {
        relay.give(&[record]).await;
    }
    let changes = async |query: &str| {
        get(&relay, &format!("/v1/changes?{query}")).await.1["changes"].as_array().unwrap().clone()
    };
    let (all, mut paged) = (changes("").await, changes("limit=1").await);
    while paged.len() < all.len() {
        paged.extend(
            changes(&format!(
                "limit=1&after={}",
                paged.last().unwrap()["cursor"].as_str().unwrap()
            ))
            .await,
        );
    }
    assert_eq!((all.len(), &paged), (8, &all));

    let upgrade =
        changes(&format!("author={}&status=CASCADE_PENDING", news.did())).await.pop().unwrap();
    assert_eq!(
        (&upgrade["previous"], &upgrade["causesGained"]),
        (&json!("CASCADE_PENDING"), &json!([cause.hash()]))
    );
    assert_eq!(
        changes("type=RETRACTED").await.iter().map(|change| &change["hash"]).collect::<Vec<_>>(),
        [&json!(cause.hash())]
    );
    assert_eq!(changes(&format!("claim={}", ClaimHash::of("story"))).await.len(), 4);
    assert_eq!(changes(&format!("source={}", ClaimHash::of("finding"))).await.len(), 7);
}

#[tokio::test]
async fn a_cursor_outlives_a_restart_but_fits_no_other_store() {
    let (node, other) = (Local::relay(&[]).await, Local::relay(&[]).await);
    let resume = format!("/v1/changes?after={}", node.status().cursor);
    node.give(&[publish(&person(1), "a")]).await;
    let node = node.restart(|_| ()).await;
    assert_eq!(get(&node, &resume).await.1["changes"][0]["kind"], "record");
    assert_eq!(get(&other, &resume).await.0, 409);
}

#[tokio::test]
async fn every_assertion_of_a_crowded_claim_is_on_some_page() {
    let relay = Local::relay(&[]).await;
    relay.give(&(0..230).map(|at| publish(&person(at), "popular")).collect::<Vec<Record>>()).await;
    assert_eq!(
        relay.command(&["show", "popular"]).await["assertions"].as_array().unwrap().len(),
        230
    );
    let (_, page) = get(&relay, "/v1/feeds?limit=200").await;
    let (_, rest) =
        get(&relay, &format!("/v1/feeds?after={}", page["next"].as_str().unwrap())).await;
    assert_eq!((rest["feeds"].as_array().unwrap().len(), &rest["next"]), (30, &Value::Null));
}
