//! Fact checks whose evidence is retracted.

use std::time::Duration;

use factmesh::{ChangeQuery, NewWatchlist, NewWebhook, action, view::AlertKind};

use super::*;

fn checking(sources: Value) -> Value {
    json!({
        "type": "ATTESTATION", "claimText": CLAIM, "verdict": "DISPUTED", "url": REVIEW,
        "consensusDomain": "journalism-default", "sources": sources,
    })
}

async fn is_under_review(node: &Local, by: &Signer) -> bool {
    let claim = node.claim(ClaimHash::of(CLAIM)).await.unwrap();
    claim.attestations.iter().find(|check| check.author == *by.did()).unwrap().under_review
}

#[test]
fn retracted_evidence_puts_a_check_under_review_in_every_view_until_it_is_reviewed() {
    let desk = Desk::new();
    let first = rate_false(&desk, &[&format!("https://doi.org/{PAPER}"), "10.5555/tea.2"]);
    assert_eq!(desk.json(&["pending"])["pending"], json!([]));
    let notice = desk.json(&["notice", &PAPER.to_uppercase(), "--status", "RETRACTED"]);

    let due = desk.json(&["pending"])["pending"].take();
    assert_eq!(due.as_array().unwrap().len(), 1);
    assert_eq!((&due[0]["claimText"], &due[0]["attestation"]), (&json!(CLAIM), &first["hash"]));
    assert_eq!(due[0]["causes"][0]["record"], notice["hash"]);
    let shown = desk.json(&["show", CLAIM]);
    assert_eq!(shown["attestations"][0]["underReview"], true);
    assert_eq!(shown["verdict"]["verdict"], "DISPUTED", "it still counts");
    assert!(shown["verdict"]["explanation"].to_string().contains("is under review"));
    assert!(desk.text(&["show", CLAIM]).0.contains("(UNDER REVIEW) “False”"));
    assert_eq!(desk.json(&["search", CLAIM])["results"][0]["lead"]["underReview"], true);
    assert_eq!(desk.json(&["impact", PAPER])["factChecks"][0]["attestation"], first["hash"]);

    desk.json(&["reverify", &hash(&first)[7..19], "--reason", "The second trial agrees."]);
    let reviewed = live(&desk);
    assert_eq!((&reviewed["underReview"], &reviewed["rating"]), (&Value::Null, &json!("False")));
    assert_eq!(reviewed["acknowledges"], json!([notice["hash"]]));
    assert_eq!(reviewed["reviewNote"], "The second trial agrees.");
    assert_eq!(desk.json(&["pending"])["pending"], json!([]));

    let later = desk.json(&["notice", "10.5555/tea.2", "--status", "DISPUTED"]);
    let again = live(&desk);
    assert_eq!((&again["causeCount"], &again["causes"][0]["record"]), (&json!(1), &later["hash"]));
    desk.json(&["notice", "10.5555/tea.2", "--status", "REINSTATED"]);
    assert_eq!(live(&desk)["underReview"], Value::Null);
    assert_eq!(desk.json(&["store", "check"])["ok"], true);
}

#[tokio::test]
async fn causes_come_through_claims_and_pages_in_any_order_and_go_no_further() {
    let [lab, paper, by_claim, by_page, citer] = [1, 2, 3, 4, 5].map(person);
    let story = json!({"claimHash": ClaimHash::of("A story."), "author": paper.did()});
    let records = [
        publish(&lab, "A finding."),
        sign(&lab, &retraction("A finding.")),
        sign(&paper, &publication("A story.", &[(&lab, "A finding.")])),
        signed(&by_claim, checking(json!([story]))),
        signed(&paper, checking(json!([{"uri": "http://www.example.org"}]))),
        signed(&by_page, checking(json!([{"uri": "https://example.org/"}]))),
        sign(&citer, &publication("It was debunked.", &[(&by_claim, CLAIM)])),
    ];
    for is_reversed in [false, true] {
        let node = Local::relay(&[]).await;
        let mut records = records.to_vec();
        if is_reversed {
            records.reverse();
        }
        for record in records {
            node.give(&[record]).await;
        }
        until("the cascade is done", async || node.status().settled).await;
        assert!(is_under_review(&node, &by_claim).await && is_under_review(&node, &paper).await);
        assert!(!is_under_review(&node, &by_page).await, "a stranger's page links to nothing");
        assert_eq!(node.status_of("It was debunked.").await, Some(factmesh::Verdict::Supported));

        let claim = node.claim(ClaimHash::of(CLAIM)).await.unwrap();
        let check = claim.attestations.iter().find(|it| it.author == *by_claim.did()).unwrap();
        let path: Vec<_> = check.causes[0].path.iter().map(|it| it.excerpt.as_deref()).collect();
        assert_eq!(path, [Some("A story."), Some("A finding.")]);
    }
}

