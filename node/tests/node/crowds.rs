//! Take away all strangers' records, and the first page of every answer says the same of the feeds
//! that a node follows.

use std::collections::BTreeSet;

use factmesh::{ClaimHash, Code, Draft, NewWatchlist, Record, Signer, Timestamp, view::Flags};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use crate::harness::*;

const TEXTS: [&str; 3] = ["Kelp grows a metre a day", "Kelp cools the sea", "Kelp feeds the town"];
const PAPER: &str = "10.5555/kelp.4";
/// The followed author, the feed that it cites, an authority and a trusted checker.
const KNOWN: [u32; 4] = [1, 2, 3, 4];
/// The kinds of [`crowd`]. The last has thousands of records, so only one seed meets it.
const KINDS: usize = 12;

/// Each limit that a crowd must pass for some seed, or the property would hold for want of trying.
const LIMITS: [&str; 13] = [
    "assertions on a page",
    "attestations on a page",
    "withdrawals listed",
    "bytes read for a claim",
    "bytes read for a verdict",
    "matches read for a search",
    "dependents on a page",
    "uncounted notices",
    "feeds on a page",
    "alerts on a page",
    "cascade work",
    "disk",
    "feeds held",
];

fn page_of(text: &str) -> String {
    format!("https://news.example/{}", text.replace(' ', "-"))
}

fn signed(author: &Signer, second: i64, draft: Value) -> Record {
    Draft::new(&draft).unwrap().sign(author, Timestamp::from_millis(second * 1000)).unwrap()
}

fn stating(text: &str, url: &str, sources: Value) -> Value {
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "url": url, "primaryVerdict": "SUPPORTED", "sources": sources,
    }})
}

fn by(author: &Signer, text: &str) -> Value {
    json!({"claimHash": ClaimHash::of(text), "author": author.did()})
}

fn event(kind: &str, text: &str) -> Value {
    json!({"type": kind, "claimHash": ClaimHash::of(text)})
}

fn rating(text: &str, verdict: &str, domain: &str) -> Value {
    json!({"type": "ATTESTATION", "claimText": text, "verdict": verdict, "consensusDomain": domain, "rating": verdict})
}

fn padded(mut draft: Value) -> Value {
    draft["junk"] = json!("x".repeat(120_000));
    draft
}

async fn relay(max_disk: u64) -> Local {
    relay_within(max_disk, 100_000).await
}

async fn relay_within(max_disk: u64, max_feeds: u64) -> Local {
    let [author, _, authority, checker] = KNOWN.map(|number| vec![person(number).did().clone()]);
    Local::start(|config| {
        config.relay = true;
        config.http = Some("127.0.0.1:0".parse().unwrap());
        (config.follow, config.authorities, config.trust) = (author, authority, checker);
        (config.max_disk, config.max_feed_disk) = (max_disk, 2 << 20);
        config.max_feeds = max_feeds;
    })
    .await
}

fn followed_history(rng: &mut StdRng) -> Vec<Record> {
    let [author, cited, authority, checker] = KNOWN.map(person);
    let state = |by, text, sources| signed(by, 0, stating(text, &page_of(text), sources));
    let mut records = vec![
        state(&author, TEXTS[1], json!([by(&cited, TEXTS[0])])),
        state(&cited, TEXTS[0], json!([{"uri": PAPER}])),
        state(&author, TEXTS[2], json!([{"uri": page_of(TEXTS[1])}])),
    ];
    for second in 1..8 {
        let text = *TEXTS.choose(rng).unwrap();
        let kind = *["RETRACTED", "DISPUTED"].choose(rng).unwrap();
        records.push(match rng.random_range(0..4) {
            0 => signed([&author, &cited].choose(rng).unwrap(), second, event(kind, text)),
            1 => signed(
                &authority,
                second,
                json!({"type": "SOURCE_NOTICE", "source": PAPER, "notice": kind}),
            ),
            _ => signed(&checker, second, rating(text, "DISPUTED", "journalism-default")),
        });
    }
    records
}

