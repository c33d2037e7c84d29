//! What the standards under the drafts ask: of dates, status lists, `did:web`, TLS and crawlers.

use std::time::Duration;

use factmesh::{ClaimHash, Signer, Timestamp};
use factmesh_protocol::{
    foreign::{
        credential::{Terms, Tier},
        jws, proof, status_list,
    },
    hash::sha256,
    json::canonical,
};

use super::*;

const LIST: &str = "institute.example/revoked.json";
const OTHER_LIST: &str = "institute.example/suspended.json";
const PAST: &str = "2020-01-01T00:00:00Z";

fn now() -> Timestamp {
    factmesh::Clock::system().now()
}

fn issuer() -> Signer {
    person(1)
}

/// Unsigned, with bit 7 of [`LIST`].
fn credential() -> Value {
    let terms = Terms {
        issuer: issuer().did().clone(),
        subject: person(2).did().clone(),
        tier: Tier::Individual,
        domains: vec!["science".into()],
        valid_from: Timestamp::from_millis(now().millis() - 60_000),
        valid_until: now().plus(Duration::from_secs(86_400)),
        status_list: format!("https://{LIST}"),
        status_index: 7,
    };
    terms.write("urn:veritas:credential:1", &Default::default())
}

fn signed(document: &Value) -> Value {
    proof::sign(document, &issuer(), now()).unwrap()
}

fn as_token(payload: &Value) -> String {
    jws::sign(&issuer(), "vc+jwt", &canonical(payload).unwrap())
}

fn serve_list(site: &Site, url: &str, set: &[usize], change: impl FnOnce(&mut Value)) {
    let address = format!("https://{url}");
    let mut list = status_list::write(issuer().did(), &address, set.to_vec(), now()).unwrap();
    change(&mut list);
    site.serve_text(url, signed(&list));
}

fn believer(site: &Site) -> Desk {
    reader_near(site, &format!("issuer = [\"{}\"]", issuer().did()))
}

/// What fails of a credential. Nothing, if it would count.
fn failures(desk: &Desk, credential: impl ToString) -> String {
    let file = desk.write("credential", credential.to_string());
    let report = desk.output(&["--json", "credential", "verify", &file]).stdout;
    let report: Value = serde_json::from_slice(&report).unwrap();
    report["checks"].as_array().unwrap().iter().filter_map(|it| it["failure"].as_str()).collect()
}

#[test]
fn a_record_in_a_list_keeps_its_warning_of_a_retraction() {
    let desk = Desk::new();
    desk.publish("A sound claim.", &[]);
    desk.publish(CLAIM, &[]);
    let lines = desk.records().join("\n");
    desk.json(&["retract", CLAIM, "--reason", "Miscoded."]);
    for list in [format!("[{}]", lines.replace('\n', ",")), lines] {
        let report = verify(&desk, list, &[]);
        assert_eq!(report["result"], "PASS");
        assert_has(&report["warnings"], &["2: The node holds this author's claim as RETRACTED"]);
    }
}

#[test]
fn every_date_of_a_proof_or_a_token_binds() {
    let site = Site::start();
    serve_list(&site, LIST, &[], |_| ());
    let desk = believer(&site);
    let mut lapsed_proof = signed(&credential());
    let mut options = lapsed_proof["proof"].take();
    options["expires"] = PAST.into();
    options.as_object_mut().unwrap().remove("proofValue");
    lapsed_proof.as_object_mut().unwrap().remove("proof");
    let halves = [&options, &lapsed_proof].map(|it| sha256(&[canonical(it).unwrap().as_bytes()]));
    let key = ed25519_dalek::SigningKey::from_bytes(&ClaimHash::of("1").0);
    let signature = ed25519_dalek::Signer::sign(&key, &halves.concat()).to_bytes();
    options["proofValue"] = format!("z{}", bs58::encode(signature).into_string()).into();
    lapsed_proof["proof"] = options;
    let mut lapsed_token = credential();
    lapsed_token["exp"] = 1_600_000_000.into();
    let mut early = credential();
    for (names, time) in [
        (["validFrom", "issuanceDate"], "2040-01-01T00:00:00Z"),
        (["validUntil", "expirationDate"], "2041-01-01T00:00:00Z"),
    ] {
        names.iter().for_each(|name| early[name] = time.into());
    }

    for (text, why) in [
        (lapsed_proof.to_string(), "expired at 2020"),
        (as_token(&lapsed_token), "expired at 2020"),
        (signed(&early).to_string(), "not valid until 2040"),
    ] {
        assert_eq!(verify(&desk, &text, &[])["code"], "EXPIRED", "{why}");
        assert_has(failures(&desk, text), &[why]);
    }
    assert_eq!(verify(&desk, signed(&credential()), &[])["result"], "PASS");
    assert_eq!(failures(&desk, as_token(&credential())), "");
}

