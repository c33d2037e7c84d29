//! Bundles of an issuer who follows the draft alone, with none of our bundle code.

use std::fs;

use base64::{Engine, engine::general_purpose::STANDARD};
use ed25519_dalek::{Signer as _, SigningKey};
use factmesh_protocol::{hash::sha256, json::canonical, log};
use serde_json::{Value, json};

use super::*;

struct Steward {
    key: SigningKey,
    desk: Desk,
    dir: String,
    entries: Vec<Value>,
}

impl Steward {
    fn new() -> Self {
        let desk = Desk::new();
        let dir = format!("{}/site", desk.dir.display());
        ["claims", "keys"]
            .iter()
            .for_each(|name| fs::create_dir_all(format!("{dir}/{name}")).unwrap());
        let steward =
            Self { key: SigningKey::from_bytes(&[1; 32]), desk, dir, entries: Vec::new() };
        steward.list_key(json!({"status": "active"}));
        steward
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        self.desk.write(&format!("site/{name}"), contents)
    }

    fn list_key(&self, mut entry: Value) {
        entry["key_id"] = "ed25519:PRIMARY".into();
        entry["public_key"] = STANDARD.encode(self.key.verifying_key()).into();
        self.write("keys/keys.json", json!({"keys": [entry]}).to_string());
    }

    fn sign(&self, id: &str, change: impl FnOnce(&mut Value)) -> Value {
        let mut claim = json!({
            "schema": "https://cocivium.org/specs/claim/v1", "claim_id": id, "title": "Über fares",
            "body": "Fares rose.", "issued_at": "2025-11-19 04:02:16Z",
            "issuer": {"name": "Office", "role": "steward", "key_id": "ed25519:PRIMARY"},
            "resources": [], "merit_rank_snapshot": {"version": "0.3", "score": 0.82},
        });
        change(&mut claim);
        let bytes = canonical(&claim).unwrap().into_bytes();
        let digest = hex::encode(sha256(&[&bytes]));
        claim["hash"] = format!("sha256:{digest}").into();
        claim["log_pointer"] = format!("claims.jsonl:{digest}").into();
        claim["signature"] =
            format!("ed25519:{}", STANDARD.encode(self.key.sign(&bytes).to_bytes())).into();
        claim
    }

    fn file(&self, claim: &Value) -> String {
        self.write(
            &format!("claims/{}.json", claim["claim_id"].as_str().unwrap()),
            format!("{claim:#}"),
        )
    }

    fn issue(&mut self, id: &str, change: impl FnOnce(&mut Value)) -> String {
        let claim = self.sign(id, change);
        self.log(id, &hex::decode(&claim["hash"].as_str().unwrap()[7..]).unwrap());
        self.file(&claim)
    }

    fn log(&mut self, id: &str, digest: &[u8]) {
        let leaf = hex::encode(sha256(&[&[&[0], digest].concat()]));
        self.entries
            .push(json!({"claim_id": id, "sha256": hex::encode(digest), "merkle_leaf": leaf}));
        self.write(
            "claims.jsonl",
            self.entries.iter().map(|entry| format!("{entry}\n")).collect::<String>(),
        );
        let leaf = |entry: &Value| {
            hex::decode(entry["merkle_leaf"].as_str().unwrap()).unwrap().try_into().unwrap()
        };
        let leaves: Vec<_> = self.entries.iter().map(leaf).collect();
        let head = json!({
            "root": hex::encode(log::root(&leaves)), "leaf_count": leaves.len(),
            "generated_at": "2025-11-20T00:00:00Z",
        });
        self.write("claims.merkle", head.to_string());
    }

    #[track_caller]
    fn expect(&self, input: &str, wanted: &str) -> Value {
        expect(&self.desk, &[input], wanted)
    }
}

