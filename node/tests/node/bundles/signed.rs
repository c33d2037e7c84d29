//! `verify` on what a DID signs.

use factmesh::{Draft, Record, Timestamp};
use factmesh_protocol::{
    foreign::wrapped::to_jws,
    identity::standing,
    log::{self, Frontier},
};
use serde_json::{Value, json};

use super::*;
use crate::wrapped::{Lab, wrap};

#[track_caller]
fn expect_text(desk: &Desk, text: impl ToString, wanted: &str) -> Value {
    expect(desk, &[&desk.write("input", text.to_string())], wanted)
}

fn value(record: &Record) -> Value {
    serde_json::from_str(record.json()).unwrap()
}

fn lines(records: &[&Record]) -> String {
    records.iter().map(|record| format!("{}\n", record.json())).collect()
}

#[test]
fn a_list_of_records_names_each_line_that_fails() {
    let (desk, author) = (Desk::new(), person(1));
    let good = publish(&author, "Café prices rose.");
    let report = expect_text(&desk, format!("{:#}", value(&good)), "PASS");
    assert_eq!(fact(&report, "claim"), Some("Café prices rose."));
    assert_eq!(expect_text(&desk, json!([value(&good), value(&good)]), "PASS")["checked"], 2);
    let utf16 =
        "\u{feff}".encode_utf16().chain(good.json().encode_utf16()).flat_map(u16::to_le_bytes);
    expect(&desk, &[&desk.write("wide", utf16.collect::<Vec<_>>())], "PASS");

    let (forged, edited) = (forged_retraction(&author, "a"), good.json().replace("rose", "fell"));
    let report =
        expect_text(&desk, format!("{}\n\n{forged}\n{edited}\nwords\n", good.json()), "BADSIG");
    let failures = report["failures"].as_array().unwrap().iter();
    assert_eq!(
        failures.map(|failure| json!([failure["at"], failure["code"]])).collect::<Value>(),
        json!([["line 3", "BADSIG"], ["line 4", "BADHASH"], ["line 5", "MALFORMED"]])
    );
    for nothing in ["", "[]", "{}", "words", &"[".repeat(100_000)] {
        expect_text(&desk, nothing, "MALFORMED");
    }
}

#[test]
fn a_revocation_in_the_list_or_the_store_fails_what_it_does_not_keep() {
    let (desk, author) = (Desk::new(), person(1));
    let (kept, stolen) = (publish(&author, "Mine."), publish(&author, "The thief's."));
    let checkpoint =
        sign(&author, &log::checkpoint(&mut Frontier::default(), &[kept.hash()], None).unwrap());
    let revocation = sign(&author, &standing::revocation(Some(checkpoint.hash())).unwrap());
    let report =
        expect_text(&desk, lines(&[&kept, &stolen, &checkpoint, &revocation]), "KEYUNKNOWN");
    assert_eq!((&report["failed"], &report["failures"][0]["at"]), (&json!(1), &json!("line 2")));

    desk.json(&["follow", author.did().as_str()]);
    desk.json(&["import", &desk.write("feed.jsonl", lines(&[&checkpoint, &revocation]))]);
    expect_text(&desk, stolen.json(), "KEYUNKNOWN");
    expect_text(&desk, kept.json(), "PASS");
}

#[test]
fn a_record_of_an_erased_claim_is_genuine_and_is_not_quoted() {
    let desk = Desk::new();
    desk.publish("Jo lives at Secret Lane.", &[]);
    let exported = desk.text(&["export"]).0;
    desk.json(&["retract", "Jo lives at Secret Lane.", "--reason", "Private", "--erase"]);
    let record = exported.lines().find(|line| line.contains("Secret")).unwrap();
    let report = expect_text(&desk, record, "PASS").to_string();
    assert!(report.contains("as RETRACTED") && !report.contains("Secret"), "{report}");
}

#[test]
fn proofs_of_inclusion_and_consistency_hold_only_with_their_own_path_and_checkpoint() {
    let (desk, author, mut tree) = (Desk::new(), person(1), Frontier::default());
    let [first, second] = ["a", "b"].map(|text| publish(&author, text).hash());
    let from = sign(&author, &log::checkpoint(&mut tree, &[first], None).unwrap());
    let to = sign(&author, &log::checkpoint(&mut tree, &[second], Some(from.hash())).unwrap());
    let path = [format!("sha256:{}", hex::encode(log::leaf_hash(&second.0)))];
    let inclusion =
        json!({"record": first, "leafIndex": 0, "inclusionPath": path, "checkpoint": value(&to)});
    let consistency = json!({"from": value(&from), "to": value(&to), "consistencyPath": path});
    for proof in [inclusion.to_string(), consistency.to_string()] {
        expect_text(&desk, &proof, "PASS");
        expect_text(&desk, proof.replace(&path[0], &first.to_string()), "NOTINLOG");
        expect_text(&desk, proof.replace("\"size\":2", "\"size\":3"), "BADSIG");
    }
}