#[test]
fn a_status_list_is_fetched_again_at_its_own_end_or_ttl() {
    let with_end = |list: &mut Value| {
        list["validUntil"] = json!(now().plus(Duration::from_secs(4)));
    };
    let with_ttl = |list: &mut Value| list["credentialSubject"]["ttl"] = 1000.into();
    for limit in [with_end, with_ttl] {
        let site = Site::start();
        let (desk, credential) = (believer(&site), signed(&credential()));
        serve_list(&site, LIST, &[], limit);
        assert_eq!(failures(&desk, &credential), "");
        serve_list(&site, LIST, &[7], |_| ());
        desk.until("the new list is read", |it| failures(it, &credential).contains("revoked"));
    }
}

#[test]
fn each_entry_is_held_to_a_list_for_its_own_purpose() {
    let site = Site::start();
    let desk = believer(&site);
    let serve = |url, set: &[usize], purpose: Value| {
        serve_list(&site, url, set, |list| list["credentialSubject"]["statusPurpose"] = purpose);
        desk.json(&["refresh"]);
    };
    serve(LIST, &[], json!("suspension"));
    assert_has(failures(&desk, signed(&credential())), &["not one for revocation"]);
    serve(LIST, &[], json!(["suspension", "revocation"]));
    assert_eq!(failures(&desk, signed(&credential())), "");

    let mut twofold = credential();
    let suspension = json!({
        "type": "BitstringStatusListEntry", "statusPurpose": "suspension", "statusListIndex": "9",
        "statusListCredential": format!("https://{OTHER_LIST}"),
    });
    twofold["credentialStatus"] = json!([twofold["credentialStatus"], suspension]);
    let enveloped = json!({
        "@context": "https://www.w3.org/ns/credentials/v2", "type": "EnvelopedVerifiableCredential",
        "id": format!("data:application/vc+jwt,{}", as_token(&twofold)),
    });
    serve(OTHER_LIST, &[7], json!("suspension"));
    assert_eq!(failures(&desk, &enveloped), "");
    serve(OTHER_LIST, &[9], json!("suspension"));
    assert_eq!(failures(&desk, &enveloped), "its issuer has suspended it");
}

#[test]
fn a_web_identity_whose_document_is_gone_can_only_correct() {
    for (status, settings) in [(410, ""), (404, "refresh = 1")] {
        let (site, author) = (Site::start(), Desk::new());
        site.adopt(&author, "desk.example");
        let reader = reader_near(&site, settings);
        author.publish(CLAIM, &[]);
        author.publish("Held.", &[]);
        reader.take_from(&author);
        site.fail("desk.example/.well-known/did.json", status, None);
        let mut tries = 0;
        reader.until("a new claim is refused", |reader| {
            tries += 1;
            reader.json(&["refresh"]);
            author.publish(&format!("Claim {tries}."), &[]);
            let taken = reader.write("taken.jsonl", author.text(&["export"]).0);
            reader.output(&["import", &taken]);
            reader.status_of(&format!("Claim {tries}.")).is_null()
        });
        assert_eq!(tries == 1, status == 410, "a 404 must last, and a 410 need not");
        author.json(&["retract", CLAIM, "--reason", "Miscoded."]);
        reader.output(&["import", &reader.write("taken.jsonl", author.text(&["export"]).0)]);
        assert_eq!(
            [reader.status_of(CLAIM), reader.status_of("Held.")],
            ["RETRACTED", "SUPPORTED"]
        );
    }
}

