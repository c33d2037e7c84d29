//! Making a list, and what it reports at once.

use factmesh::{ErrorKind, view::AlertKind};

use super::*;

const RETRACTIONS: &str = include_str!("../../../../examples/data/retractions.csv");
const SLEEP: &str = "10.5555/sleep.2019.4";

#[test]
fn an_alert_stands_alone() {
    let desk = Desk::new();
    desk.json(&["publish", "A finding.", "--url", "https://lab.example/a", "--source", SLEEP]);
    desk.json(&["publish", "A story.", "--url", &page(1), "--source", "A finding."]);
    desk.json(&["import", &desk.write("retractions.csv", RETRACTIONS)]);
    let spelling = "http://www.news.example/story/1/?utm_source=feed";
    let (printed, _) = desk.text(&["watchlist", "set", LIST, &desk.write("list.txt", spelling)]);
    assert!(printed.contains("1 flagged now") && printed.contains("2022-03-14"), "{printed}");

    let alert = desk.json(&["watchlist", "flags", LIST])["flags"][0].take();
    let alert: Alert = serde_json::from_value(alert).unwrap();
    assert_eq!((alert.kind, alert.complete), (AlertKind::ClaimFlagged, true));
    assert_eq!((alert.url, alert.text), (Some(page(1)), Some("A story.".into())));
    assert_eq!(alert.watched_directly, [spelling]);
    let cause = &alert.causes[0];
    let steps: Vec<_> = cause.path.iter().map(|step| step.excerpt.as_deref().unwrap()).collect();
    assert_eq!(steps, ["A finding.", "Short sleep doubles memory in students"]);
    let notice = cause.notice.as_ref().unwrap();
    assert_eq!(notice.time.to_string(), "2022-03-14T00:00:00Z");
    assert!(notice.rationale.as_ref().unwrap().contains("Fabricated data"));
    assert_eq!(alert.authors[&notice.author].mirrored_by.as_ref().unwrap().as_str(), desk.did());

    // The records alone raise the same alert on a node that has never met this one.
    let other = Desk::new();
    assert_eq!(
        other.run(&["--follow", &desk.did(), "--authority", notice.author.as_str()]).terminate(),
        Some(0)
    );
    let lines: Vec<_> = alert.records.iter().map(Value::to_string).collect();
    other.json(&["import", &other.write("proof.jsonl", lines.join("\n"))]);
    other.json(&["watchlist", "set", LIST, &other.write("list.txt", page(1))]);
    assert_eq!(other.json(&["watchlist", "flags", LIST])["flags"][0]["id"], alert.id);
}

#[test]
fn a_list_is_read_from_any_file_that_check_reads() {
    let desk = Desk::new();
    let claim = desk.publish("Tea cures colds.", &[]);
    desk.json(&["retract", "Tea cures colds.", "--reason", "It does not."]);
    desk.json(&["import", &desk.write("retractions.csv", RETRACTIONS)]);
    for (name, contents) in [
        ("papers.bib", format!("@article{{a, title = {{Sleep}}, doi = {{{SLEEP}}}}}")),
        ("papers.csv", format!("\u{feff}Title;DOI\r\nSleep;https://doi.org/{SLEEP}\r\n")),
        ("papers.ris", format!("TY  - JOUR\nTI  - Sleep\nDO  - {SLEEP}\nER  - \n")),
        ("pubmed.txt", "PMID: 999999999\n".into()),
        ("authors.txt", desk.did()),
        ("texts.txt", "Tea cures colds.\n".into()),
        ("hashes.txt", claim["claimHash"].as_str().unwrap().into()),
        ("assertions.txt", format!("{}@{}", claim["claimHash"].as_str().unwrap(), desk.did())),
    ] {
        let list = desk.json(&["watchlist", "set", LIST, &desk.write(name, contents)]);
        assert_eq!((&list["flagged"], &list["warnings"]), (&json!(1), &json!([])), "{name}");
    }
    desk.json(&["watchlist", "remove", LIST]);
    assert!(desk.error(&["watchlist", "show", LIST]).contains("there is no watch list"));
}

#[test]
fn each_reading_of_a_doi_in_doubt_is_watched() {
    let desk = Desk::new();
    desk.json(&["import", &desk.write("retractions.csv", RETRACTIONS)]);
    for contents in [
        format!("{SLEEP}/full\n"),
        format!("{SLEEP}online\n"),
        "Doe J. Sleep. 2019. doi:10.5555/sleep.2019.\n4 more\n".into(),
    ] {
        let file = desk.write("list.txt", &contents);
        let (printed, remarks) = desk.text(&["watchlist", "set", LIST, &file]);
        assert!(printed.contains("1 flagged now"), "{contents}: {printed}");
        assert!(remarks.contains("in doubt"), "{contents}: {remarks}");
    }
}