#[tokio::test]
async fn ill_formed_evidence_is_kept_and_has_no_effect() {
    let node = Local::relay(&[]).await;
    node.perform(action::GiveNotice::new(PAPER, factmesh::view::NoticeKind::Retracted))
        .await
        .unwrap();
    let mut mixed = checking(json!([7, {"uri": 7}, {"uri": PAPER}]));
    mixed["acknowledges"] = json!("everything");
    let cases = [
        (checking(json!(PAPER)), false),
        (checking(json!([{"claimHash": "x"}])), false),
        (mixed, true),
    ];
    for (number, (draft, expected)) in (1..).zip(cases) {
        node.give(&[signed(&person(number), draft)]).await;
        assert_eq!(is_under_review(&node, &person(number)).await, expected);
    }
}

#[tokio::test]
async fn a_follower_of_the_checker_alone_hears_of_its_evidence() {
    let [lab, checker] = [1, 2].map(person);
    let relay = Local::relay(&[]).await;
    let finding = json!({"claimHash": ClaimHash::of("A finding."), "author": lab.did()});
    relay
        .give(&[
            publish(&lab, "A finding."),
            signed(&checker, checking(json!([finding]))),
            sign(&lab, &retraction("A finding.")),
        ])
        .await;
    let reader = Local::follower(&checker, &[&relay]).await;
    reader.until_holds(3).await;
    assert!(is_under_review(&reader, &checker).await);

    let asker = Local::start(|_| ()).await;
    let shown = asker.command(&["show", CLAIM, "--via", &relay.addresses()[0].to_string()]).await;
    assert_eq!(shown["attestations"][0]["underReview"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn alerts_watch_lists_and_feeds_tell_of_the_review_and_of_its_end() {
    let node = Local::start(|config| config.allow_private = true).await;
    let receiver = Receiver::start();
    node.command(&["publish", "A finding.", "--url", "https://lab.example/", "--source", PAPER])
        .await;
    node.command(&[
        "attest",
        CLAIM,
        "--rating",
        "False",
        "--url",
        REVIEW,
        "--source",
        "A finding.",
    ])
    .await;
    let lists = [
        ("ours", node.did().to_string()),
        ("paper", PAPER.into()),
        ("review", REVIEW.into()),
        ("claim", CLAIM.into()),
    ];
    for (name, entry) in &lists {
        node.set_watchlist(name, NewWatchlist::new([entry])).await.unwrap();
    }
    let hooked = NewWatchlist::new([REVIEW]).with_webhook(NewWebhook::new(receiver.url()));
    node.set_watchlist("hooked", hooked).await.unwrap();
    let mut cursor = node.status().cursor;

    let steps = [
        (vec!["notice", PAPER, "--status", "RETRACTED"], AlertKind::EvidenceFlagged),
        (vec!["reverify", CLAIM], AlertKind::EvidenceCleared),
    ];
    for (step, kind) in steps {
        let is_flagged = kind == AlertKind::EvidenceFlagged;
        node.command(&step).await;
        until("the cascade is done", async || node.status().settled).await;
        let mut query = ChangeQuery::default();
        query.after = Some(cursor);
        for (name, _) in &lists {
            let flags = node.flags(name, None).await.unwrap().flags;
            let flag = flags.iter().find(|flag| flag.kind == AlertKind::EvidenceFlagged);
            assert_eq!(
                flag.and_then(|it| it.text.as_deref()),
                is_flagged.then_some(CLAIM),
                "{name}"
            );
            let mut query = query.clone();
            query.watchlist = Some((*name).into());
            let changes = node.changes(query, Duration::ZERO).await.unwrap().changes;
            assert!(
                changes.iter().flat_map(|it| it.alerts()).any(|it| it.kind == kind),
                "{name}: {kind:?}"
            );
        }
        (query.alerts, query.claim) = (true, Some(ClaimHash::of(CLAIM)));
        let page = node.changes(query, Duration::ZERO).await.unwrap();
        assert_eq!(json!(page.changes)[0]["factChecks"][0]["underReview"], is_flagged);
        cursor = page.cursor;

        let atom =
            web().get(node.url("/v1/alerts.atom")).send().await.unwrap().text().await.unwrap();
        assert_eq!(atom.contains("Fact check under review"), is_flagged);
        let taken = receiver.until_taken(if is_flagged { 1 } else { 2 }).await;
        assert_eq!(taken.last().unwrap().json()["type"], json!(kind));
    }
}

#[test]
fn the_queue_has_every_flagged_check_of_a_large_archive() {
    let desk = Desk::new();
    let rows: String =
        (0..260).map(|n| format!("Claim {n}.;False;doi:10.5555/x.{}\r\n", n % 2)).collect();
    desk.json(&[
        "import",
        "--as-mine",
        &desk.write("archive.csv", format!("Claim;Rating;Sources\r\n{rows}")),
    ]);
    desk.publish("A story.", &["10.5555/x.1"]);
    desk.json(&["notice", "10.5555/x.1", "--status", "RETRACTED"]);
    assert!(desk.text(&["pending"]).0.starts_with("1 claim and 130 fact checks due"));
}

#[test]
fn evidence_that_is_mere_words_is_refused_and_quoted() {
    let refusal =
        Desk::new().error(&["attest", CLAIM, "--rating=False", "--source=WHO report 2020"]);
    assert!(refusal.contains("“WHO report 2020” has no DOI"), "{refusal}");
}