#[test]
fn what_prove_prints_verifies_on_a_machine_that_holds_nothing() {
    let desk = Desk::new();
    let record = desk.publish("One.", &[])["hash"].clone();
    let inclusion = desk.text(&["prove", record.as_str().unwrap()]).0;
    assert_eq!(expect_text(&Desk::new(), &inclusion, "PASS")["kind"], "inclusion proof");

    desk.publish("Two.", &[]);
    let checkpoint = serde_json::from_str::<Value>(&inclusion).unwrap()["checkpoint"].to_string();
    let checkpoint = Record::verify(checkpoint.as_bytes()).unwrap().hash().to_string();
    let consistency = desk.text(&["prove", &checkpoint]).0;
    assert_eq!(expect_text(&Desk::new(), consistency, "PASS")["kind"], "consistency proof");
}

#[test]
fn a_jws_is_checked_alone_or_inside_a_record_that_is_itself_genuine() {
    let (desk, validator) = (Desk::new(), person(1));
    let draft = json!({"type": "ATTESTATION", "claimText": "a", "verdict": "VERIFIED", "consensusDomain": "science"});
    let attestation = Draft::new(&draft).unwrap().sign(&validator, Timestamp::UNIX_EPOCH).unwrap();
    let jws = to_jws(&attestation, &validator).unwrap();
    assert_eq!(fact(&expect(&desk, &[&jws], "PASS"), "verdict"), Some("VERIFIED"));
    expect_text(&desk, wrap(2, jws.clone()).json(), "PASS");

    let others = to_jws(&attestation, &person(2)).unwrap();
    let forged =
        format!("{}.{}", jws.rsplit_once('.').unwrap().0, others.rsplit_once('.').unwrap().1);
    expect_text(&desk, &forged, "BADSIG");
    expect_text(&desk, wrap(2, forged).json(), "BADSIG");
    expect_text(&desk, others, "KEYUNKNOWN");
}

#[test]
fn a_strata_packet_passes_only_with_every_attestation_in_it() {
    let (desk, lab) = (Desk::new(), Lab::new(1));
    let mut video = Lab::new(9).packet(json!({"type": "VIDEO"}));
    let id = video["packet_id"].clone();
    expect_text(&desk, lab.carrying(&id, lab.attestation(&id)), "PASS");
    video["attestations"] = json!([lab.attestation(&id)]);
    assert_eq!(expect_text(&desk, &video, "PASS")["checked"], 2);
    expect_text(&desk, video.to_string().replace("VIDEO", "PHOTO"), "BADHASH");
    video["attestations"][0]["confidence"] = 1.into();
    assert_eq!(expect_text(&desk, &video, "BADSIG")["failures"][0]["at"], "attestation 1");
}

#[test]
fn a_web_identitys_keys_are_fetched_only_on_request_and_so_is_a_credentials_status() {
    let (site, issuer, reader) = (Site::start(), Desk::new(), Desk::new());
    site.adopt(&issuer, "institute.example");
    site.serve_file(
        "institute.example/.well-known/status-list.json",
        issuer.dir.join("status-list.json"),
    );
    site.introduce(&reader, "");
    let node = reader.run(&[]);
    let subject = person(1).did().to_string();
    let credential = issuer.text(&["credential", "issue", &subject, "--domain", "science"]).0;
    let file = reader.write("credential.json", &credential);
    let keys = format!("{}/did.json", issuer.dir.display());

    expect(&reader, &[&file], "KEYUNKNOWN");
    assert_eq!(outcome(&paste(&node.ready["http"], &credential)), "KEYUNKNOWN");
    let offline = expect(&reader, &[&file, "--keys", &keys], "PASS");
    assert!(offline["unchecked"].to_string().contains("no status list was read"));
    assert_eq!(site.requests_for("institute.example/.well-known/did.json"), 0);

    expect(&reader, &[&file, "--online"], "PASS");
    expect_text(&reader, credential.replace("\"science\"", "\"law\""), "BADSIG");
    issuer.json(&["credential", "revoke", &subject]);
    reader.json(&["refresh"]);
    expect(&reader, &[&file, "--online"], "BADSTATUS");
}
