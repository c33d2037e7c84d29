//! FACTCHECK's optional members, rewordings, and the proof on `factcheck.json`.

use factmesh::{ClaimHash, Draft};

use super::*;

const CAVEAT: &str = "In adults only, ±15%.";
const REWORDED: &str = "The drug nearly halves relapses.";
const PAGE: &str = "https://lab.example/trial";
const PAPER: &str = "doi:10.5555/trial";

fn publish_in_detail(desk: &Desk) {
    #[rustfmt::skip]
    desk.json(&[
        "publish", CLAIM, "--url", PAGE, "--source", PAPER, "--qualifications", CAVEAT,
        "--evidence", "https://lab.example/data.csv sha256:e1", "--evidence", "ipfs://bafy",
        "--method", "documentary-review", "--checker", "Desk 4", "--checker-role", "Research",
        "--confidence", "0.78", "--dispute-log", "The sample is small.",
    ]);
}

fn stated(desk: &Desk, claim: &str) -> Value {
    desk.json(&["show", claim])["assertions"][0].take()
}

fn export(desk: &Desk) -> String {
    let dir = desk.dir.join("www");
    desk.json(&["site", "export", dir.to_str().unwrap(), "--url", "https://lab.example"]);
    std::fs::read_to_string(dir.join("factcheck.json")).unwrap()
}

#[test]
fn the_optional_members_are_published_shown_changed_and_removed() {
    let desk = Desk::new();
    publish_in_detail(&desk);
    let expected = json!({
        "qualifications": CAVEAT, "method": "documentary-review", "confidenceScore": 0.78,
        "evidence": [
            {"uri": "https://lab.example/data.csv", "contentHash": "sha256:e1"}, {"uri": "ipfs://bafy"},
        ],
        "checkerIdentity": {"name": "Desk 4", "role": "Research"},
        "disputeLog": ["The sample is small."],
    });
    let (shown, exported) = (stated(&desk, CLAIM), parsed(&export(&desk)));
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!((&shown[name], &exported["claims"][0][name]), (value, value), "{name}");
    }
    let words =
        [CAVEAT, "ipfs://bafy", "documentary-review", "Desk 4, Research", "78%", "is small"];
    assert_has(desk.text(&["show", CLAIM]).0, &words);
    assert_has(std::fs::read_to_string(desk.dir.join("www/factcheck/index.html")).unwrap(), &words);
    assert_has(get(&desk.run(&[]), &format!("/claims/{}", ClaimHash::of(CLAIM))), &words);

    desk.json(&["update", CLAIM, "--confidence", "0.5", "--dispute-log", "No control group."]);
    desk.json(&["update", CLAIM, "--unset", "qualifications", "--unset", "checker"]);
    let shown = stated(&desk, CLAIM);
    assert_eq!(
        ["confidenceScore", "disputeLog", "qualifications", "checkerIdentity", "method"]
            .map(|name| shown[name].clone()),
        [
            json!(0.5),
            json!(["The sample is small.", "No control group."]),
            Value::Null,
            Value::Null,
            json!("documentary-review"),
        ]
    );
}

#[test]
fn qualifications_stand_beside_the_claim_in_every_view() {
    let desk = Desk::new();
    let node = desk.run(&[]);
    publish_in_detail(&desk);
    desk.json(&["watchlist", "set", "papers", &desk.write("papers.txt", PAPER)]);
    desk.json(&["notice", PAPER, "--status", "RETRACTED"]);
    desk.until("the claim is flagged", |desk| desk.status_of(CLAIM) == "CASCADE_PENDING");

    let story = desk.write("story.txt", PAGE);
    let record = desk.records().into_iter().find(|line| line.contains("PUBLISHED")).unwrap();
    let record = desk.write("record.json", record);
    for command in [
        &["show", CLAIM][..],
        &["search", "relapses"],
        &["pending"],
        &["impact", PAPER],
        &["check", &story],
        &["verify", &record],
        &["--json", "watchlist", "flags", "papers"],
    ] {
        let printed = String::from_utf8(desk.output(command).stdout).unwrap();
        assert!(printed.contains(CAVEAT), "{command:?}: {printed}");
    }
    for path in [
        "/search?q=relapses".to_owned(),
        format!("/impact?source={PAPER}"),
        format!("/check?text={PAGE}"),
        format!("/feeds/{}", desk.did()),
        format!("/v1/pages?url={PAGE}"),
        "/v1/alerts.atom".to_owned(),
    ] {
        assert!(get(&node, &path).contains(CAVEAT), "{path}");
    }
    let call = json!({
        "jsonrpc": "2.0", "id": 1, "method": "tools/call",
        "params": {"name": "get_claim", "arguments": {"claim": CLAIM}},
    });
    let request = web().post(node.url("/mcp")).json(&call);
    let request = request.header("accept", "application/json, text/event-stream");
    assert_has(answer(request), &[CAVEAT, "documentary-review"]);
}

