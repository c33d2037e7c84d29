//! Corrections get through, however keys and identities change.

use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn nothing_signed_during_a_rotation_is_lost() {
    let desk = Desk::new();
    desk.json(&["id", "init", "--web", "desk.example"]);
    let _running = desk.run(&[]);
    let texts: Vec<_> = (0..36).map(|at| format!("Claim {at}.")).collect();
    std::thread::scope(|scope| {
        for share in texts.chunks(12) {
            scope.spawn(|| share.iter().for_each(|text| drop(desk.publish(text, &[]))));
        }
        (0..12).for_each(|_| drop(desk.json(&["key", "rotate"])));
    });
    for text in &texts {
        assert_eq!(desk.status_of(text), "SUPPORTED");
    }
}

#[test]
fn every_identity_that_stated_a_claim_retracts_and_erases_it() {
    let desk = Desk::new();
    let claim = desk.publish("One.", &[])["claimHash"].as_str().unwrap().to_owned();
    desk.json(&["id", "init", "--web", "desk.example"]);
    desk.publish("One.", &[]);
    desk.json(&["retract", "One.", "--reason", "Wrong.", "--erase"]);
    let shown = desk.json(&["show", &claim]);
    let statuses: Vec<&Value> =
        shown["assertions"].as_array().unwrap().iter().map(|one| &one["status"]).collect();
    assert_eq!(statuses, [&json!("RETRACTED"); 2]);
    assert!(!desk.text(&["export"]).0.contains("One."));
}

#[test]
fn a_notice_of_a_former_identity_can_be_lifted() {
    let (desk, paper) = (Desk::new(), "https://journal.example/paper");
    desk.publish("One.", &[paper]);
    desk.json(&["notice", paper, "--status", "retracted"]);
    desk.json(&["id", "init", "--web", "desk.example"]);
    desk.json(&["notice", paper, "--status", "reinstated"]);
    assert_eq!(desk.text(&["export"]).0.matches("REINSTATED").count(), 2);
}

#[test]
fn a_peer_cannot_revive_a_claim_with_a_key_that_we_know_is_revoked() {
    let (owner, thief) = (Desk::new(), Desk::new());
    owner.publish("One.", &[]);
    owner.json(&["retract", "One.", "--reason", "Wrong."]);
    std::fs::create_dir_all(&thief.dir).unwrap();
    for file in std::fs::read_dir(&owner.dir).unwrap().map(Result::unwrap) {
        if file.file_name().to_string_lossy().starts_with("identity") {
            std::fs::copy(file.path(), thief.dir.join(file.file_name())).unwrap();
        }
    }
    thief.take_from(&owner);
    thief.json(&["reverify", "One.", "--reinstate"]);
    owner.json(&["key", "revoke"]);
    let running = thief.run(&[]);
    let shown = owner.json(&["show", "One.", "--via", running.address()]);
    assert_eq!(shown["assertions"][0]["status"], "RETRACTED");
}

#[test]
fn a_peer_sends_the_review_that_lifted_a_retraction_however_many_came_later() {
    let desk = Desk::new();
    let running = desk.run(&[]);
    desk.publish("One.", &[]);
    desk.json(&["retract", "One.", "--reason", "Wrong."]);
    desk.json(&["reverify", "One.", "--reinstate"]);
    (0..11).for_each(|_| drop(desk.json(&["reverify", "One."])));
    let shown = Desk::new().json(&["show", "One.", "--via", running.address()]);
    assert_eq!(shown["assertions"][0]["status"], desk.status_of("One."));
}

#[test]
fn what_a_revocation_keeps_stands_in_a_feed_that_is_no_longer_followed() {
    let (author, reader) = (Desk::new(), Desk::new());
    author.publish("One.", &[]);
    reader.json(&["import", &reader.write("records", author.records().join("\n"))]);
    reader.json(&["unfollow", &author.did()]);
    author.json(&["key", "revoke"]);
    let running = author.run(&[]);
    let _reading = reader.run(&["--peer", running.address()]);
    reader.until("the checkpoint has come", |reader| {
        reader.text(&["export"]).0.contains("CHECKPOINT")
    });
    assert!(reader.text(&["export"]).0.contains("KEY_REVOKED"));
    assert_eq!(reader.status_of("One."), "SUPPORTED");
}

#[test]
fn no_way_of_signing_uses_a_key_that_was_revoked_elsewhere() {
    let (desk, copy) = (Desk::new(), Desk::new());
    desk.publish("One.", &[]);
    copy_folder(&desk.dir, &copy.dir);
    copy.json(&["key", "revoke"]);
    desk.take_from(&copy);
    let held = desk.records().len();

    assert!(desk.error(&["publish", "Two.", "--url", "https://a.example/"]).contains("revoked"));
    let review = json!({
        "@type": "ClaimReview", "url": "https://desk.example/two", "claimReviewed": "Two.",
        "datePublished": "2020-01-02", "reviewRating": {"alternateName": "False"},
    });
    let site = json!({"claims": [{
        "claimText": "Three.", "pageUrl": "https://desk.example/three", "status": "verified",
        "dateChecked": "2020-01-02",
    }]});
    for file in [review, site] {
        let path = desk.write("file.json", file.to_string());
        let output = desk.output(&["--json", "import", "--as-mine", &path]);
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(report["stored"], 0, "{report}");
        assert!(report["skipped"].to_string().contains("revoked"), "{report}");
    }
    assert_eq!(desk.records().len(), held);
}