#[test]
fn a_secure_websocket_believes_the_operators_authority() {
    let (site, relay) = (Site::start(), Desk::new());
    relay.publish(CLAIM, &[]);
    let relaying = relay.run_with(&["--listen", "/ip4/127.0.0.1/tcp/0/ws", "--no-discovery"]);
    let port = site.front(relaying.address().split('/').nth(4).unwrap().parse().unwrap());
    let peer = relaying.ready["peerId"].as_str().unwrap();
    let address = format!("/dns4/localhost/tcp/{port}/wss/p2p/{peer}");
    Desk::new().error(&["show", CLAIM, "--via", &address]);

    let reader = reader_near(&site, "");
    assert_eq!(reader.json(&["show", CLAIM, "--via", &address])["claimText"], CLAIM);
    let _reading = reader.run(&["--peer", &address, "--follow", &relay.did()]);
    reader.until("the claim arrives", |reader| reader.status_of(CLAIM) == "SUPPORTED");
}

#[test]
fn a_site_is_polled_only_as_its_robots_txt_allows() {
    let site = Site::start();
    let desk = reader_near(&site, "");
    let entry =
        json!({"claimText": CLAIM, "pageUrl": "https://lab.example/a", "status": "SUPPORTED"});
    site.serve_text("lab.example/factcheck.json", json!({"claims": [entry]}));
    let follow = ["site", "follow", "https://lab.example/factcheck.json"];
    site.serve_text("lab.example/robots.txt", "User-agent: *\nDisallow: /\n");
    assert_has(desk.error(&follow), &["robots.txt forbids"]);
    assert_eq!(site.requests_for("lab.example/factcheck.json"), 0);

    site.serve_text(
        "lab.example/robots.txt",
        "User-agent: factmesh\nAllow: /\nUser-agent: *\nDisallow: /",
    );
    desk.json(&follow);
    assert_eq!(desk.status_of(CLAIM), "SUPPORTED");
    site.serve_text("lab.example/robots.txt", "User-agent: *\nDisallow: /factcheck/events.json");
    let polled = desk.output(&["site", "poll"]);
    assert!(!polled.status.success(), "a feed that cannot be read may hide a retraction");
}

#[test]
fn a_lone_piece_of_a_draft_is_read_or_its_true_fault_is_named() {
    let desk = Desk::new();
    let import = |piece: &Value| {
        let output = desk.output(&["import", &desk.write("piece.json", format!("{piece:#}"))]);
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let claim = json!({
        "@type": "ClaimReview", "claimText": CLAIM, "claimHash": ClaimHash::of(CLAIM),
        "claimType": "FACT", "url": "https://lab.example/trial", "primaryVerdict": "SUPPORTED",
    });
    let said = import(&claim);
    assert_eq!(desk.status_of(CLAIM), "SUPPORTED", "{said}");
    let event = json!({
        "id": "evt:lab.example:2026-04-25:001", "type": "RETRACTED", "claimHash": ClaimHash::of(CLAIM),
        "atomicEventTime": "2026-04-25T12:00:00Z", "signature": "...",
    });
    let said = import(&event);
    assert_eq!(desk.status_of(CLAIM), "RETRACTED", "{said}");

    let retraction = json!({
        "content": {
            "type": "ATTESTATION_RETRACTION", "target_packet": format!("0x{}", "1".repeat(64)),
            "attestation_id": "0xatt2", "reason": "erroneous model output",
        },
        "signature": "0x00",
    });
    assert_has(import(&retraction), &["only part of a Strata packet"]);
    for (piece, why) in [
        (claim, "one claim of a factcheck.json"),
        (event, "a site's event"),
        (retraction, "only part of a Strata packet"),
    ] {
        assert_has(verify(&desk, piece, &[]), &[why]);
    }
}