/// One way of crowding an answer, large enough to pass that answer's limit.
fn crowd(kind: usize, rng: &mut StdRng, followed: &[Record]) -> Vec<Record> {
    let (text, first) = (*TEXTS.choose(rng).unwrap(), 1000 * (kind as u32 + 1));
    let (one, url) = (person(first), page_of(text));
    let many = |count: u32, draft: &dyn Fn(u32) -> Value| -> Vec<_> {
        (0..count).map(|at| signed(&person(first + at), 100, draft(at))).collect()
    };
    let often = |count: i64, draft: &dyn Fn(i64) -> Value| -> Vec<_> {
        (0..count).map(|at| signed(&one, 100 + at, draft(at))).collect()
    };
    match kind {
        0 => {
            let others: Vec<_> = (0..120).map(|at| by(&person(first + at), text)).collect();
            often(1, &|_| stating("Junk", "https://junk.example/", json!(others)))
        }
        1 => many(120, &|_| stating(text, &url, json!([{"uri": PAPER}, by(&person(1), text)]))),
        2 => often(120, &|at| stating(&format!("Junk {at}"), &url, json!([{"uri": PAPER}]))),
        3 => {
            let citing =
                often(120, &|at| stating(&format!("Junk {at}"), &url, json!([by(&one, text)])));
            [citing, often(120, &|_| event("DISPUTED", text))].concat()
        }
        4 => often(520, &|at| rating(text, "VERIFIED", &format!("domain-{at}"))),
        5 => many(10, &|_| padded(rating(text, "VERIFIED", "journalism-default"))),
        6 => many(120, &|_| event("RETRACTED", text)),
        7 => many(30, &|at| {
            stating(&format!("{text}{}", "!".repeat(at as usize + 1)), &url, json!([]))
        }),
        8 => {
            many(30, &|_| json!({"type": "SOURCE_NOTICE", "source": PAPER, "notice": "REINSTATED"}))
        }
        9 => many(12, &|at| {
            let named = followed[at as usize % followed.len()].hash();
            padded(
                json!({"type": "ATTESTATION_RETRACTION", "target": ClaimHash::of(text), "attestation": named}),
            )
        }),
        10 => many(10 * followed.len() as u32, &|at| {
            let named = followed[at as usize % followed.len()].hash();
            json!({"type": "ATTESTATION_RETRACTION", "target": ClaimHash::of(text), "attestation": named})
        }),
        // More loose matches, claims on one page, citers and search hits than any answer reads.
        _ => {
            let variant = |at: u32| {
                let ending = format!("{at:b}").replace('0', ".").replace('1', "!");
                let draft = stating(&format!("{text}!{ending}"), &url, json!([{"uri": PAPER}]));
                signed(&person(first + at / 100), 100, draft)
            };
            (0..5100).map(variant).collect()
        }
    }
}

async fn get(node: &Local, path: &str, query: &[(&str, &str)]) -> String {
    web().get(node.url(path)).query(query).send().await.unwrap().text().await.unwrap()
}

async fn json_of(node: &Local, path: &str, query: &[(&str, &str)]) -> Value {
    serde_json::from_str(&get(node, path, query).await).unwrap()
}

async fn post(node: &Local, path: &str, body: Option<Value>) -> Value {
    let request = web().post(node.url(path));
    let request = body.iter().fold(request, |request, body| request.json(body));
    request.send().await.unwrap().json().await.unwrap()
}

fn is_known(did: &str) -> bool {
    KNOWN.iter().any(|number| person(*number).did().as_str() == did)
}

/// Without the items of any list that are strangers'. Those must come after all others.
fn without_strangers(value: &Value) -> Value {
    let is_followed =
        |item: &Value| item["author"].as_str().or(item["did"].as_str()).is_none_or(is_known);
    match value {
        Value::Array(items) => {
            assert!(items.is_sorted_by_key(|item| !is_followed(item)), "{value}");
            items.iter().filter(|item| is_followed(item)).map(without_strangers).collect()
        }
        Value::Object(members) => {
            let counts_strangers = ["unlistedOfStrangers", "attestationsCut"];
            let kept =
                members.iter().filter(|(name, _)| !counts_strangers.contains(&name.as_str()));
            kept.map(|(name, value)| (name.clone(), without_strangers(value))).collect()
        }
        other => other.clone(),
    }
}

fn members(value: &Value, names: &[&str]) -> Value {
    names.iter().map(|name| (name.to_string(), without_strangers(&value[name]))).collect()
}

fn pieces<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split_once(end).unwrap().0).collect()
}

