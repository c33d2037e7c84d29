//! Official test vectors, which are not part of this repository.

use std::{fs, path::PathBuf};

use factmesh_protocol::{
    Did, Signer,
    foreign::{
        jws::Jws,
        proof::{self, Secured},
        status_list::{StatusEntry, StatusList},
    },
    identity::{AnyKey, DidDocument, plc},
    json,
};
use serde_json::Value;

fn vector(path: &str) -> String {
    let data =
        PathBuf::from(std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set"));
    fs::read_to_string(data.join("vectors").join(path)).unwrap()
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn jcs_documents_match_rfc_8785() {
    for name in ["arrays", "french", "structures", "unicode", "values", "weird"] {
        let input: Value =
            serde_json::from_str(&vector(&format!("jcs/input/{name}.json"))).unwrap();
        assert_eq!(json::canonical(&input).unwrap(), vector(&format!("jcs/output/{name}.json")));
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn jcs_numbers_match_rfc_8785() {
    let table = vector("jcs/numbers.csv");
    let rows: Vec<_> = table.lines().filter_map(|line| line.split_once(',')).collect();
    assert_eq!(rows.len(), 7);
    for (bits, expected) in rows {
        let number = f64::from_bits(u64::from_str_radix(bits, 16).unwrap());
        assert_eq!(json::canonical(&number).unwrap(), expected);
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn seeds_give_the_published_did_keys() {
    let vectors = json::parse_object(vector("did-key/ed25519-x25519.json").as_bytes()).unwrap();
    assert_eq!(vectors.len(), 5);
    for (did, vector) in vectors {
        let seed = hex::decode(vector["seed"].as_str().unwrap()).unwrap();
        assert_eq!(Signer::from_seed(&seed.try_into().unwrap()).did().as_str(), did);
    }
}

fn json_vector(path: &str) -> Value {
    serde_json::from_str(&vector(path)).unwrap()
}

fn did_of(value: &Value) -> Did {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn the_eddsa_jcs_2022_credential_verifies_and_is_what_we_would_sign() {
    let signed = json_vector("eddsa-jcs-2022/signedJCS.json");
    let secret =
        json_vector("eddsa-jcs-2022/keyPair.json")["privateKeyMultibase"].as_str().unwrap()[1..]
            .to_owned();
    let signer =
        Signer::from_seed(&bs58::decode(secret).into_vec().unwrap()[2..].try_into().unwrap());
    let created = signed["proof"]["created"].as_str().unwrap().parse().unwrap();
    assert_eq!(
        proof::sign(&json_vector("eddsa-jcs-2022/unsigned.json"), &signer, created).unwrap(),
        signed
    );

    let verifies = |document: &Value| {
        Secured::read(document)
            .unwrap()
            .verify(&DidDocument::implied(signer.did()).unwrap(), created)
            .is_ok()
    };
    let mut altered = signed.clone();
    altered["name"] = "Another".into();
    assert_eq!([verifies(&signed), verifies(&altered)], [true, false]);
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn the_rfc_8037_jws_verifies_in_each_serialisation() {
    let vector = json_vector("jws/rfc8037-ed25519.json");
    let key = AnyKey::from_jwk(&vector["input"]["key"]).unwrap();
    for form in ["compact", "json", "json_flat"] {
        let jws = Jws::read(&vector["output"][form]).unwrap();
        assert_eq!(String::from_utf8(jws.payload).unwrap(), vector["input"]["payload"]);
        assert!(
            key.suits(&jws.algorithm)
                && key.verifies(&jws.message, &jws.signature)
                && !key.verifies(b"other", &jws.signature)
        );
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn real_did_documents_give_their_assertion_keys() {
    let read = |path: &str| {
        let json = json_vector(&format!("{path}.json"));
        DidDocument::read(&did_of(&json["id"]), &json).unwrap()
    };
    // One lists its key for authentication alone, and one has none.
    for (name, keys, record_keys) in [
        ("andamio", 1, 1),
        ("cognipilot", 1, 1),
        ("techmindfactory", 1, 0),
        ("metaform", 0, 0),
        ("bsky-discover", 0, 0),
    ] {
        let document = read(&format!("did-web/{name}"));
        assert_eq!(
            (document.methods.len(), document.record_keys().len()),
            (keys, record_keys),
            "{name}"
        );
    }
    let (current, legacy) =
        (read("did-plc/documents/did_plc_doc"), read("did-plc/documents/did_plc_doc_legacy"));
    assert!(matches!(current.methods[0].key, AnyKey::Secp256k1(_)));
    assert_eq!(current, legacy);
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn real_plc_logs_replay_and_altered_ones_do_not() {
    for name in ["bskyapp", "bnewbold_robocracy", "legacy_dholms"] {
        let log = json_vector(&format!("did-plc/audit-logs/log_{name}.json"));
        let (did, last) = (did_of(&log[0]["did"]), log.as_array().unwrap().len() - 1);
        let document = DidDocument::read(&did, &plc::document(&did, &log).unwrap()).unwrap();
        let stated = DidDocument::implied(&did_of(
            &log[last]["operation"]["verificationMethods"]["atproto"],
        ))
        .unwrap();
        assert_eq!(document.methods[0].key, stated.methods[0].key);

        let mut altered = log.clone();
        altered[last]["operation"]["verificationMethods"]["atproto"] =
            Signer::from_seed(&[1; 32]).did().as_str().into();
        assert!(plc::document(&did, &altered).is_err());
        assert!(plc::document(&"did:plc:aaaaaaaaaaaaaaaaaaaaaaaa".parse().unwrap(), &log).is_err());
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn real_status_lists_are_read_whole_and_an_unsupported_suite_is_named() {
    let older = serde_json::from_str(
        &vector("status-list/status-list-2021-example.txt").replace("{ ... }", "null"),
    )
    .unwrap();
    let newer =
        ["bitstring-status-list-example", "cognipilot-revocation-list", "andamio-key-epoch"]
            .map(|name| json_vector(&format!("status-list/{name}.json")));
    for document in newer.iter().chain([&older]) {
        let (list, now) =
            (StatusList::read(document).unwrap(), "2026-12-01T00:00:00Z".parse().unwrap());
        let url = document["id"].as_str().unwrap();
        let is_clear = |index| {
            list.check(&StatusEntry { list: url.into(), index, purpose: None }, now).is_ok()
        };
        assert_eq!([is_clear(131_071), is_clear(131_072)], [true, false]);
    }
    for signed in &newer[1..] {
        assert!(Secured::read(signed).unwrap_err().0.contains("eddsa-rdfc-2022"));
    }
}
