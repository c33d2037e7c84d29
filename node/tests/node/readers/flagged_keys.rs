//! The list of flagged keys' prefixes, and the flags under one.

use std::collections::BTreeSet;

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use factmesh_protocol::hash::sha256;

use super::*;

const FLAGGED: [&str; 5] = [
    "doi:10.5555/sleep.2019.4",
    "pmid:990000001",
    "doi:10.5555/naps.2020.7",
    "news.example/exams",
    "lab.example/sleep",
];

impl Scene {
    async fn until_listed(&self, keys: &[&str]) {
        let wanted: BTreeSet<_> = keys.iter().map(|key| hash_of(key)[..6].to_vec()).collect();
        let wanted = BASE64.encode(Vec::from_iter(wanted).concat());
        until(&format!("the list has just {keys:?}"), async || {
            self.get("/v1/flagged-keys").await["prefixes"] == wanted
        })
        .await;
    }

    /// The flag on a key, or null, and the records of its bucket.
    async fn flag_on(&self, key: &str) -> (Value, Value) {
        let prefix = hex::encode(&hash_of(key)[..2]);
        let bucket = self.get(&format!("/v1/flagged-keys/{prefix}")).await;
        assert_eq!(bucket["complete"], true);
        let flag = bucket["flags"].as_array().unwrap().iter().find(|flag| flag["key"] == key);
        (flag.cloned().unwrap_or_default(), bucket["records"].clone())
    }
}

fn hash_of(key: &str) -> [u8; 32] {
    sha256(&[key.as_bytes()])
}

#[tokio::test]
async fn the_list_has_what_check_flags_and_nothing_that_a_stranger_says() {
    let scene = Scene::set().await;
    scene.until_listed(&FLAGGED).await;
    let sound = [
        "news.example/buses",
        "news.example/bridge",
        "doi:10.5555/fares.1",
        "doi:10.5555/soil.2018.1",
    ];
    let names = [&FLAGGED[..], &sound].concat();
    let audit = web().post(scene.node.url("/v1/sources/check")).json(&names).send().await.unwrap();
    let audit: Value = audit.json().await.unwrap();
    for (key, finding) in names.iter().zip(audit["results"].as_array().unwrap()) {
        let is_flagged = ["RETRACTED", "DISPUTED", "CASCADE_PENDING"]
            .map(Value::from)
            .contains(&finding["status"]);
        assert_eq!(is_flagged, FLAGGED.contains(key), "{finding}");
        assert_eq!(is_flagged, !scene.flag_on(key).await.0.is_null(), "{key}");
    }

    let list = scene.get("/v1/flagged-keys").await;
    assert_eq!((&list["complete"], &list["caveats"]), (&json!(true), &json!([])));
    let again =
        scene.get(&format!("/v1/flagged-keys?have={}", list["digest"].as_str().unwrap())).await;
    assert_eq!((&again["prefixes"], &again["count"]), (&Value::Null, &json!(5)));
    for prefix in ["ab", "abcdef", "wxyz"] {
        assert_eq!(scene.get(&format!("/v1/flagged-keys/{prefix}")).await["code"], "BADREQUEST");
    }
}

#[tokio::test]
async fn a_flag_comes_with_the_signed_records_that_prove_it() {
    let scene = Scene::set().await;
    let (flag, records) = scene.flag_on("news.example/exams").await;
    let claim = &flag["claims"][0];
    let record = |hash: &Value| &records[hash.as_str().unwrap()];
    assert_eq!(
        (&claim["status"], &claim["speaksForSite"]),
        (&json!("CASCADE_PENDING"), &json!(true))
    );
    assert_eq!(record(&claim["record"])["claim"]["claimText"], ADVICE);
    assert_eq!(record(&claim["chain"][0])["claim"]["claimText"], FINDING);
    assert_eq!(record(&claim["cause"])["source"], PAPER);

    let mut types = BTreeSet::new();
    for (hash, record) in records.as_object().unwrap() {
        let verified = Record::verify(record.to_string().as_bytes()).unwrap();
        assert_eq!(verified.hash().to_string(), *hash);
        types.insert(verified.type_name().to_owned());
    }
    // The finding cites the paper by its PubMed id.
    assert_eq!(Vec::from_iter(types), ["PUBLISHED", "SOURCE_NOTICE", "WORK"]);
}

#[tokio::test]
async fn the_list_follows_retractions_reinstatements_and_who_speaks_for_a_site() {
    let scene = Scene::set().await;
    scene.desk.json(&["notice", "10.5555/tides.1", "--status", "RETRACTED"]);
    scene.give(&[sign(&newsroom(), &retraction(BRIDGE))]).await;
    scene
        .until_listed(&[&FLAGGED[..], &["doi:10.5555/tides.1", "news.example/bridge"]].concat())
        .await;

    scene.desk.json(&["notice", "10.5555/tides.1", "--status", "REINSTATED"]);
    assert_eq!(scene.flag_on("doi:10.5555/tides.1").await.0, Value::Null, "before any new list");

    // Bound to a site, a stranger is followed. Its word on another site's page is marked as such.
    let own = story(&stranger(), "Mine.", "https://own.example/a", json!([]));
    scene.give(&[own, sign(&stranger(), &retraction("Mine."))]).await;
    scene.bind("https://own.example", &stranger()).await;
    let pages = ["own.example/a", "news.example/buses", "news.example/bridge"];
    scene.until_listed(&[&FLAGGED[..], &pages].concat()).await;
    for (page, speaks) in pages.into_iter().zip([true, false, true]) {
        assert_eq!(scene.flag_on(page).await.0["claims"][0]["speaksForSite"], speaks, "{page}");
    }

    scene.desk.json(&["block", stranger().did().as_str()]);
    scene.until_listed(&[&FLAGGED[..], &["news.example/bridge"]].concat()).await;
}

#[tokio::test]
async fn a_pages_gravest_claims_are_listed_and_the_rest_counted() {
    let scene = Scene::set().await;
    let texts = ["One.", "Two.", "Three.", "Four.", "Five."];
    let citing =
        |text| story(&newsroom(), text, "https://news.example/exams", json!([{"uri": PAPER}]));
    scene.give(&texts.map(citing)).await;
    scene.give(&[sign(&newsroom(), &retraction("Four."))]).await;
    let (flag, _) = scene.flag_on("news.example/exams").await;
    assert_eq!(
        (&flag["claims"][0]["status"], &flag["moreClaims"]),
        (&json!("RETRACTED"), &json!(3))
    );
}

#[tokio::test]
async fn an_empty_list_says_why_it_is_empty() {
    let node = Local::start(|_| {}).await;
    let list: Value =
        web().get(node.url("/v1/flagged-keys")).send().await.unwrap().json().await.unwrap();
    assert_eq!(list["prefixes"], "");
    assert!(list["caveats"][0].as_str().unwrap().contains("no list of retractions"));
}
