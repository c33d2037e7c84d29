//! `check`, and every other way of naming a source.

mod agreement;
mod cases;
mod doubts;
mod filters;
mod manuscripts;
mod publishing;
mod works;

use factmesh::Draft;
use serde_json::{Value, json};

use crate::harness::*;

const RETRACTIONS: &str = include_str!("../../../../examples/data/retractions.csv");
const REFERENCES: &str = include_str!("../../../../examples/data/references.bib");

fn informed_desk() -> Desk {
    let desk = Desk::new();
    desk.json(&["import", &desk.write("notices", RETRACTIONS.replace("2019.4,0", "2019.4,777"))]);
    desk
}

/// The exit code, and what was printed.
fn check(desk: &Desk, flags: &[&str], list: &str) -> (i32, String) {
    let output = desk.output(&[&["check", &desk.write("list", list)], flags].concat());
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

fn audit(desk: &Desk, list: &str) -> Value {
    serde_json::from_str(&check(desk, &["--json"], list).1).unwrap()
}

fn statuses(audit: &Value) -> Vec<&str> {
    audit["results"].as_array().unwrap().iter().map(|one| one["status"].as_str().unwrap()).collect()
}

/// What `publish` says of the source.
fn publish_citing(desk: &Desk, claim: &str, source: &str) -> String {
    desk.text(&["publish", claim, "--url", "https://news.example/a", "--source", source]).1
}

fn notice_on(source: &str, notice: &str) -> Draft {
    Draft::new(&json!({"type": "SOURCE_NOTICE", "source": source, "notice": notice})).unwrap()
}

fn work(source: &str, mut members: Value) -> Draft {
    members["type"] = json!("WORK");
    members["source"] = json!(source);
    Draft::new(&members).unwrap()
}

async fn ask(node: &Local, sources: &[&str], depth: u8) -> Value {
    let request = web().post(node.url("/v1/sources/check")).query(&[("depth", depth)]);
    request.json(&json!({"sources": sources})).send().await.unwrap().json().await.unwrap()
}

async fn get(node: &Local, route: &str, source: &str) -> String {
    let request = web().get(node.url(route)).query(&[("source", source)]);
    request.send().await.unwrap().text().await.unwrap()
}

#[test]
fn a_check_says_what_is_retracted_and_how_much_it_knows_and_signs_nothing() {
    let desk = informed_desk();
    let before = desk.records();
    let found = audit(&desk, REFERENCES);
    assert_eq!(statuses(&found), ["RETRACTED", "CORRECTED", "NO_NOTICE", "UNCHECKED"]);
    assert_eq!(
        json!(
            ["checked", "flagged", "unchecked", "notices", "latestNotice"].map(|name| &found[name])
        ),
        json!([3, 1, 1, 4, "2022-03-14T00:00:00Z"])
    );
    let (code, text) = check(&desk, &[], REFERENCES);
    assert!(text.starts_with("RETRACTED  line 1: 10.5555/SLEEP.2019.4"), "{text}");
    assert!(text.contains("1 could not be checked") && text.contains("newest dated 2022-03-14"));
    assert_eq!((code, check(&desk, &[], "10.5555/soil.2018.1").0), (1, 0));
    assert_eq!(desk.records(), before);
}

#[test]
fn with_no_notices_a_list_is_unchecked_and_not_clear() {
    let desk = Desk::new();
    let (code, text) = check(&desk, &[], "10.5555/sleep.2019.4");
    assert!(code == 1 && text.contains("No notices are held"), "{text}");
    desk.json(&["notice", "10.5555/other", "--status", "RETRACTED"]);
    assert_eq!(statuses(&audit(&desk, "10.5555/a\npmid:777")), ["NO_NOTICE", "UNCHECKED"]);
}

#[test]
fn a_paper_with_a_doi_is_found_by_its_pubmed_id_too() {
    let list = "PMID 777\nhttps://pubmed.ncbi.nlm.nih.gov/999999999/\npmid:5";
    assert_eq!(statuses(&audit(&informed_desk(), list)), ["RETRACTED", "RETRACTED", "NO_NOTICE"]);
}

#[test]
fn a_reinstated_paper_is_not_flagged() {
    let desk = Desk::new();
    for (notice, status, code) in [("DISPUTED", "DISPUTED", 1), ("REINSTATED", "REINSTATED", 0)] {
        desk.json(&["notice", "10.5555/a", "--status", notice]);
        assert_eq!(statuses(&audit(&desk, "10.5555/a")), [status]);
        assert_eq!(check(&desk, &[], "10.5555/a").0, code);
    }
}

#[test]
fn a_story_is_flagged_by_what_it_rests_on_and_not_by_a_stranger() {
    let desk = informed_desk();
    desk.publish("Short sleep doubles memory.", &["10.5555/sleep.2019.4"]);
    let list = "https://example.org/story/?utm_source=mail\nshort sleep doubles memory.\nhttps://example.org/other";
    let found = audit(&desk, list);
    assert_eq!(statuses(&found), ["CASCADE_PENDING", "CASCADE_PENDING", "UNCHECKED"]);
    let path = &found["results"][0]["claims"][0]["causes"][0]["path"];
    assert_eq!(path[0]["source"], "10.5555/sleep.2019.4");

    let (stranger, reader) = (Desk::new(), Desk::new());
    stranger.publish("Made up.", &[]);
    stranger.json(&["retract", "Made up.", "--reason", "To smear the page"]);
    reader.take_from(&stranger);
    assert_eq!(statuses(&audit(&reader, "https://example.org/story")), ["RETRACTED"]);
    reader.json(&["unfollow", &stranger.did()]);
    assert_eq!(statuses(&audit(&reader, "https://example.org/story")), ["UNCHECKED"]);
}

#[test]
fn the_spreadsheet_has_no_formulas_and_dates_every_row() {
    let list = "title,doi\n\"=HYPERLINK(\"\"x\"\")\",10.5555/sleep.2019.4\n@SUM(A1),\n";
    let sheet = check(&informed_desk(), &["--csv"], list).1;
    let rows = csv::Reader::from_reader(sheet.as_bytes()).into_records().map(Result::unwrap);
    let rows: Vec<_> = rows.map(|row| [0, 1, 2, 3, 5, 10].map(|at| row[at].to_owned())).collect();
    assert_eq!(
        rows,
        [
            [
                "2",
                "10.5555/sleep.2019.4",
                "'=HYPERLINK(\"x\")",
                "RETRACTED",
                "2022-03-14",
                "2022-03-14"
            ],
            ["3", "'@SUM(A1)", "", "UNCHECKED", "", "2022-03-14"],
        ]
    );
}

#[tokio::test]
async fn the_route_takes_identifiers_or_a_file_with_no_token() {
    let desk = informed_desk();
    let node = desk.run(&[]);
    let url = format!("{}/v1/sources/check", node.ready["http"].as_str().unwrap());
    let post = || web().post(&url);
    let listed = post().json(&json!({"sources": ["doi:10.5555/sleep.2019.4", ""]})).send().await;
    assert_eq!(statuses(&listed.unwrap().json().await.unwrap()), ["RETRACTED", "UNCHECKED"]);
    let uploaded: Value = post().body(REFERENCES).send().await.unwrap().json().await.unwrap();
    assert_eq!(uploaded, audit(&desk, REFERENCES));
    let sheet = post().header("accept", "text/csv").body(REFERENCES).send().await.unwrap();
    assert_eq!(sheet.text().await.unwrap().lines().count(), 5);

    for (body, status) in [(json!({"dois": []}), 400), (json!(vec!["10.5555/a"; 10_001]), 413)] {
        assert_eq!(post().json(&body).send().await.unwrap().status(), status);
    }
}
