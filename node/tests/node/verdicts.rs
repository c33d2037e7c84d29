//! Verdicts and quorums, as a node gives them.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use ciborium::cbor;
use factmesh::{ClaimHash, Clock, Draft, Record, Signer, Timestamp};
use serde_json::{Value, json};

use crate::harness::*;

const CLAIM: &str = "Short sleep doubles memory.";
const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");

fn record(author: &Signer, draft: Value) -> Record {
    sign(author, &Draft::new(&draft).unwrap())
}

fn attests(author: &Signer, verdict: &str, subject: &str) -> Record {
    record(
        author,
        json!({
            "type": "ATTESTATION",
            "claimText": CLAIM,
            "verdict": verdict,
            "consensusDomain": "science",
            "subject": subject,
        }),
    )
}

fn profile(name: &str, changes: Value) -> Value {
    let mut profile: Value =
        serde_json::from_str(factmesh_protocol::trust::cpml::starters::find("open").unwrap())
            .unwrap();
    profile["id"] = format!("urn:cpml:{name}:1").into();
    profile.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    profile
}

async fn verdict(node: &Local, profile: Option<&Value>) -> Value {
    let request = web().post(node.url(&format!("/v1/claims/{}/verdict", ClaimHash::of(CLAIM))));
    request
        .body(profile.map(Value::to_string).unwrap_or_default())
        .send()
        .await
        .unwrap()
        .json()
        .await
        .unwrap()
}

async fn quorum(node: &Local, mode: &str) -> Value {
    web()
        .get(node.url(&format!("/v1/claims/{}/quorum?mode={mode}", ClaimHash::of(CLAIM))))
        .send()
        .await
        .unwrap()
        .json()
        .await
        .unwrap()
}

/// A relay that trusts the people of these numbers, and the handle that moves its clock on by
/// minutes.
async fn trusting(numbers: &[u32]) -> (Local, impl Fn(i64)) {
    let minutes = Arc::new(AtomicI64::new(0));
    let read = minutes.clone();
    let node = Local::start(|config| {
        (config.relay, config.trust) =
            (true, numbers.iter().map(|number| person(*number).did().clone()).collect());
        config.clock = Clock::new(move || {
            Timestamp::from_millis(1_800_000_000_000 + 60_000 * read.load(Ordering::Relaxed))
        });
    });
    (node.await, move |passed| minutes.store(passed, Ordering::Relaxed))
}

#[tokio::test]
async fn a_thousand_fresh_keys_that_vouch_for_each_other_move_no_verdict_and_reach_no_quorum() {
    let (node, set_minutes) = trusting(&[0]).await;
    node.follow(person(5000).did().clone()).await.unwrap();
    node.give(&[
        publish(&person(5000), CLAIM),
        attests(&person(0), "SUPPORTED", "ORIGIN_LIKELY_HUMAN"),
    ])
    .await;
    let without_explanation = |mut verdict: Value| {
        verdict.as_object_mut().unwrap().remove("explanation").map(|_| verdict).unwrap()
    };
    let before = without_explanation(verdict(&node, None).await);

    set_minutes(1);
    let crowd: Vec<_> = (1..=1000).map(person).collect();
    let flood = crowd.iter().enumerate().flat_map(|(at, sybil)| {
        let vouched: Vec<_> = (1..=5).map(|step| crowd[(at + step) % 1000].did()).collect();
        let claims_to_be_a_mirror =
            json!({"type": "PROFILE", "trusts": vouched, "operator": person(0).did()});
        [
            record(sybil, claims_to_be_a_mirror),
            attests(sybil, "DISPUTED", "ORIGIN_LIKELY_SYNTH"),
            sign(sybil, &retraction(CLAIM)),
        ]
    });
    node.give(&flood.collect::<Vec<_>>()).await;
    set_minutes(24 * 60);

    let after = verdict(&node, None).await;
    assert_eq!(
        after["explanation"].as_array().unwrap().last().unwrap()["text"],
        "900 more attestations do not count."
    );
    assert_eq!((&before["verdict"], &without_explanation(after)), (&json!("SUPPORTED"), &before));
    for mode in ["strict", "standard", "wild"] {
        let counted = quorum(&node, mode).await;
        assert_eq!(
            json!([
                counted["subjects"][1]["attestors"],
                counted["subjects"][1]["reached"],
                counted["contested"],
                counted["action"]
            ]),
            json!([0, false, false, "none"])
        );
    }
}