#[test]
fn ill_formed_members_are_passed_over_and_a_strangers_caveats_stay_its_own() {
    let desk = Desk::new();
    let node = desk.run(&["--relay"]);
    desk.publish(CLAIM, &[]);
    let draft = json!({"type": "PUBLISHED", "claim": {
        "claimText": CLAIM, "claimType": "FACT", "url": PAGE, "primaryVerdict": "VERIFIED",
        "qualifications": ["<b>Void</b>", 7, "where prohibited"], "evidence": [null, 3, "a.pdf"],
        "method": {}, "checkerIdentity": "An intern", "confidenceScore": 78, "revises": 1,
    }});
    let record = sign(&person(1), &Draft::new(&draft).unwrap());
    answer(web().post(node.url("/v1/records")).json(&parsed(record.json())));

    let theirs = desk.json(&["show", CLAIM])["assertions"][1].take();
    assert_eq!(
        ["qualifications", "evidence", "method", "checkerIdentity", "confidenceScore"]
            .map(|name| theirs[name].clone()),
        [
            json!("<b>Void</b>; where prohibited"),
            json!([{"uri": "a.pdf"}]),
            Value::Null,
            json!({"name": "An intern"}),
            Value::Null,
        ]
    );
    let page = get(&node, &format!("/claims/{}", ClaimHash::of(CLAIM)));
    assert!(page.find("not followed by this node").unwrap() < page.find("&lt;b&gt;Void").unwrap());
}

#[test]
fn rewordings_share_a_group_and_the_old_leads_to_the_new() {
    let desk = Desk::new();
    publish_in_detail(&desk);
    desk.json(&["update", CLAIM, "--text", REWORDED]);
    desk.json(&["update", REWORDED, "--text", "The drug may halve relapses."]);

    let [old, new] = [CLAIM, REWORDED].map(|text| stated(&desk, text));
    assert!(old["claimGroupId"].as_str().unwrap().starts_with("urn:claim:lab.example:"));
    assert_eq!(old["revisedBy"][0]["claimHash"], json!(ClaimHash::of(REWORDED)));
    assert_eq!(
        (&new["revises"], &new["qualifications"]),
        (&json!(ClaimHash::of(CLAIM)), &json!(CAVEAT))
    );
    let exported = parsed(&export(&desk));
    let groups: Vec<_> = (0..3).map(|at| &exported["claims"][at]["claimGroupId"]).collect();
    assert_eq!(groups, [&old["claimGroupId"]; 3]);
    assert_has(desk.text(&["show", CLAIM]).0, &["Reworded as", REWORDED]);
    assert_has(get(&desk.run(&[]), &format!("/claims/{}", ClaimHash::of(CLAIM))), &[REWORDED]);
}

#[test]
fn an_export_has_a_proof_that_verify_check_and_followers_hold_it_to() {
    let (lab, site) = (Desk::new(), Site::start());
    publish_in_detail(&lab);
    let signed = export(&lab);
    let altered = signed.replace("In adults", "In children");
    let report = verify(&Desk::new(), &signed, &[]);
    assert_eq!(
        (&report["result"], &report["kind"]),
        (&json!("PASS"), &json!("site's list of claims"))
    );
    assert_eq!(verify(&Desk::new(), &altered, &[])["code"], "BADSIG");
    let others = factmesh_protocol::foreign::proof::sign(
        &parsed(&altered),
        &person(1),
        factmesh::Timestamp::UNIX_EPOCH,
    );
    assert_eq!(verify(&Desk::new(), others.unwrap(), &[])["code"], "KEYUNKNOWN");

    lab.write("www/factcheck.json", &altered);
    let check = lab.output(&["site", "check", lab.dir.join("www").to_str().unwrap()]);
    assert!(!check.status.success());
    assert_has(String::from_utf8(check.stdout).unwrap(), &["the signature does not match"]);

    let reader = reader_near(&site, "");
    site.serve_text("lab.example/factcheck.json", &altered);
    assert_has(reader.json(&["site", "follow", "lab.example"]), &["proof fails"]);
    assert_eq!(reader.status_of(CLAIM), Value::Null);
    site.serve_text("lab.example/factcheck.json", &signed);
    assert_eq!(reader.json(&["site", "poll"])["sites"][0]["reading"]["signedBy"], lab.did());
    assert_eq!(stated(&reader, CLAIM)["qualifications"], CAVEAT);
}

#[test]
fn self_reported_is_no_source() {
    let desk = Desk::new();
    let entry = json!({
        "claimText": CLAIM, "pageUrl": PAGE, "status": "verified", "sourceUrl": "Self-reported",
    });
    let (_, remarks) =
        desk.text(&["import", &desk.write("old.json", json!({"claims": [entry]}).to_string())]);
    let shown = stated(&desk, CLAIM);
    assert_eq!((&shown["sources"], &shown["status"]), (&json!([]), &json!("VERIFIED")));
    assert_eq!(remarks, "", "a v0.1 file is read without warnings");
}
