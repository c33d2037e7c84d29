//! Where the node cannot tell, it says so.

use factmesh::{ClaimHash, Record};

use super::*;

const TITLE: &str = "Kelp forests recover faster in warm northern waters";

fn desk_with_a_notice() -> Desk {
    let desk = Desk::new();
    desk.json(&["notice", "10.5555/kelp-2019-41", "--status", "RETRACTED", "--title", TITLE]);
    desk
}

#[test]
fn a_cut_doi_is_never_clear_and_its_clean_neighbour_is() {
    let desk = desk_with_a_notice();
    for (text, status, possible, code) in [
        ("10.5555/kelp-2019-", "UNCHECKED", json!("doi:10.5555/kelp-2019-41"), 1),
        ("10.5555/weed-2019-", "UNCHECKED", Value::Null, 0),
        ("10.5555/kelp-2019-4", "NO_NOTICE", Value::Null, 0),
        ("10.5555/kelp-2019-411", "NO_NOTICE", Value::Null, 0),
    ] {
        let (exit, report) = check(&desk, &["--json"], &format!("10.5555/fine.1\n{text}\n"));
        let found = &serde_json::from_str::<Value>(&report).unwrap()["results"][1];
        let found = (found["status"].as_str().unwrap(), &found["possible"][0]["source"], exit);
        assert_eq!(found, (status, &possible, code), "{text}");
    }
    let url = "https://news.example/a";
    let said = desk.error(&["publish", "A claim.", "--url", url, "--source", "10.5555/kelp-2019-"]);
    assert!(said.contains("may be doi:10.5555/kelp-2019-41"), "{said}");
    assert!(publish_citing(&desk, "A claim.", "10.5555/weed-2019-").contains("looks cut"));
}

#[test]
fn a_title_is_a_possible_match_unless_an_identifier_tells_the_papers_apart() {
    let desk = desk_with_a_notice();
    for (identifier, status) in [
        ("", "UNCHECKED"),
        ("arXiv:2101.00001", "UNCHECKED"),
        ("doi:10.5555/kelp-2019-4", "UNCHECKED"),
        ("doi:10.5555/reprint.7", "NO_NOTICE"),
    ] {
        let list = format!("10.5555/fine.1\n\nDoe J (2019). {TITLE}. Kelp 4, 1-9. {identifier}\n");
        let found = &audit(&desk, &list)["results"][1];
        assert_eq!(found["status"], status, "{identifier}");
        let (code, text) = check(&desk, &[], &list);
        let is_told = text.contains("It has the title of doi:10.5555/kelp-2019-41");
        let expected = if status == "UNCHECKED" { (1, true) } else { (0, false) };
        assert_eq!((code, is_told), expected, "{text}");
    }
    desk.json(&["notice", "10.5555/kelp-2019-41", "--status", "REINSTATED"]);
    assert_eq!(audit(&desk, &format!("Doe J. {TITLE}. Kelp 4."))["possiblyFlagged"], 0);
}

#[tokio::test]
async fn an_identifier_that_the_notices_do_not_cover_is_unchecked_until_it_has_an_alias() {
    let node = Local::start(|_| {}).await;
    node.author(notice_on("10.5555/a", "RETRACTED")).await.unwrap();
    let names = ["PMC1234567", "arXiv:2101.00001", "https://openalex.org/W123", "pmid:1234567"];
    assert_eq!(statuses(&ask(&node, &names, 1).await), ["UNCHECKED"; 4]);
    node.author(work("10.5555/a", json!({"sameAs": names[..2]}))).await.unwrap();
    node.author(work("10.5555/b", json!({"sameAs": names[2..]}))).await.unwrap();
    let found = ask(&node, &names, 1).await;
    assert_eq!(statuses(&found), ["RETRACTED", "RETRACTED", "NO_NOTICE", "NO_NOTICE"]);
}

#[test]
fn a_notice_from_someone_who_is_no_authority_is_said_with_who() {
    let (list, desk) = (desk_with_a_notice(), Desk::new());
    list.json(&["notice", "10.5555/kelp-2019-41", "--status", "CORRECTED"]);
    desk.take_from(&list);
    let (doi, author) = ("10.5555/kelp-2019-41", list.did());
    for said in [
        check(&desk, &[], doi).1,
        check(&desk, &[], "10.5555/other").1,
        check(&desk, &["--csv"], doi).1,
        publish_citing(&desk, "A claim.", doi),
        desk.text(&["impact", doi]).0,
        desk.text(&["pending"]).0,
    ] {
        assert!(said.contains(&author) && !said.to_lowercase().contains("no notices"), "{said}");
    }
    desk.json(&["notice", "10.5555/another", "--status", "RETRACTED"]);
    let found = &audit(&desk, doi)["results"][0];
    assert_eq!(found["status"], "NO_NOTICE");
    assert_eq!(found["uncounted"][0]["notice"], "RETRACTED");
    assert!(found["detail"].as_str().unwrap().contains(&author));
}

