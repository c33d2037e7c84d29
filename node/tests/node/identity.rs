//! Web identities, keys, tokens, and what a node will fetch.

use factmesh::Signer;
use factmesh_protocol::identity::DidDocument;
use serde_json::{Value, json};

use crate::harness::*;

const DOCUMENT: &str = "desk.example/.well-known/did.json";

/// Posts a record, and gives its outcome or code.
fn post(node_url: &Value, json: &str) -> Value {
    let request = web()
        .post(format!("{}/v1/records", node_url.as_str().unwrap()))
        .header("content-type", "application/json")
        .body(json.to_owned());
    let answer: Value = tokio::runtime::Runtime::new()
        .unwrap()
        .block_on(async { request.send().await.unwrap().json().await.unwrap() });
    answer.get("code").unwrap_or(&answer["outcome"]).clone()
}

#[test]
fn a_record_waits_for_its_key_and_the_last_good_document_stands() {
    let (site, desk, relay) = (Site::start(), Desk::new(), Desk::new());
    site.adopt(&desk, "desk.example");
    site.introduce(&relay, "");
    let relaying = relay.run(&["--relay"]);
    let post_last = |text| {
        desk.publish(text, &[]);
        post(&relaying.ready["http"], desk.records().last().unwrap())
    };

    assert_eq!(post_last("First."), "KEYUNKNOWN");
    relay.until("the record is picked up", |relay| relay.status_of("First.") == "SUPPORTED");
    desk.json(&["key", "rotate"]);
    assert_eq!(post_last("With a new key."), "KEYUNKNOWN");
    relay.until("the new key is picked up", |relay| {
        relay.status_of("With a new key.") == "SUPPORTED"
    });

    site.take_down(DOCUMENT);
    assert!(
        relay.json(&["refresh"])["failed"]["did:web:desk.example"]
            .as_str()
            .unwrap()
            .contains("404")
    );
    assert_eq!(
        (post_last("While the site is down."), relay.status_of("First.")),
        (json!("stored"), json!("SUPPORTED"))
    );
    let stranger = Desk::new();
    site.introduce(&stranger, "");
    stranger.run(&[]).terminate();
    site.serve_file(DOCUMENT, desk.dir.join("did.json"));
    assert_eq!(
        stranger.json(&["show", "First.", "--via", relaying.address()])["assertions"][0]["author"],
        "did:web:desk.example"
    );
}

#[test]
fn a_node_fetches_nothing_for_an_author_that_it_does_not_carry() {
    let (site, node) = (Site::start(), Desk::new());
    site.introduce(&node, "");
    let running = node.run(&[]);
    let record = publish(&person(1).for_did("did:web:desk.example".parse().unwrap()), "a");
    assert_eq!(post(&running.ready["http"], record.json()), "NOTCARRIED");
    node.json(&["refresh"]);
    assert_eq!(site.requests_for(DOCUMENT), 0);
}

#[test]
fn a_plc_identity_is_resolved_at_the_directory() {
    let (site, node) = (Site::start(), Desk::new());
    let author = person(1).for_did("did:plc:aaaaaaaaaaaaaaaaaaaaaaaa".parse().unwrap());
    let key =
        json!({"id": "#factmesh", "type": "Multikey", "publicKeyMultibase": author.public_key()});
    site.serve_text(
        &format!("plc.example/{}", author.did()),
        json!({"id": author.did(), "verificationMethod": [key]}),
    );
    site.introduce(&node, "");
    node.run(&[]).terminate();
    assert_eq!(
        node.json(&["import", &node.write("records", publish(&author, "a").json())])["stored"],
        1
    );

    // A log that proves nothing is an error, and no reason to fall back on the bare document.
    site.serve_text(
        &format!("plc.example/{}/log/audit", author.did()),
        json!([{"operation": {"prev": null}}]),
    );
    assert!(
        node.json(&["refresh"])["failed"][author.did().as_str()]
            .as_str()
            .unwrap()
            .contains("audit log")
    );
}

#[test]
fn the_fetcher_keeps_to_its_limits_and_off_private_addresses() {
    let (site, node) = (Site::start(), Desk::new());
    let local = format!("localhost:{}", site.address.port());
    let (named, nearby) =
        ("did:web:desk.example".to_owned(), format!("did:web:{}", local.replace(':', "%3A")));
    let document = |did: &str| DidDocument::write(&did.parse().unwrap(), []);
    site.serve_text("localhost/.well-known/did.json", document(&nearby));
    site.serve_text("localhost/moved", document(&named));
    site.introduce(&node, &format!("follow = [{named:?}, {nearby:?}]"));
    node.run(&[]).terminate();
    let failure =
        |did: &str| node.json(&["refresh"])["failed"][did].as_str().unwrap_or("none").to_owned();

    assert!(failure(&nearby).contains("private address"));
    for (to, cause) in [
        (format!("https://{local}/moved"), "private address"),
        (format!("https://{}/moved", site.address), "private address"),
        ("http://desk.example/moved".into(), "only HTTPS"),
        (format!("https://{DOCUMENT}"), "over 3 times"),
    ] {
        site.redirect(DOCUMENT, &to);
        assert!(failure(&named).contains(cause), "{to}");
    }
    site.serve_text(DOCUMENT, " ".repeat(65_537));
    assert!(failure(&named).contains("over 65536 bytes"));
    assert_eq!(
        site.requests_for("localhost/moved") + site.requests_for("localhost/.well-known/did.json"),
        0
    );

    node.run(&["--allow-private"]).terminate();
    assert_eq!(failure(&nearby), "none");
    node.write("factmesh.toml", format!("allow-private = true\nfollow = [{nearby:?}]"));
    node.run(&[]).terminate();
    assert!(failure(&nearby).contains("certificate"));
}