#[tokio::test]
async fn a_quorum_is_reached_only_as_time_passes_here_and_the_vouched_for_are_one_cluster() {
    let (node, set_minutes) = trusting(&[1, 2]).await;
    node.give(&[record(
        &person(1),
        json!({"type": "PROFILE", "trusts": [person(3).did(), person(4).did()]}),
    )])
    .await;
    node.give(&[1, 2, 3, 4].map(|number| attests(&person(number), "DISPUTED", "MANIPULATED")))
        .await;
    set_minutes(14);
    let early = quorum(&node, "standard").await;
    let measured = json!({
        "subject": "MANIPULATED", "reached": false, "attestors": 4, "weight": 2.5, "clusters": 3, "ageSeconds": 840, "overruledBy": null,
        "thresholds": {"attestors": 3, "weight": 2.0, "clusters": 2, "ageSeconds": 900},
    });
    assert_eq!((&early["subjects"], &early["action"]), (&json!([measured]), &json!("none")));
    set_minutes(15);
    assert_eq!(quorum(&node, "standard").await["action"], "blur");
    assert_eq!(quorum(&node, "lenient").await["code"], "BADREQUEST");
}

#[tokio::test]
async fn a_sites_own_verdict_is_shown_as_such_until_someone_who_counts_attests() {
    let (node, _) = trusting(&[1]).await;
    node.follow(person(2).did().clone()).await.unwrap();
    let mut stated = json!(publication(CLAIM, &[]));
    (stated["claim"]["verdictsByDomain"], stated["claim"]["topic"]) =
        (json!({"science": {"verdict": "VERIFIED"}}), json!("psychology:sleep"));
    node.give(&[record(&person(2), stated), attests(&person(3), "DISPUTED", "SPAM")]).await;
    let gist = |found: Value| {
        json!([
            found["verdict"],
            found["domains"][0]["verdict"],
            found["domains"][0]["selfDeclared"]
        ])
    };
    assert_eq!(gist(verdict(&node, None).await), json!([null, "VERIFIED", true]));

    node.give(&[attests(&person(1), "QUALIFIED", "SPAM")]).await;
    let scoped = |topic| {
        profile("scoped", json!({"domains": [{"name": "science", "weight": 1, "topics": [topic]}]}))
    };
    assert_eq!(
        gist(verdict(&node, Some(&scoped("science"))).await),
        json!(["QUALIFIED", "QUALIFIED", false])
    );
    assert_eq!(verdict(&node, Some(&scoped("history"))).await["verdict"], Value::Null);
}

#[tokio::test]
async fn verdicts_and_quorums_are_served_to_peers_with_their_records() {
    let ((node, _), attestation) = (trusting(&[]).await, attests(&person(1), "VERIFIED", "SPAM"));
    node.give(std::slice::from_ref(&attestation)).await;
    let (mut peer, reader) = (
        RawPeer::join(&node, &[]).await,
        profile("reader", json!({"validators": {"trust": [person(1).did()]}})),
    );
    for (request, over_http) in [
        (
            cbor!({"verdict" => {"claim" => CLAIM, "profile" => reader.to_string()}}),
            verdict(&node, Some(&reader)).await,
        ),
        (cbor!({"quorum" => {"claim" => CLAIM, "mode" => "wild"}}), quorum(&node, "wild").await),
    ] {
        let answer = json!(peer.ask(request.unwrap()).await)["judged"].take();
        assert_eq!(
            serde_json::from_str::<Value>(answer["answer"].as_str().unwrap()).unwrap(),
            over_http
        );
        assert_eq!(answer["records"], json!([attestation.json().as_bytes()]));
    }
}

#[test]
fn the_documented_profiles_give_three_verdicts_here_and_through_a_peer() {
    let (desk, asker) = (Desk::new(), Desk::new());
    desk.json(&["import", &format!("{EXAMPLES}/data/attestations.jsonl")]);
    let node = desk.run(&[]);
    for (name, expected) in
        [("news-desk", "SUPPORTED"), ("balanced", "QUALIFIED"), ("laboratory", "DISPUTED")]
    {
        let show = ["show", CLAIM, "--profile", &format!("{EXAMPLES}/profiles/{name}.json")];
        let here = desk.json(&show)["verdict"].take();
        assert_eq!(
            (&here["verdict"], here["explanation"].as_array().unwrap().len()),
            (&json!(expected), 5),
            "{name}"
        );
        assert_eq!(asker.json(&[&show[..], &["--via", node.address()]].concat())["verdict"], here);
    }
    node.terminate();
    let store = std::fs::read(desk.dir.join("store/db")).unwrap();
    assert!(
        !String::from_utf8_lossy(&store).contains("urn:cpml:example"),
        "a reader's profile was stored"
    );
}