async fn answers(node: &Local, followed: &[Record]) -> Vec<Value> {
    let mut all = Vec::new();
    for text in TEXTS {
        let path = format!("/v1/claims/{}", ClaimHash::of(text));
        let shown = ["claimHash", "claimText", "assertions", "attestations"];
        all.push(members(&json_of(node, &path, &[]).await, &shown));
        all.push(members(
            &json_of(node, "/v1/claims", &[("q", &format!("{text}!"))]).await,
            &shown,
        ));
        all.push(members(
            &post(node, &format!("{path}/verdict"), None).await,
            &["verdict", "score"],
        ));
        let page = get(node, &format!("/claims/{}", ClaimHash::of(text)), &[]).await;
        all.push(json!(pieces(&page, "class=\"card standing", "</h2>").first()));
        let story = json_of(node, "/v1/pages", &[("url", &page_of(text))]).await;
        all.push(members(&story, &["status", "flagged", "caveats", "notices", "claims"]));
    }
    let found = json_of(node, "/v1/search", &[("q", "kelp"), ("limit", "3")]).await;
    all.push(members(&found, &["results"]));
    let impact = json_of(node, "/v1/impact", &[("source", PAPER), ("limit", "3")]).await;
    all.push(members(&impact, &["notices", "dependents"]));
    let sources = json!({"sources": [PAPER, page_of(TEXTS[1]), page_of(TEXTS[2]), TEXTS[2]]});
    let checked = post(node, "/v1/sources/check", Some(sources)).await;
    all.extend(
        checked["results"].as_array().unwrap().iter().map(|it| members(it, &["status", "claims"])),
    );
    all.push(members(&json_of(node, "/v1/feeds", &[("limit", "4")]).await, &["feeds"]));
    all.push(members(&json_of(node, "/v1/flagged-keys", &[]).await, &["prefixes", "complete"]));
    let watched = TEXTS.map(page_of).into_iter().chain([PAPER.into()]);
    node.set_watchlist("kelp", NewWatchlist::new(watched)).await.unwrap();
    let Flags { flags, notes, .. } = node.flags("kelp", None).await.unwrap();
    let alerts = flags.into_iter().chain(notes).take_while(|alert| !alert.stranger);
    all.push(alerts.map(|alert| alert.id).collect());

    let atom = get(node, "/v1/alerts.atom", &[]).await;
    let entries = pieces(&atom, "<entry>", "</entry>");
    let entries = entries.iter().filter(|entry| is_known(pieces(entry, "<uri>", "<")[0]));
    // Which batch raises a flag depends on timing, and so does the order of flags.
    let mut titles: Vec<_> = entries.map(|entry| pieces(entry, "<title>", "<")[0]).collect();
    titles.sort_unstable();
    all.push(json!(titles));
    let front = get(node, "/", &[]).await;
    let hashes: BTreeSet<_> = followed.iter().map(|record| hex::encode(record.hash().0)).collect();
    let listed = pieces(&front, "id=\"record-", "\"");
    all.push(listed.into_iter().filter(|hash| hashes.contains(*hash)).collect());
    all
}

