//! Opening a Strata packet, and quorums by the reader's own trust.

use super::*;
use crate::wrapped::{Lab, wrap};

/// A desk that holds, for each of `members`, one lab's attestation on a video, and trusts no lab.
fn attested(members: &[Value]) -> (Desk, String, Vec<Lab>) {
    let desk = Desk::new();
    let id = Lab::new(99).packet(json!({"type": "VIDEO"}))["packet_id"].take();
    let labs: Vec<_> = (1..).take(members.len()).map(Lab::new).collect();
    let lines = labs.iter().zip(members).map(|(lab, members)| {
        let packet = lab.carrying(&id, lab.attestation_with(&id, members));
        format!("{}\n", wrap(1, packet).json())
    });
    desk.json(&["import", &desk.write("packets.jsonl", lines.collect::<String>())]);
    (desk, id.as_str().unwrap().to_owned(), labs)
}

/// For each subject with any, the attestors and their weight under a profile with these members.
fn support(desk: &Desk, id: &str, members: Value) -> Value {
    let mut profile = desk.json(&["profile", "show", "open"]);
    members.as_object().unwrap().iter().for_each(|(name, it)| profile[name] = it.clone());
    let file = desk.write("profile.json", profile.to_string());
    let shown = desk.json(&["show", id, "--profile", &file]);
    let subjects = shown["quorum"]["subjects"].as_array().unwrap().iter();
    let backed = subjects.filter(|it| it["attestors"] != 0);
    backed.map(|it| json!([it["subject"], it["attestors"], it["weight"]])).collect()
}

#[test]
fn a_packet_opens_with_each_attestations_type_method_and_metadata() {
    let (desk, id, labs) = attested(&[
        json!({"attestor_type": "LAB", "method": "SUITE_Y", "metadata": {"note": "<b>Resampled"}}),
        json!({"metadata": {"junk": "x".repeat(50_000)}}),
    ]);
    let plain = id.replacen("1e20", "", 1);
    for typed in [&id, &format!(" 0x{} ", plain[2..].to_uppercase())] {
        let shown = desk.text(&["show", typed]).0;
        assert_has(&shown, &[&plain, &labs[0].did(), "MANIPULATED", "LAB", "SUITE_Y", "Resampled"]);
        assert!(shown.len() < 5000);
    }
    let node = desk.run(&[]);
    let listed = parsed(&get(&node, &format!("/v1/packets/{id}")))["attestations"].take();
    let first = listed.as_array().unwrap().iter().find(|it| it["author"] == labs[0].did());
    assert_eq!(first.unwrap()["metadata"], json!({"note": "<b>Resampled"}));
    assert_eq!(first.unwrap()["subjectDomain"], "PROVENANCE");
    let page = get(&node, &format!("/search?q={id}"));
    assert_has(
        page,
        &["Strata packet", "SUITE_Y", "&lt;b&gt;Resampled", "not counted in a quorum"],
    );
    assert_has(desk.error(&["show", &format!("0x{}", "0".repeat(64))]), &["no attestation"]);
}

#[test]
fn a_quorum_follows_the_readers_trust_for_each_subject() {
    let (desk, id, labs) = attested(&[
        json!({"attestor_type": "LAB"}),
        json!({"attestor_type": "CLIENT"}),
        json!({"attestor_type": "CLIENT", "subject": "SPAM"}),
    ]);
    let dids: Vec<_> = labs.iter().map(Lab::did).collect();
    assert_eq!(support(&desk, &id, json!({})), json!([]));
    let with = |distrust: &[String], policies: Value| {
        let validators = json!({"trust": dids, "distrust": distrust});
        support(&desk, &id, json!({"validators": validators, "attestor_policies": policies}))
    };
    assert_eq!(with(&[], json!([])), json!([["MANIPULATED", 2, 2.0], ["SPAM", 1, 1.0]]));
    assert_eq!(with(&dids[1..], json!([])), json!([["MANIPULATED", 1, 1.0]]));
    assert_eq!(with(&[], json!([{"ignore_types": ["CLIENT"]}])), json!([["MANIPULATED", 1, 1.0]]));
    assert_eq!(
        with(&[], json!([{"subject": "MANIPULATED", "only_types": ["LAB", "NGO"]}])),
        json!([["MANIPULATED", 1, 1.0], ["SPAM", 1, 1.0]])
    );
    let weights = json!([
        {"subject": "MANIPULATED", "weights": {&dids[0]: 0.5, &dids[2]: 1}},
        {"weights": {&dids[0]: 0.1}},
    ]);
    assert_eq!(
        support(&desk, &id, json!({"attestor_policies": weights})),
        json!([["MANIPULATED", 1, 0.5]])
    );

    let mut misspelt = desk.json(&["profile", "show", "open"]);
    misspelt["attestor_policies"] = json!([{"subject": "manipulated"}]);
    let refusal = desk.error(&["profile", "check", &desk.write("p.json", misspelt.to_string())]);
    assert_has(refusal, &["attestor_policies[0].subject"]);
}

#[test]
fn an_unknown_domain_or_subject_is_shown_and_joins_no_quorum() {
    let (desk, id, labs) = attested(&[
        json!({"domain": "PROVENANCE", "attestor_type": "ORACLE"}),
        json!({"domain": "VIBES"}),
        json!({"subject": "HAUNTED"}),
    ]);
    let trust: Vec<_> = labs.iter().map(Lab::did).collect();
    let counted = support(&desk, &id, json!({"validators": {"trust": trust}}));
    assert_eq!(counted, json!([["MANIPULATED", 1, 1.0]]));
    let shown = ["MANIPULATED in PROVENANCE", "MANIPULATED in VIBES", "HAUNTED"];
    assert_has(desk.text(&["show", &id]).0, &shown);
}

#[test]
fn attestations_under_a_packets_content_are_not_read() {
    let (desk, id, labs) = attested(&[json!({})]);
    let misplaced = Lab::new(2).attestation(&json!(id));
    let packet = labs[0].packet(json!({"type": "POST", "attestations": [misplaced]}));
    desk.json(&["import", &desk.write("packet.json", wrap(1, packet).json())]);
    assert_eq!(desk.json(&["show", &id])["attestations"].as_array().unwrap().len(), 1);
}
