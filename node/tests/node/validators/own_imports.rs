//! `import --as-mine`: whose the items are, a dry run, and taking one import back.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use super::*;

const SHEET: &str = "claim,rating,url,sources
Tea cures colds.,True,https://www.other.example/tea,10.5555/tea.1
Milk is blue.,False,https://other.example/milk,
Ours.,False,https://checker.example/ours,
";

fn desk_with_a_site() -> Desk {
    let desk = Desk::new();
    desk.json(&["describe", "--url", "https://checker.example/"]);
    desk
}

#[test]
fn a_dry_run_says_whose_the_items_are_and_what_they_would_flag_and_stores_nothing() {
    let desk = desk_with_a_site();
    desk.publish("A story.", &["10.5555/sleep.2019.4"]);
    let before = desk.records();
    let sheet = desk.write("sheet.csv", SHEET);
    let (result, remarks) = desk.text(&["import", "--as-mine", "--dry-run", &sheet]);
    assert!(result.contains("3 would be stored"), "{result}");
    assert!(
        remarks
            .contains("2 item(s) are from 1 site(s) other than yours: https://other.example (2)"),
        "{remarks}"
    );

    let list = desk.write("list.csv", include_str!("../../../../examples/data/retractions.csv"));
    let report = desk.json(&["import", "--dry-run", &list]);
    assert_eq!(
        report["wouldFlag"],
        json!([{"source": "doi:10.5555/sleep.2019.4", "claims": 1, "factChecks": 0}])
    );
    assert_eq!(desk.records(), before);

    assert_eq!(desk.json(&["import", &list])["stored"], report["stored"]);
    assert_eq!(desk.json(&["import", "--dry-run", &list])["stored"], 0);
    let (_, remarks) = desk.text(&["import", "--as-mine", &sheet]);
    assert!(
        remarks.contains("https://other.example (2). They are now signed as your own"),
        "{remarks}"
    );
}

#[test]
fn withdrawing_an_import_restores_what_it_replaced_and_spares_later_corrections() {
    let desk = desk_with_a_site();
    rate_false(&desk, &[]);
    let sheet = desk.write("sheet.csv", SHEET);
    let id = desk.json(&["import", "--as-mine", &sheet])["import"].take();
    let id = id.as_str().unwrap();
    assert_eq!(live(&desk)["rating"], "True");
    desk.json(&["attest", "Ours.", "--rating", "Mostly false"]);
    assert_eq!(desk.json(&["imports"])["imports"][0]["records"], 3);

    let done = desk.json(&["withdraw", "--import", id]);
    assert_eq!(
        ["attestations", "restored", "kept"].map(|it| done[it].as_u64().unwrap()),
        [2, 1, 1]
    );
    assert_eq!((&live(&desk)["rating"], &live(&desk)["url"]), (&json!("False"), &json!(REVIEW)));
    assert!(live_checks(&desk, "Milk is blue.").is_empty());
    assert_eq!(live_checks(&desk, "Ours.")[0]["rating"], "Mostly false");
    assert_eq!(desk.json(&["withdraw", "--import", id])["attestations"], 0);

    desk.json(&["import", "--as-mine", &sheet]);
    assert_eq!(live_checks(&desk, "Milk is blue.").len(), 1, "it can be made again");
    assert!(desk.error(&["withdraw", "--import", "none"]).contains("no import has that id"));
}

#[test]
fn withdrawing_an_import_retracts_its_claims_and_lifts_its_notices() {
    let desk = Desk::new();
    desk.publish("A story.", &["10.5555/sleep.2019.4"]);
    let list = desk.write("list.csv", include_str!("../../../../examples/data/retractions.csv"));
    let claims = desk.write("claims.csv", "claim,url\nNot ours.,https://other.example/a\n");
    let ids =
        [list, claims].map(|file| desk.json(&["import", "--as-mine", &file])["import"].take());
    assert_eq!(desk.status_of("A story."), "CASCADE_PENDING");
    for id in ids {
        desk.json(&["withdraw", "--import", id.as_str().unwrap()]);
    }
    assert_eq!(
        [desk.status_of("A story."), desk.status_of("Not ours.")],
        ["SUPPORTED", "RETRACTED"]
    );
}

#[test]
#[ignore = "needs util-linux's script, for a terminal"]
fn at_a_terminal_it_asks_before_signing_other_sites_items() {
    let desk = desk_with_a_site();
    let import = desk.command(&["import", "--as-mine", &desk.write("sheet.csv", SHEET)]);
    let words = [import.get_program()].into_iter().chain(import.get_args());
    let line = words.map(|word| format!("'{}'", word.display())).collect::<Vec<_>>().join(" ");
    for (answer, signed) in [("\n", 0), ("y\n", 3)] {
        let mut script = Command::new("script");
        script.args(["-qec", &line, "/dev/null"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut script = script.spawn().unwrap();
        script.stdin.as_mut().unwrap().write_all(answer.as_bytes()).unwrap();
        let output = script.wait_with_output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("Sign them as your own? [y/N]"));
        assert_eq!(output.status.success(), signed > 0);
        assert_eq!(desk.records().iter().filter(|it| it.contains("ATTESTATION")).count(), signed);
    }
}

#[test]
fn a_row_keeps_the_evidence_of_the_check_that_it_replaces_or_says_that_it_ends_a_review() {
    let desk = desk_with_a_site();
    rate_false(&desk, &[PAPER]);
    desk.json(&["notice", PAPER, "--status", "RETRACTED"]);
    let import = |sources: &str, flags: &[&str]| {
        let row = format!("claim,rating,url,sources\n{CLAIM},True,{REVIEW},{sources}\n");
        desk.json(&[&["import", "--as-mine", &desk.write("sheet.csv", row)], flags].concat())
    };
    let rehearsed = import("", &["--dry-run"]).to_string();
    assert!(rehearsed.contains("replaces your fact check “False” with “True”"), "{rehearsed}");
    assert_eq!([import("", &[]), import("", &[])].map(|it| it["stored"].clone()), [1, 0]);
    assert_eq!(
        (&live(&desk)["rating"], &live(&desk)["underReview"]),
        (&json!("True"), &json!(true))
    );
    assert!(import("10.5555/tea.2", &[]).to_string().contains("ends its review"));
}