/// Those of [`LIMITS`] that cut some answer.
async fn limits_passed(node: &Local) -> Vec<&'static str> {
    let mut limits = Vec::new();
    for text in TEXTS {
        let claim = node.claim(ClaimHash::of(text)).await.unwrap();
        let verdict = post(node, &format!("/v1/claims/{}/verdict", claim.claim_hash), None).await;
        let explains = |words| verdict["explanation"].to_string().contains(words);
        let followed = claim.attestations.iter().filter(|one| !one.stranger);
        limits.extend([
            ("assertions on a page", claim.assertions.len() == 100 && claim.more_assertions > 0),
            ("attestations on a page", claim.attestations.len() == 500 && claim.next.is_some()),
            ("withdrawals listed", followed.map(|one| one.withdrawals.len()).max() == Some(8)),
            ("bytes read for a claim", claim.abridged),
            ("bytes read for a verdict", explains("too many attestations")),
        ]);
    }
    let search = json_of(node, "/v1/search", &[("q", "kelp"), ("status", "QUALIFIED")]).await;
    let impact = json_of(node, "/v1/impact", &[("source", PAPER), ("limit", "3")]).await;
    let feeds = json_of(node, "/v1/feeds", &[("limit", "4")]).await;
    let atom = get(node, "/v1/alerts.atom", &[]).await;
    limits.extend([
        ("matches read for a search", search["complete"] == false),
        ("dependents on a page", impact["next"].is_string()),
        ("uncounted notices", impact["uncountedCut"] == true),
        ("feeds on a page", feeds["next"].is_string()),
        ("alerts on a page", atom.contains("rel=\"next\"")),
        ("cascade work", node.status().parked_feeds > 0),
    ]);
    limits.into_iter().filter(|(_, is_passed)| *is_passed).map(|(name, _)| name).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_crowd_changes_the_first_page_of_any_answer_about_followed_feeds() {
    let mut passed = BTreeSet::new();
    for seed in 0..6 {
        eprintln!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let (max_disk, max_feeds, quota) = match seed {
            2 | 5 => (3 << 20, 100_000, Some("disk")),
            4 => (1 << 30, 50, Some("feeds held")),
            _ => (1 << 30, 100_000, None),
        };
        let quiet = relay_within(max_disk, max_feeds).await;
        let crowded = relay_within(max_disk, max_feeds).await;
        let followed = followed_history(&mut rng);
        let mut turns = vec![Vec::new(); followed.len() + 1];
        for kind in 0..if seed == 0 { KINDS } else { KINDS - 1 } {
            let mut turn = 0;
            for (place, record) in crowd(kind, &mut rng, &followed).into_iter().enumerate() {
                if place % 60 == 0 {
                    turn = rng.random_range(0..turns.len() * 2).saturating_sub(turns.len());
                }
                turns[turn].push(record);
            }
        }
        for (turn, strangers) in turns.iter().enumerate() {
            let receipts = crowded.submit(strangers.iter().map(Record::json)).await.unwrap();
            let is_refused = receipts.iter().any(|receipt| receipt.code == Some(Code::Quota));
            passed.extend(quota.filter(|_| is_refused));
            for node in [&quiet, &crowded] {
                node.give(followed.get(turn..=turn).unwrap_or_default()).await;
            }
        }
        let expected = answers(&quiet, &followed).await;
        for (found, expected) in answers(&crowded, &followed).await.iter().zip(&expected) {
            assert_eq!(found, expected);
        }
        until("all work is done or parked", async || crowded.status().backlog == 0).await;
        passed.extend(limits_passed(&crowded).await);
    }
    assert_eq!(passed, LIMITS.into());
}

#[tokio::test]
async fn strangers_are_marked_counted_and_listed_alike_in_any_order() {
    let mut rng = StdRng::seed_from_u64(0);
    let mut records = followed_history(&mut rng);
    records.extend((100..250).map(|number| publish(&person(number), TEXTS[1])));
    let mut views = Vec::new();
    for _ in 0..2 {
        let node = relay(1 << 30).await;
        node.give(&records).await;
        until("it settles", async || node.status().settled).await;
        views.push(json!(node.claim(ClaimHash::of(TEXTS[1])).await.unwrap()));
        records.reverse();
    }
    assert_eq!(views[0], views[1]);
    let listed = views[0]["assertions"].as_array().unwrap();
    assert!(listed.iter().all(|one| one["stranger"] == !is_known(one["author"].as_str().unwrap())));
    let strangers = listed.iter().filter(|one| one["stranger"] == true).count() as u64;
    assert_eq!(strangers + views[0]["moreAssertions"].as_u64().unwrap(), 150);
}

#[tokio::test]
async fn an_answer_reads_only_so_much_of_strangers_and_pages_lose_none() {
    let node = relay(1 << 30).await;
    let large = |number| signed(&person(number), 0, padded(rating(TEXTS[0], "VERIFIED", "any")));
    node.give(&(100..120).map(large).collect::<Vec<_>>()).await;
    let first = node.claim(ClaimHash::of(TEXTS[0])).await.unwrap();
    assert_eq!((first.attestations.len(), first.more_attestations), (9, 11));
    assert!(first.attestations.iter().all(|one| one.stranger));
    assert_eq!(
        node.command(&["show", TEXTS[0]]).await["attestations"].as_array().unwrap().len(),
        20
    );
    let verdict = post(&node, &format!("/v1/claims/{}/verdict", first.claim_hash), None).await;
    assert!(verdict["explanation"].to_string().contains("too many attestations"), "{verdict}");
}