#[tokio::test]
async fn a_part_of_the_file_that_was_not_read_is_reported_and_fails_the_check() {
    let desk = desk_with_a_notice();
    let cut_off = "<html><body><p>10.5555/fine.1</p><script><p>10.5555/kelp-2019-41</p>";
    let (code, text) = check(&desk, &[], cut_off);
    assert!(code == 1 && text.contains("Not read, and so not checked"), "{text}");
    assert!(check(&desk, &["--csv"], cut_off).1.contains("could not be read"));
    let node = desk.run(&[]);
    let answer = web().post(node.url("/v1/sources/check")).body(cut_off).send().await.unwrap();
    let report: Value = answer.json().await.unwrap();
    assert_eq!((&report["flagged"], report["unread"].as_array().unwrap().len()), (&json!(0), 1));
}

#[tokio::test]
async fn a_claim_whose_cascade_is_parked_is_not_clear() {
    let node = Local::start(|config| (config.relay, config.max_feed_disk) = (true, 1 << 20)).await;
    let author = person(1);
    let numbered = |word: &'static str| (0..100).map(move |at| format!("{word} {at}"));
    let causes: Vec<_> = numbered("Cause").collect();
    let cited: Vec<_> = causes.iter().map(|text| (&author, text.as_str())).collect();
    let mut drafts = vec![publication("Aside", &[]), publication("Hub", &cited)];
    drafts.extend(numbered("Citer").map(|text| publication(&text, &[(&author, "Hub")])));
    let signed = |drafts: &[Draft]| -> Vec<Record> {
        drafts.iter().map(|draft| sign(&author, draft)).collect()
    };
    node.give(&signed(&drafts)).await;
    let aside = format!("{}@{}", ClaimHash::of("Aside"), author.did());
    assert_eq!(statuses(&ask(&node, &[&aside], 1).await), ["NO_NOTICE"]);

    node.give(&signed(&Vec::from_iter(causes.iter().map(|text| retraction(text))))).await;
    until("all work that is not parked is done", async || node.status().backlog == 0).await;
    let found = &ask(&node, &[&aside], 1).await["results"][0];
    assert_eq!(found["status"], "UNCHECKED");
    assert!(found["detail"].as_str().unwrap().contains("not settled"), "{found}");
    let impact = get(&node, "/v1/impact", &ClaimHash::of("Hub").to_string()).await;
    let impact: Value = serde_json::from_str(&impact).unwrap();
    assert_eq!(
        json!([impact["settled"], impact["strangers"], impact["dependents"][0]["stranger"]]),
        json!([false, 100, true])
    );
    assert_eq!(node.command(&["pending"]).await["settled"], true);
}

#[test]
fn a_doi_that_may_be_a_retracted_one_cut_short_is_not_signed() {
    let (desk, wrapped) =
        (informed_desk(), "Doe 2019. doi:10.5555/sleep.2019.\n4. Published online");
    assert_eq!(check(&desk, &[], wrapped).0, 1);
    let error = desk.error(&["publish", "X.", "--url", "https://a.example/", "--source", wrapped]);
    assert!(error.contains("it may be doi:10.5555/sleep.2019.4"), "{error}");
}

#[test]
fn a_number_alone_is_a_pubmed_id_everywhere() {
    let desk = informed_desk();
    desk.publish("X.", &["777"]);
    assert_eq!(desk.status_of("X."), "CASCADE_PENDING");
    assert_eq!(desk.json(&["impact", "777"])["total"], 1);
}

#[test]
fn the_impact_of_a_story_says_that_it_is_retracted() {
    let (desk, url) = (Desk::new(), "https://news.example/story");
    desk.json(&["publish", "X.", "--url", url]);
    desk.json(&["retract", "X.", "--reason", "Wrong."]);
    assert!(desk.text(&["impact", url]).0.contains("RETRACTED on this page: “X.”"));
}

#[test]
fn a_notice_that_does_not_count_is_found_by_its_own_authors_alias() {
    let desk = Desk::new();
    desk.take_from(&informed_desk());
    assert_eq!(desk.json(&["impact", "pmid:777"])["uncounted"][0]["notice"], "RETRACTED");
}