#[test]
fn a_distrusted_validator_appears_nowhere() {
    let (validator, reader) = (Desk::new(), Desk::new());
    validator.json(&["attest", CLAIM, "--verdict", "VERIFIED", "--domain", "science"]);
    reader.take_from(&validator);
    let wary = reader.write(
        "wary.json",
        profile("wary", json!({"validators": {"distrust": [validator.did()]}})).to_string(),
    );
    assert!(reader.text(&["--json", "show", CLAIM]).0.contains(&validator.did()));
    assert!(
        !reader.text(&["--json", "show", CLAIM, "--profile", &wary]).0.contains(&validator.did())
    );
}

#[test]
fn a_signed_profile_must_be_its_owners_unchanged_and_unexpired() {
    let desk = Desk::new();
    let signed = desk.json(&["profile", "sign", "newsroom"]);
    let file = |profile: &Value| desk.write("profile.json", profile.to_string());
    assert_eq!(desk.json(&["profile", "check", &file(&signed)])["signedBy"], desk.did());
    for (member, value, cause) in [
        ("conflict", json!({}), "signature does not match"),
        ("owner", json!({"@id": person(1).did()}), "not the owner's"),
        ("expires", json!("2020-01-01T00:00:00Z"), "expired"),
    ] {
        let mut altered = signed.clone();
        altered[member] = value;
        assert!(desk.error(&["profile", "check", &file(&altered)]).contains(cause), "{member}");
    }
}

#[test]
fn parents_are_folded_in_within_limits_and_a_stranger_gets_only_those_allowed() {
    let (site, desk, stranger) = (Site::start(), Desk::new(), Desk::new());
    let extending =
        |name: &str, parent: &str| profile(name, json!({"conflict": {}, "extends": [parent]}));
    let url = |name: &str| format!("https://desk.example/{name}");
    for (name, parent) in [
        ("1", "urn:cpml:factmesh-science:1".into()),
        ("2", url("1")),
        ("3", url("2")),
        ("4", url("3")),
        ("ping", url("pong")),
        ("pong", url("ping")),
    ] {
        site.serve_text(&format!("desk.example/{name}"), extending(name, &parent));
    }
    site.introduce(&desk, &format!("profile-parent = [{:?}]", url("1")));
    let node = desk.run(&[]);
    let child = |parent| desk.write("child.json", extending("child", &url(parent)).to_string());

    let remote = ["--node", node.ready["http"].as_str().unwrap(), "profile", "show"];
    assert_eq!(
        stranger.json(&[&remote[..], &[&child("1")]].concat())["conflict"]["rule"],
        "highest-weight-wins"
    );
    assert!(stranger.error(&[&remote[..], &[&child("2")]].concat()).contains("has not allowed"));
    assert_eq!(site.requests_for("desk.example/2"), 0);

    assert_eq!(
        desk.json(&["profile", "show", &child("3")])["conflict"]["rule"],
        "highest-weight-wins"
    );
    assert!(desk.error(&["profile", "check", &child("4")]).contains("4 deep"));
    assert!(desk.error(&["profile", "check", &child("ping")]).contains("inherits from itself"));
}

#[test]
fn queries_do_not_each_fetch_the_parent_of_the_nodes_own_profile() {
    let site = Site::start();
    site.serve_text("desk.example/parent", profile("parent", json!({})));
    let own = profile("own", json!({"extends": ["https://desk.example/parent"]}));
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let node = Local::start(|config| {
            site.admit(config);
            config.profile = Some(own);
        })
        .await;
        for _ in 0..3 {
            let answer = web().get(node.url("/v1/search?q=sleep")).send().await.unwrap();
            assert_eq!(answer.status(), 200);
        }
    });
    assert_eq!(site.requests_for("desk.example/parent"), 1);
}