#[tokio::test]
async fn a_parked_feeds_claims_say_that_they_are_not_settled() {
    let (node, flooder) = (relay(1 << 30).await, person(100));
    let citing =
        |at| stating(&format!("Junk {at}"), "https://junk.example/", json!([by(&flooder, "Root")]));
    let drafts = (0..150).map(citing).chain((0..150).map(|_| event("DISPUTED", "Root")));
    node.give(&drafts.zip(0..).map(|(draft, at)| signed(&flooder, at, draft)).collect::<Vec<_>>())
        .await;
    until("it is parked", async || node.feeds(None).await.unwrap().feeds[0].parked).await;
    assert!(node.claim(ClaimHash::of("Junk 7")).await.unwrap().assertions[0].unsettled);
    assert!(
        get(&node, &format!("/claims/{}", ClaimHash::of("Junk 7")), &[])
            .await
            .contains("Not settled")
    );

    node.follow(flooder.did().clone()).await.unwrap();
    until("it settles", async || node.status().settled).await;
    let settled = &node.claim(ClaimHash::of("Junk 7")).await.unwrap().assertions[0];
    assert_eq!((settled.unsettled, settled.cause_count), (false, 150));
}

#[tokio::test]
async fn no_stranger_gives_a_verdict_its_topic_and_each_ones_retraction_is_told_in_any_order() {
    let (text, [checker, first, second]) = (TEXTS[0], [4, 100, 101].map(person));
    let about = |author, topic: &str| {
        let mut draft = stating(text, &page_of(text), json!([]));
        draft["claim"]["topic"] = json!(topic);
        signed(author, 0, draft)
    };
    let mut records = vec![
        about(&first, "science"),
        signed(&checker, 0, rating(text, "SUPPORTED", "journalism-default")),
        about(&second, "history"),
        signed(&second, 1, event("RETRACTED", text)),
    ];
    let path = format!("/v1/claims/{}/verdict", ClaimHash::of(text));
    let mut verdicts = Vec::new();
    for _ in 0..2 {
        let node = relay(1 << 30).await;
        node.give(&records).await;
        verdicts.push(post(&node, &path, None).await);
        records.reverse();
    }
    assert_eq!(verdicts[0], verdicts[1]);
    assert_eq!(verdicts[0]["topic"], Value::Null);
    let explanation = verdicts[0]["explanation"].to_string();
    assert!(explanation.contains(&format!("{} has retracted", second.did())), "{explanation}");
    assert!(explanation.contains("Only strangers give this claim a topic"), "{explanation}");
}

#[tokio::test]
async fn only_a_followed_author_is_suggested_as_an_authority() {
    let (node, [followed, stranger]) = (relay(1 << 30).await, [1, 100].map(person));
    let notice = json!({"type": "SOURCE_NOTICE", "source": PAPER, "notice": "RETRACTED"});
    let check = async || {
        post(&node, "/v1/sources/check", Some(json!({"sources": ["10.5555/other.1"]}))).await
    };
    node.give(&[signed(&stranger, 0, notice.clone())]).await;
    let checked = check().await;
    assert_eq!(checked["results"][0]["status"], "UNCHECKED");
    assert!(!checked.to_string().contains(stranger.did().as_str()), "{checked}");
    node.give(&[signed(&followed, 0, notice)]).await;
    assert_eq!(check().await["nonAuthorities"], json!([followed.did()]));
}

#[tokio::test]
async fn a_record_is_gone_only_if_its_own_author_erased_it() {
    let (node, [author, liar]) = (relay(1 << 30).await, [100, 101].map(person));
    let claim = publish(&author, TEXTS[0]);
    let mut erasure = event("RETRACTED", TEXTS[0]);
    erasure["erases"] = json!([claim.hash()]);
    let url = node.url(&format!("/v1/records/{}", claim.hash()));
    let steps = [
        (signed(&liar, 1, erasure.clone()), 404),
        (claim, 200),
        (signed(&author, 1, erasure), 410),
    ];
    for (record, status) in steps {
        node.give(&[record]).await;
        assert_eq!(web().get(&url).send().await.unwrap().status(), status);
    }
}

#[tokio::test]
async fn a_relay_syncs_the_mirror_of_a_desk_that_it_follows() {
    let (desk, mirror, holder) = (person(1), person(100), Local::relay(&[]).await);
    let site = json!({"type": "SITE", "origin": "https://news.example", "did": mirror.did()});
    let site = [signed(&desk, 0, site)];
    holder.give(&site).await;
    holder.give(&[publish(&mirror, TEXTS[0]), sign(&mirror, &retraction(TEXTS[0]))]).await;
    let node = relay(1 << 30).await;
    node.give(&site).await;
    let node = node.restart(|config| config.peers = addresses(&[&holder])).await;
    node.until_status(TEXTS[0], factmesh::Verdict::Retracted).await;
}