#[test]
fn each_of_the_six_codes_is_given_where_it_applies() {
    let mut steward = Steward::new();
    let file = steward.issue("cc-1", |_| {});
    let report = steward.expect(&file, "PASS");
    assert_eq!(fact(&report, "issued at"), Some("2025-11-19 04:02:16Z"));
    assert!(!steward.desk.dir.join("store").exists(), "checking a bundle made a store");
    steward.expect(&file.replace("cc-1", "cc-2"), "NOCLAIM");

    let (genuine, other) =
        (read_json(&file), steward.sign("cc-1", |claim| claim["body"] = "No.".into()));
    let with = |member: &str, value: &Value| {
        let mut claim = other.clone();
        claim[member] = value.clone();
        claim
    };
    for (claim, code) in [
        (with("body", &genuine["body"]), "BADHASH"),
        (with("signature", &genuine["signature"]), "BADSIG"),
        (
            steward.sign("cc-1", |claim| claim["issuer"]["key_id"] = "ed25519:OTHER".into()),
            "KEYUNKNOWN",
        ),
        (other.clone(), "NOTINLOG"),
    ] {
        steward.expect(&steward.file(&claim), code);
        steward.expect(&steward.dir, code);
    }

    steward.file(&genuine);
    steward.issue("cc-2", |claim| {
        claim["body"] = "Fares fell.".into();
        claim["resources"] =
            json!([{"type": "supersedes", "href": "https://a.example/verify/cc-1"}]);
    });
    steward.expect(&file, "SUPERSEDED");
    let printed = String::from_utf8(steward.desk.output(&["verify", &file]).stdout).unwrap();
    assert!(
        printed.starts_with("FAIL SUPERSEDED") && printed.contains("+Fares fell."),
        "{printed}"
    );
}

#[test]
fn a_strangers_correction_does_not_count_and_pinned_keys_overrule_the_bundles() {
    let mut steward = Steward::new();
    let file = steward.issue("cc-1", |_| {});
    let pinned = steward
        .desk
        .write("keys.json", fs::read(format!("{}/keys/keys.json", steward.dir)).unwrap());
    steward.key = SigningKey::from_bytes(&[2; 32]);
    let forged = steward.issue("cc-2", |claim| claim["supersedes"] = "cc-1".into());
    assert!(steward.expect(&file, "PASS")["warnings"].to_string().contains("does not count"));
    steward.list_key(json!({}));
    expect(&steward.desk, &[&forged, "--keys", &pinned], "BADSIG");
}

#[test]
fn a_retired_key_holds_only_for_what_is_dated_before_its_end() {
    let mut steward = Steward::new();
    let file = steward.issue("cc-1", |_| {});
    for (entry, wanted) in [
        (json!({"status": " Retired"}), "PASS"),
        (json!({"status": "retired", "retired_at": "2025-11-19T04:02:17Z"}), "PASS"),
        (json!({"status": "retired", "retired_at": "2025-11-19T04:02:16Z"}), "KEYUNKNOWN"),
        (json!({"status": "compromised"}), "KEYUNKNOWN"),
    ] {
        steward.list_key(entry);
        steward.expect(&file, wanted);
    }
}

#[test]
fn an_old_claim_needs_its_detached_signature_and_its_entry_and_can_be_taken_over() {
    let mut steward = Steward::new();
    steward.issue("cc-1", |_| {});
    let text = "{ \"claim_id\": \"cc-old\", \"body\": \"Early days.\" }\n";
    let file = steward.write("claims/cc-old.json", text);
    steward.expect(&file, "BADSIG");
    steward.write("claims/cc-old.json.sig", steward.key.sign(text.as_bytes()).to_bytes());
    steward.expect(&file, "NOTINLOG");
    steward.log("cc-old", &sha256(&[text.as_bytes()]));
    steward.expect(&file, "PASS");
    steward.write("claims/cc-old.json", text.replace("Early", "Late"));
    steward.expect(&file, "BADSIG");
    steward.write("claims/cc-old.json", text);

    let (desk, dir) = (&steward.desk, steward.dir.as_str());
    desk.json(&["bundle", "init", dir, "--name", "Office", "--url", "https://a.example"]);
    desk.json(&["bundle", "add", dir, "--title", "t", "--body", "Now.", "--supersedes", "cc-old"]);
    steward.expect(&file, "SUPERSEDED");
    assert_eq!(fact(&steward.expect(dir, "PASS"), "claims"), Some("3"));
}