#[test]
fn claims_from_before_a_web_identity_are_still_mine_to_review_and_retract() {
    let desk = Desk::new();
    let former = desk.did();
    desk.publish("Old.", &["10.5555/trial"]);
    assert!(desk.error(&["key", "rotate"]).contains("id init --web"));
    let adopted = desk.json(&["id", "init", "--web", "desk.example:8443/news"]);
    assert_eq!(
        (desk.did().as_str(), &adopted["url"]),
        ("did:web:desk.example%3A8443:news", &json!("https://desk.example:8443/news/did.json"))
    );

    desk.json(&["describe", "--name", "Desk"]);
    desk.json(&["vouch", &former]);
    desk.json(&["notice", "10.5555/trial", "--status", "RETRACTED"]);
    assert_eq!(desk.json(&["pending"])["pending"][0]["claimText"], "Old.");
    desk.json(&["retract", "Old.", "--reason", "Wrong"]);
    let shown = desk.json(&["show", "Old."]);
    assert_eq!(
        json!([
            shown["assertions"][0]["author"],
            shown["assertions"][0]["status"],
            shown["assertions"][1]
        ]),
        json!([former, "RETRACTED", null])
    );
    assert_eq!(shown["authors"][desk.did()]["name"], "Desk");
}

#[test]
fn revoking_a_stolen_key_voids_the_thiefs_records_and_keeps_ours_and_our_mirrors() {
    let (desk, reader) = (Desk::new(), Desk::new());
    desk.publish("Ours.", &[]);
    desk.json(&["import", concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data/reviews.jsonld")]);
    let stolen =
        hex::decode(std::fs::read_to_string(desk.dir.join("identity.key")).unwrap().trim())
            .unwrap();
    let thief = Signer::from_seed(&stolen.try_into().unwrap());
    let planted = [
        publish(&thief, "Planted."),
        publish(&thief.mirror("https://checker.example", false), "Planted in a mirror."),
    ];
    desk.json(&[
        "import",
        &desk.write("planted", planted.map(|record| record.json().to_owned()).join("\n")),
    ]);
    reader.take_from(&desk);
    assert_eq!(reader.status_of("Planted."), "SUPPORTED");

    assert_eq!(desk.json(&["key", "revoke"])["revocations"].as_array().unwrap().len(), 3);
    assert_ne!(desk.did(), thief.did().as_str());
    reader.take_from(&desk);
    for node in [&desk, &reader] {
        assert_eq!(
            ["Ours.", "Planted.", "Planted in a mirror."].map(|text| node.status_of(text)),
            [json!("SUPPORTED"), Value::Null, Value::Null]
        );
        assert_eq!(
            node.json(&["show", "Bus fares have not risen in ten years."])["attestations"][0]["state"],
            "live"
        );
    }
    desk.json(&["retract", "Ours.", "--reason", "Still possible"]);
    assert_eq!(desk.status_of("Ours."), "RETRACTED");
}

#[test]
fn a_backup_opens_only_with_its_passphrase_and_replaces_no_other_key() {
    let [desk, new_machine, other] = [(); 3].map(|()| Desk::new());
    desk.json(&["id", "init", "--web", "desk.example"]);
    let keys = desk.json(&["key", "rotate"])["keys"].clone();
    let (right, wrong, file) = (
        desk.write("right", "correct horse\r\n"),
        desk.write("wrong", "pony"),
        format!("{}/keys.age", desk.dir.display()),
    );
    desk.json(&["key", "backup", &file, "--passphrase-file", &right]);
    assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("desk.example"));

    assert!(
        new_machine
            .error(&["key", "restore", &file, "--passphrase-file", &wrong])
            .contains("passphrase is wrong")
    );
    new_machine.json(&["key", "restore", &file, "--passphrase-file", &right]);
    assert_eq!(new_machine.json(&["key", "list"])["keys"], keys);
    let did = other.did();
    assert!(
        other
            .error(&["key", "restore", &file, "--passphrase-file", &right])
            .contains("already has other keys")
    );
    assert_eq!(other.did(), did);
}

#[test]
fn a_named_token_signs_but_does_not_administer_and_ends_when_revoked() {
    let (signer, staff) = (Desk::new(), Desk::new());
    let node = signer.run(&[]);
    let token =
        signer.json(&["token", "create", "night-desk"])["token"].as_str().unwrap().to_owned();
    let remote = ["--node", node.ready["http"].as_str().unwrap(), "--token", &token];
    let publish =
        [&remote[..], &["publish", "By staff.", "--url", "https://desk.example/"]].concat();
    staff.json(&publish);
    assert_eq!(signer.json(&["show", "By staff."])["assertions"][0]["author"], signer.did());

    for forbidden in [
        &["key", "revoke"][..],
        &["token", "create", "mine"],
        &["block", "did:web:a.example"],
        &["vouch", "did:web:a.example"],
        &["credential", "list"],
    ] {
        assert!(
            staff.error(&[&remote[..], forbidden].concat()).contains("data folder"),
            "{forbidden:?}"
        );
    }
    assert!(!signer.text(&["token", "list"]).0.contains(&token));
    signer.json(&["token", "revoke", "night-desk"]);
    assert!(staff.error(&publish).contains("needs a token"));
}