#[test]
fn a_did_below_a_doi_and_a_story_beside_one_are_entries_of_their_own() {
    let (desk, did) = (Desk::new(), person(1).did().clone());
    for (name, contents, counts) in [
        ("list.txt", format!("{SLEEP}\n{did}\n"), [1, 1]),
        ("list.csv", format!("DOI,Story URL\n{SLEEP},https://news.example/sleep\n"), [2, 0]),
        ("list.csv", format!("Permalink,DOI\nhttps://news.example/sleep,{SLEEP}\n"), [2, 0]),
    ] {
        let list = desk.json(&["watchlist", "set", LIST, &desk.write(name, &contents)]);
        assert_eq!(json!([list["sourceCount"], list["authorCount"]]), json!(counts), "{contents}");
    }
}

#[tokio::test]
async fn a_did_that_has_run_into_a_doi_is_refused() {
    let node = relay().await;
    for start in ["", "https://doi.org/", "https://journal.example/doi/"] {
        let list = NewWatchlist::new([format!("{start}{SLEEP}{}", desk().did())]);
        let error = node.set_watchlist(LIST, list).await.unwrap_err();
        assert!(error.to_string().contains("a line of its own"), "{error}");
    }
}

#[test]
fn a_secret_with_no_address_is_said_to_change_nothing() {
    let desk = Desk::new();
    let secret = format!("whsec_{}", "A".repeat(32));
    let file = desk.write("list.txt", SLEEP);
    let (_, remarks) = desk.text(&["watchlist", "set", LIST, &file, "--secret", &secret]);
    assert!(remarks.contains("the secret is not changed"), "{remarks}");
}

#[tokio::test]
async fn entries_that_cannot_be_checked_are_counted() {
    let node = relay().await;
    let impostor = person(9);
    let taken_back = json!({"type": "RETRACTED", "claimHash": ClaimHash::of("Not ours.")});
    node.give(&[
        signed(&impostor, 0, stating("Not ours.", &page(1), json!([]))),
        signed(&impostor, 1, taken_back),
    ])
    .await;
    watch(&node, [page(1), doi(1), "Some title".into()]).await;
    let flags = settled_flags(&node).await;
    assert_eq!((flags.flags.len(), flags.unchecked, flags.warnings.len()), (0, 3, 2));

    node.give(&[story(1, 1)]).await;
    let warnings = settled_flags(&node).await.warnings;
    assert!(warnings.iter().any(|it| it.contains("cite are not checked")), "{warnings:?}");

    node.give(&[notice(2, "RETRACTED", 1)]).await;
    let flags = settled_flags(&node).await;
    assert_eq!((flags.flags.len(), flags.unchecked, flags.warnings.len()), (0, 1, 1));
}

#[tokio::test]
async fn a_story_that_rests_on_a_watched_one_is_not_taken_for_it() {
    let node = relay().await;
    node.give(&[story(1, 1), follow_up(2, 1), story_retraction(1)]).await;
    watch(&node, [page(1)]).await;
    let flags = settled_flags(&node).await.flags.into_iter();
    let found = flags.map(|it| (it.url.unwrap(), (it.watched, it.watched_directly)));
    let expected = [(page(1), (vec![page(1)], vec![page(1)])), (page(2), (vec![page(1)], vec![]))];
    assert_eq!(BTreeMap::from_iter(found), expected.into());
}

#[tokio::test]
async fn a_list_that_is_refused_leaves_the_old_one() {
    let node = relay().await;
    watch(&node, [doi(1)]).await;
    for (name, sources) in [
        (LIST, (0..=100_000).map(doi).collect()),
        (LIST, vec![doi(2), "did:key:z6MkNoKey".into()]),
        (LIST, vec![format!("https://news.example/{}", "a".repeat(3000))]),
        ("../news", vec![doi(2)]),
    ] {
        let error = node.set_watchlist(name, NewWatchlist::new(sources)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{error}");
    }
    let lists = node.watchlists().await.unwrap().watchlists;
    assert_eq!(Vec::from_iter(lists.iter().map(|it| (&*it.name, it.source_count))), [(LIST, 1)]);
}
