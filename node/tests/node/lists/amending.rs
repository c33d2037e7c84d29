//! Rows that change between two imports.

use factmesh::Timestamp;
use factmesh_store::{Options, Writer};
use serde_json::json;

use super::*;
use crate::old_stores;

const CLAIM: &str = "Kelp cures all.";
const CONCERN: &str = "1,Kelp,2020-01-05,10.5555/n1,10.5555/kelp,77,Expression of concern,+Data;";
const RETRACTION: &str = "2,Kelp,2021-03-04,10.5555/n2,10.5555/kelp,77,Retraction,+Fraud;";

fn reviewed_desk(rows: &[&str]) -> Desk {
    let desk = Desk::new();
    import_rows(&desk, rows);
    desk.publish(CLAIM, &["10.5555/kelp"]);
    assert_eq!(desk.status_of(CLAIM), "CASCADE_PENDING");
    desk.json(&["reverify", CLAIM]);
    desk
}

#[test]
fn a_row_that_gets_another_doi_leaves_the_first_with_no_notice() {
    let desk = Desk::new();
    let reader = follower(&import_rows(&desk, &[RETRACTION]));
    desk.publish(CLAIM, &["10.5555/kelp"]);
    let moved = RETRACTION.replace("10.5555/kelp", "10.5555/weed");
    assert_eq!(counts(&import_rows(&desk, &[&moved])), [1, 1, 0, 0]);
    assert_eq!(counts(&import_rows(&desk, &[&moved])), [1, 0, 1, 0]);
    reader.take_from(&desk);
    for node in [&desk, &reader] {
        assert_eq!(
            statuses(node, &["10.5555/kelp", "10.5555/weed", "pmid:77", "pmid:78"]),
            ["NO_NOTICE", "RETRACTED", "RETRACTED", "NO_NOTICE"]
        );
        assert_eq!(node.status_of(CLAIM), "SUPPORTED");
    }
}

#[test]
fn a_reviewed_claim_is_not_flagged_again_for_the_same_row() {
    let desk = reviewed_desk(&[CONCERN, RETRACTION]);
    for (from, to) in [
        ("+Fraud;", "+Fraud;+Images;"),
        ("Kelp,", "Kelp revisited,"),
        ("10.5555/kelp", "https://doi.org/10.5555/KELP"),
        ("10.5555/kelp", "10.5555/kelp#abstract"),
        ("2021-03-04", "2021-04-03"),
        ("10.5555/kelp", "10.5555/weed"),
        ("Retraction", "Correction"),
        ("", ""),
    ] {
        import_rows(&desk, &[&RETRACTION.replace(from, to), CONCERN]);
        assert_eq!(desk.status_of(CLAIM), "SUPPORTED", "{to}");
    }
    assert_eq!(statuses(&desk, &["10.5555/kelp", "10.5555/weed"]), ["RETRACTED", "NO_NOTICE"]);
    assert_eq!(desk.json(&["store", "check"])["ok"], true);
}

#[test]
fn a_partial_file_lifts_nothing_and_an_amended_row_no_other() {
    let desk = Desk::new();
    import_rows(&desk, &[CONCERN, RETRACTION]);
    import_rows(&desk, &[CONCERN]);
    assert_eq!(statuses(&desk, &["10.5555/kelp"]), ["RETRACTED"]);
    import_rows(&desk, &[&RETRACTION.replace("Retraction", "Correction")]);
    assert_eq!(statuses(&desk, &["10.5555/kelp"]), ["DISPUTED"]);
}

#[test]
fn a_record_id_that_names_another_row_lifts_nothing() {
    let other = "2,Weed,2019-01-01,10.5555/n9,10.5555/weed,0,Retraction,";
    for files in [vec![vec![RETRACTION], vec![other]], vec![vec![RETRACTION, other]]] {
        let desk = Desk::new();
        let reports: Vec<_> = files.iter().map(|rows| import_rows(&desk, rows)).collect();
        let warning = &reports.last().unwrap()["warnings"][0]["reason"];
        assert!(warning.as_str().unwrap().contains("Record ID"), "{warning}");
        assert_eq!(statuses(&desk, &["10.5555/kelp", "10.5555/weed"]), ["RETRACTED"; 2]);
        assert!(files.iter().all(|rows| import_rows(&desk, rows)["stored"] == 0));
    }
}

#[test]
fn a_row_that_is_refused_withdraws_nothing() {
    let desk = Desk::new();
    import_rows(&desk, &[RETRACTION]);
    let ahead = RETRACTION.replace("2021", "2999").replace("Retraction", "Correction");
    assert_eq!(counts(&import_rows(&desk, &[&ahead, CONCERN])), [2, 1, 0, 1]);
    assert_eq!(statuses(&desk, &["10.5555/kelp"]), ["RETRACTED"]);
}

