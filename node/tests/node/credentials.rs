//! Credentials from issue to revocation, over real HTTPS.

use std::process::Command;

use factmesh::{Draft, Signer, Timestamp};
use factmesh_protocol::identity::DidDocument;
use serde_json::{Value, json};

use crate::harness::*;

const CLAIM: &str = "The drug halves relapses.";
const STATUS_LIST: &str = "institute.example/.well-known/status-list.json";
const INSTITUTE: &str = "did:web:institute.example";

struct Institute {
    desk: Desk,
    site: Site,
}

impl Institute {
    fn new() -> Self {
        let (desk, site) = (Desk::new(), Site::start());
        site.adopt(&desk, "institute.example");
        site.serve_file(STATUS_LIST, desk.dir.join("status-list.json"));
        Self { desk, site }
    }

    /// Gives the file that holds the credential.
    fn issue(&self, subject: &str, more: &[&str]) -> String {
        let (credential, _) = self
            .desk
            .text(&[&["credential", "issue", subject, "--domain", "science"], more].concat());
        self.desk.write(
            &format!("{}.json", credential.len() ^ rand::random::<u32>() as usize),
            credential,
        )
    }

    /// A stopped node that has run once with these settings.
    fn reader(&self, settings: &str) -> Desk {
        let reader = Desk::new();
        self.site.introduce(&reader, settings);
        reader.run(&[]).terminate();
        reader
    }
}

fn attest(validator: &Desk, verdict: &str, domain: &str, credential: &str) {
    validator.json(&[
        "attest",
        CLAIM,
        "--verdict",
        verdict,
        "--domain",
        domain,
        "--credential",
        credential,
    ]);
}

/// Each domain that has a verdict with the reputation behind it, and the whole explanation.
fn weighed(reader: &Desk) -> (Value, String) {
    let shown: Value = serde_json::from_slice(&reader.output(&["--json", "show", CLAIM]).stdout)
        .unwrap_or_default();
    let domains = shown["verdict"]["domains"].as_array().into_iter().flatten();
    (
        domains
            .map(|domain| json!([domain["domain"], domain["verdict"], domain["reputation"]]))
            .collect(),
        shown["verdict"]["explanation"].to_string(),
    )
}

#[test]
fn a_credential_counts_in_its_domain_through_a_rotation_and_only_while_its_status_is_known_good() {
    let (institute, validator, reader) = (Institute::new(), Desk::new(), Desk::new());
    institute.site.adopt(&validator, "lab.example");
    [&validator, &reader].into_iter().for_each(|desk| institute.site.introduce(desk, ""));
    let validating = validator.run(&[]);
    let _reading = reader.run(&[
        "--issuer",
        INSTITUTE,
        "--follow",
        "did:web:lab.example",
        "--peer",
        validating.address(),
    ]);

    let credential = institute.issue("did:web:lab.example", &[]);
    attest(&validator, "SUPPORTED", "science", &credential);
    attest(&validator, "DISPUTED", "law", &credential);
    reader.until("both attestations arrive", |reader| {
        weighed(reader).1.contains("does not cover this domain")
    });
    assert_eq!(weighed(&reader).0, json!([["science", "SUPPORTED", 0.6]]));

    validator.json(&["key", "rotate"]);
    institute.desk.json(&["key", "rotate"]);
    institute.desk.json(&["credential", "list"]);
    reader.json(&["refresh"]);
    assert_eq!(weighed(&reader).0, json!([["science", "SUPPORTED", 0.6]]));
    attest(&validator, "VERIFIED", "science", &credential);
    reader.until("the new key's attestation counts", |reader| {
        weighed(reader).0 == json!([["science", "VERIFIED", 0.6]])
    });

    institute.site.take_down(STATUS_LIST);
    let fetched = institute.site.requests_for(STATUS_LIST);
    assert_eq!(
        (weighed(&reader).0, institute.site.requests_for(STATUS_LIST)),
        (json!([["science", "VERIFIED", 0.6]]), fetched)
    );
    reader.json(&["refresh"]);
    assert!(
        matches!(weighed(&reader), (none, why) if none == json!([]) && why.contains("status list cannot be checked"))
    );

    institute.site.serve_file(STATUS_LIST, institute.desk.dir.join("status-list.json"));
    reader.json(&["refresh"]);
    assert_eq!(reader.json(&["credential", "verify", &credential])["valid"], true);
    institute.desk.json(&["credential", "revoke", &credential]);
    reader.json(&["refresh"]);
    assert!(
        matches!(weighed(&reader), (none, why) if none == json!([]) && why.contains("has revoked it"))
    );
    assert!(reader.error(&["credential", "verify", &credential]).contains("would not count"));
}