#[test]
fn notices_whose_rows_were_never_noted_are_kept_and_can_be_amended() {
    // Records alone, as an earlier release left them: with a copy for an edited reason.
    let earlier = [RETRACTION.to_owned(), RETRACTION.replace("Fraud", "Error")].map(|row| {
        let desk = Desk::new();
        desk.write("identity.key", "07".repeat(32));
        import_rows(&desk, &[&row]);
        desk
    });
    for is_seen_unchanged in [true, false] {
        let desk = Desk::new();
        desk.write("identity.key", "07".repeat(32));
        import_rows(&desk, &["9,Other,2018-01-01,,10.5555/other,0,Retraction,"]);
        earlier.iter().for_each(|other| drop(desk.take_from(other)));
        desk.publish(CLAIM, &["10.5555/kelp"]);
        desk.json(&["reverify", CLAIM]);
        if is_seen_unchanged {
            import_rows(&desk, &[&RETRACTION.replace("Fraud", "Paper mill")]);
            assert_eq!(desk.status_of(CLAIM), "SUPPORTED");
        }
        import_rows(&desk, &[&RETRACTION.replace("Retraction", "Reinstatement")]);
        assert_eq!(statuses(&desk, &["10.5555/kelp"]), ["REINSTATED"]);
    }
}

#[test]
fn a_doi_that_is_damaged_in_the_list_matches_its_clean_form() {
    let desk = Desk::new();
    let cells = [
        ("10.5555/a#.Ab1cDe", "10.5555/a"),
        ("10.5555/b@proofing", "10.5555/b"),
        ("10.5555/c?via=ihub", "10.5555/c"),
        ("10.5555/d.full.pdf", "10.5555/d"),
        ("10.1101/2020.01.01.123456v2", "10.1101/2020.01.01.123456"),
        ("10.5555/ e.1", "10.5555/e.1"),
        ("10.5555/f.1 (print)", "10.5555/f.1"),
        ("10.5555/g.1; 10.5555/g.2", "10.5555/g.2"),
        ("10.5555/rs-1/v2", "10.5555/rs-1/v2"),
    ];
    let rows = cells.map(|(cell, _)| format!(",A study,2021-03-04,,{cell},0,Retraction,"));
    import_rows(&desk, &rows.each_ref().map(String::as_str));
    assert_eq!(statuses(&desk, &cells.map(|(_, clean)| clean)), ["RETRACTED"; 9]);
    assert_eq!(statuses(&desk, &["10.5555/rs-1", "10.5555/a1"]), ["NO_NOTICE"; 2]);
}

#[test]
fn a_file_with_no_column_for_pubmed_ids_takes_none_away() {
    let desk = Desk::new();
    import_rows(&desk, &[RETRACTION]);
    let narrow = "Record ID,RetractionDate,OriginalPaperDOI,RetractionNature\n\
        2,2021-03-04,10.5555/kelp,Retraction";
    assert_eq!(counts(&import(&desk, narrow)), [1, 0, 1, 0]);
    assert_eq!(statuses(&desk, &["pmid:77"]), ["RETRACTED"]);
    import_rows(&desk, &[&RETRACTION.replace(",77,", ",78,")]);
    assert_eq!(statuses(&desk, &["pmid:77", "pmid:78"]), ["NO_NOTICE", "RETRACTED"]);
}

#[test]
fn a_retraction_that_two_lists_report_is_shown_once() {
    let desk = Desk::new();
    let update =
        json!({"DOI": "10.5555/n2", "type": "retraction", "updated": {"date-parts": [[2021, 5]]}});
    import(&desk, json!({"DOI": "10.5555/kelp", "updated-by": [update]}).to_string());
    import_rows(&desk, &[RETRACTION]);
    let notices = &findings(&desk, &["pmid:77"])[0]["notices"];
    assert_eq!(notices.as_array().unwrap().len(), 1);
    assert_eq!(notices[0]["rationale"], "Fraud");
    assert_eq!(notices[0]["url"], "https://doi.org/10.5555/n2");
    assert_eq!(notices[0]["also"][0]["time"], "2021-05-01T00:00:00Z");

    desk.publish(CLAIM, &["10.5555/kelp"]);
    let causes = &desk.json(&["pending"])["pending"][0]["causes"];
    assert_eq!([0, 1].map(|at| &causes[at]["notice"]), [&notices[0]; 2]);
    let text = desk.text(&["pending"]).0;
    for once in ["rests on", "Fraud", "https://doi.org/10.5555/n2", "Crossref, https://"] {
        assert_eq!(text.matches(once).count(), 1, "{text}");
    }
}

#[test]
fn the_pubmed_ids_that_an_earlier_release_noted_are_signed_once() {
    let desk = old_stores::desk(2);
    let mut writer = Writer::open(&desk.dir.join("store"), Options::default()).unwrap();
    let mut batch = writer.batch(Timestamp::UNIX_EPOCH);
    batch.set_note("pubmed/77", b"10.5555/sleep.2019.4".to_vec());
    batch.commit().unwrap();
    drop(writer);
    assert_eq!(statuses(&desk, &["pmid:77", "pmid:78"]), ["RETRACTED", "NO_NOTICE"]);
    let works = records_of_type(&desk, "WORK");
    assert_eq!(works.len(), 1);
    assert_eq!(works[0]["author"], findings(&desk, &["pmid:77"])[0]["notices"][0]["author"]);

    let signed_then = include_str!("../../../../examples/data/retractions.csv");
    assert_eq!(counts(&import(&desk, signed_then)), [4, 0, 4, 0]);
}