#[test]
fn an_attestation_names_its_status_list_and_a_revoked_credential_is_warned_of() {
    let institute = Institute::new();
    let validator = institute.reader("");
    let credential = institute.issue(&validator.did(), &[]);
    institute.desk.json(&["credential", "revoke", &credential]);
    let args =
        ["attest", CLAIM, "--verdict=SUPPORTED", "--domain=science", "--credential", &credential];
    assert!(validator.text(&args).1.contains("has revoked it"));
    assert!(
        validator.records().concat().contains(&format!(r#""statusList":"https://{STATUS_LIST}""#))
    );
}

#[tokio::test]
async fn a_served_status_list_is_dated_as_it_is_asked_for() {
    let node = Local::start(|_| ()).await;
    let list = format!("--status-list=https://{STATUS_LIST}");
    node.command(&["credential", "issue", INSTITUTE, "--domain=science", &list]).await;
    let later = factmesh::Clock::system().now().plus(std::time::Duration::from_secs(3 * 86_400));
    let node = node.restart(|config| config.clock = factmesh::Clock::new(move || later)).await;
    let served = web().get(node.url("/v1/status-list")).send().await.unwrap();
    let served: Value = served.json().await.unwrap();
    assert_eq!(served["validFrom"].as_str().unwrap()[..10], later.to_string()[..10]);
}

#[test]
fn a_revocation_is_noticed_unasked_once_the_cached_list_is_old() {
    let (institute, validator) = (Institute::new(), Desk::new());
    let reader = institute.reader(&format!("issuer = [{INSTITUTE:?}]\nrefresh = 1"));
    institute.site.introduce(&validator, "");
    validator.run(&[]).terminate();
    attest(
        &validator,
        "SUPPORTED",
        "science",
        &institute.issue(&validator.did(), &["--jws", "--tier", "institutional"]),
    );
    reader.take_from(&validator);
    assert_eq!(weighed(&reader).0, json!([["science", "SUPPORTED", 0.8]]));
    institute.desk.json(&["credential", "revoke", &validator.did()]);
    reader.until("the credential stops counting", |reader| weighed(reader).0 == json!([]));
}

#[test]
fn a_directory_decides_for_its_issuers_and_a_strangers_credential_fetches_nothing() {
    let (institute, validator) = (Institute::new(), person(1));
    let credential =
        std::fs::read_to_string(institute.issue(validator.did().as_str(), &[])).unwrap();
    let records =
        attested_with(&serde_json::from_str(&credential).unwrap(), &[&validator, &person(2)]);
    let indifferent = institute.reader("");
    indifferent.json(&["import", &indifferent.write("records", &records)]);
    assert!(weighed(&indifferent).1.contains("names neither"));
    assert_eq!(
        [STATUS_LIST, "institute.example/.well-known/did.json"]
            .map(|url| institute.site.requests_for(url)),
        [0, 0]
    );

    let reader = institute.reader("issuer-directory = [\"https://desk.example/issuers\"]");
    reader.json(&["import", &reader.write("records", &records)]);
    for (status, expected, why) in [
        ("active", json!([["science", "SUPPORTED", 0.6]]), "someone else's"),
        ("suspended", json!([]), "suspended"),
    ] {
        institute.site.serve_text(
            "desk.example/issuers",
            json!({"issuers": [{"id": INSTITUTE, "domains": ["science"], "status": status}]}),
        );
        reader.json(&["refresh"]);
        assert!(
            matches!(weighed(&reader), (found, explained) if found == expected && explained.contains(why)),
            "{status}"
        );
    }
}

#[test]
fn no_crowd_pushes_out_a_validator_whose_issuer_a_directory_lists() {
    let (institute, validator) = (Institute::new(), person(1));
    let credential =
        std::fs::read_to_string(institute.issue(validator.did().as_str(), &[])).unwrap();
    let mut records = attested_with(&serde_json::from_str(&credential).unwrap(), &[&validator]);
    for stranger in (100..140).map(person) {
        let junk = json!({
            "type": "ATTESTATION", "claimText": CLAIM, "subject": "SPAM", "junk": "x".repeat(120_000),
        });
        records += &format!("{}\n", sign(&stranger, &Draft::new(&junk).unwrap()).json());
    }
    institute.site.serve_text(
        "desk.example/issuers",
        json!({"issuers": [{"id": INSTITUTE, "domains": ["science"], "status": "active"}]}),
    );
    let reader = Desk::new();
    institute.site.introduce(&reader, "issuer-directory = [\"https://desk.example/issuers\"]");
    let _running = reader.run(&["--relay"]);
    reader.json(&["import", &reader.write("records", &records)]);
    reader.until("the validator is listed first, and as no stranger", |reader| {
        let first = &reader.json(&["show", CLAIM])["attestations"][0];
        first["author"] == validator.did().as_str() && first["stranger"] != true
    });
    assert_eq!(weighed(&reader).0, json!([["science", "SUPPORTED", 0.6]]));
}

#[test]
fn the_most_cautious_directory_decides_and_an_unread_one_may_be_that() {
    let (institute, validator) = (Institute::new(), person(1));
    let credential =
        std::fs::read_to_string(institute.issue(validator.did().as_str(), &[])).unwrap();
    let records = attested_with(&serde_json::from_str(&credential).unwrap(), &[&validator]);
    let list = |url, domain: &str| {
        institute.site.serve_text(
            url,
            json!({"issuers": [{"id": INSTITUTE, "domains": [domain], "status": "active"}]}),
        )
    };
    let reader = institute
        .reader(r#"issuer-directory = ["https://desk.example/one", "https://desk.example/two"]"#);
    reader.json(&["import", &reader.write("records", &records)]);
    list("desk.example/one", "science");
    assert!(weighed(&reader).1.contains("cannot be read"));
    for (domain, expected) in
        [("law", json!([])), ("science", json!([["science", "SUPPORTED", 0.6]]))]
    {
        list("desk.example/two", domain);
        reader.json(&["refresh"]);
        assert_eq!(weighed(&reader).0, expected);
    }
}

#[test]
fn a_board_has_full_weight_only_when_two_of_its_keys_agree_and_a_convenor_has_none() {
    let institute = Institute::new();
    let board = [1, 2].map(|key| person(key).for_did("did:web:lab.example".parse().unwrap()));
    institute.site.serve_text(
        "lab.example/.well-known/did.json",
        DidDocument::write(board[0].did(), board.iter().map(|key| (key.public_key(), None))),
    );
    let reader = institute.reader(&format!("issuer = [{INSTITUTE:?}]"));
    let weigh = |file: String, signers: &[&Signer]| {
        let credential = serde_json::from_str(&std::fs::read_to_string(file).unwrap()).unwrap();
        reader.json(&["import", &reader.write("records", attested_with(&credential, signers))]);
        weighed(&reader)
    };

    let claims = [
        "chapter=did:web:desk.example",
        "jurisdictionISO=DE",
        "institutionalType=academic",
        r#"authorisedCascadeEventClasses=["cascade:X"]"#,
        r#"authorisedImpactTiers=["high"]"#,
    ];
    let convenor: Vec<_> = claims
        .iter()
        .flat_map(|claim| ["--claim", claim])
        .chain(["--tier", "chapter-convenor"])
        .collect();
    assert!(
        weigh(institute.issue(person(3).did().as_str(), &convenor), &[&person(3)])
            .1
            .contains("convenor's credential gives no weight")
    );
    let credential = institute.issue("did:web:lab.example", &["--tier", "editorial-board"]);
    reader.json(&["refresh"]);
    assert_eq!(weigh(credential.clone(), &[&board[0]]).0, json!([["science", "SUPPORTED", 0.8]]));
    assert_eq!(weigh(credential, &[&board[1]]).0, json!([["science", "SUPPORTED", 1.0]]));
}

/// JSON Lines in which each of `signers` presents `credential` and attests with it.
fn attested_with(credential: &Value, signers: &[&Signer]) -> String {
    let lines = signers.iter().flat_map(|signer| {
        let sign = |draft| Draft::new(&draft).unwrap().sign(signer, Timestamp::UNIX_EPOCH).unwrap();
        let document = sign(json!({"type": "DOCUMENT", "document": credential}));
        let attestation = sign(json!({
            "type": "ATTESTATION",
            "claimText": CLAIM,
            "verdict": "SUPPORTED",
            "consensusDomain": "science",
            "credential": document.hash(),
        }));
        [document, attestation].map(|record| format!("{}\n", record.json()))
    });
    lines.collect()
}

#[test]
fn a_commitment_hashes_the_credential_and_its_sorted_domains() {
    let institute = Institute::new();
    let file = institute.issue("did:web:lab.example", &["--domain", "law", "--days", "10"]);
    let fields = institute.desk.json(&["credential", "commitment", &file]);
    let hash = |text: &str| {
        format!("0x{}", hex::encode(factmesh_protocol::hash::sha256(&[text.as_bytes()])))
    };
    let credential: Value = serde_json::from_str(&std::fs::read_to_string(file).unwrap()).unwrap();
    assert_eq!(
        fields["credentialHash"],
        hash(&factmesh_protocol::json::canonical(&credential).unwrap())
    );
    assert_eq!(fields["authorisedDomainsHash"], hash(r#"["law","science"]"#));
    assert_eq!(
        fields["expirationTimestamp"].as_i64().unwrap()
            - fields["issuanceTimestamp"].as_i64().unwrap(),
        864_000
    );
}

#[test]
#[ignore = "needs Node, and `npm install` in node/tests/interop"]
fn independent_libraries_verify_what_we_issue() {
    let institute = Institute::new();
    let (desk, revoked) = (&institute.desk, institute.issue("did:web:lab.example", &[]));
    let (good, as_jws) = (
        institute.issue("did:web:desk.example", &[]),
        institute.issue("did:web:desk.example", &["--jws"]),
    );
    desk.json(&["credential", "revoke", &revoked]);
    let attestation =
        desk.json(&["attest", CLAIM, "--verdict", "SUPPORTED", "--domain", "science"]);
    let attestation =
        desk.write("attestation.jws", desk.text(&["jws", attestation["hash"].as_str().unwrap()]).0);

    let mut verifier = Command::new("node");
    verifier
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/interop/verify.mjs"))
        .current_dir(&desk.dir);
    let output = verifier
        .args(["did.json", "status-list.json", &good, &revoked, &as_jws, &attestation])
        .output()
        .unwrap();
    let found: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let expected = json!({
        "credential": true,
        "altered": false,
        "statusList": true,
        "revoked": [false, true],
        "jwsSubject": "did:web:desk.example",
        "attested": CLAIM,
    });
    assert_eq!(found, expected);
}
