//! CoCivium claims, keys and logs.

use ct_merkle::mem_backed_tree::MemoryBackedTree;
use factmesh_protocol::{
    Signer, Timestamp,
    cocivium::{Claim, ClaimId, Head, Issuer, Key, KeySet, Ledger, SignedHead, Statement},
    foreign::{FailureCode, signed::Signed},
};
use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};
use sha2::Sha256;

const KEY_ID: &str = "ed25519:PRIMARY";

fn signer() -> Signer {
    Signer::from_seed(&[7; 32])
}

fn keys() -> KeySet {
    let mut keys = KeySet::default();
    keys.add(Key::active(KEY_ID, signer().public_key())).unwrap();
    keys
}

fn id(text: &str) -> ClaimId {
    text.parse().unwrap()
}

fn issuer(url: &str) -> Issuer {
    Issuer { name: "Office".into(), role: "steward".into(), url: url.into(), repo: None }
}

fn claim(body: &str) -> Value {
    let statement = Statement { title: "Title".into(), body: body.into(), ..Statement::default() };
    let signing = (KEY_ID, &signer());
    issuer("https://a.example")
        .issue(&id("cc-1"), &statement, signing, Timestamp::UNIX_EPOCH)
        .unwrap()
}

fn failure(file: &str) -> Option<FailureCode> {
    Claim::read(file.as_bytes()).and_then(|claim| claim.verify(&keys())).err().map(|why| why.code)
}

#[test]
fn every_member_but_the_log_pointer_is_protected() {
    let genuine = claim("Fares rose.");
    for name in genuine.as_object().unwrap().keys() {
        let mut cut = genuine.clone();
        cut.as_object_mut().unwrap().remove(name);
        assert_eq!(failure(&cut.to_string()).is_none(), name == "log_pointer", "{name}");
    }
    let twice = genuine.to_string().replacen('{', r#"{"body":"Fares fell.","#, 1);
    assert_eq!(failure(&twice), Some(FailureCode::Malformed));
}

#[test]
fn an_id_cannot_leave_its_folder_and_a_qr_payload_stays_within_512_characters() {
    for text in ["cc-../x", "cc-a/b", "cc-a\\b", "../cc-1", "cc-1.json", "cc-\0", ""] {
        assert!(text.parse::<ClaimId>().is_err(), "{text}");
    }
    let longest = issuer(&format!("{:a<256}", "https://a.example/"));
    longest.check().unwrap();
    assert!(longest.qr(&id(&format!("{:9<64}", "cc-")), [0; 32]).to_string().len() <= 512);
    assert!(issuer(&format!("{}a", longest.url)).check().is_err());
}

#[test]
fn likely_spellings_of_the_key_file_give_the_same_key() {
    let public = signer().public_key();
    for file in [
        keys().write(Timestamp::UNIX_EPOCH),
        json!([{"keyid": "PRIMARY", "pubkey": hex::encode(public.0)}]),
        json!({"keys": {"PRIMARY": {"publicKeyMultibase": public}}}),
        json!({KEY_ID: hex::encode(public.0)}),
    ] {
        let read = KeySet::parse(format!("\u{feff}{file:#}").as_bytes()).unwrap();
        assert_eq!(read.get(KEY_ID).map(|key| key.public), Some(public), "{file}");
    }
    let twice = json!([{"id": "PRIMARY", "key": public}, {"id": KEY_ID, "key": public}]);
    assert!(KeySet::parse(twice.to_string().as_bytes()).is_err());
}

#[test]
fn the_logs_root_is_that_of_another_rfc_6962_implementation() {
    let (mut ours, mut file) = (Ledger::default(), String::new());
    let mut theirs = MemoryBackedTree::<Sha256, [u8; 32]>::new();
    for number in 1..=9 {
        file += &ours.push(&id(&format!("cc-{number}")), [number; 32], "2026-01-01T00:00:00Z");
        theirs.push([number; 32]);
        let read = Ledger::parse(file.replace('\n', "\r\n").as_bytes()).unwrap();
        assert_eq!(read.root(number.into()).unwrap()[..], theirs.root().as_bytes()[..]);
    }
    for cut in 0..file.len() {
        let read = Ledger::parse(&file.as_bytes()[..cut]).unwrap();
        assert!(ours.entries.starts_with(&read.entries), "cut at {cut}");
    }
}

#[test]
fn an_index_of_corrections_counts_only_under_its_signature_and_may_run_in_a_circle() {
    let superseded =
        [("cc-1", "cc-2"), ("cc-2", "cc-1")].map(|(old, new)| (id(old), id(new))).into();
    let head = Head { root: [0; 32], leaf_count: 2, superseded };
    assert_eq!(head.predecessors(head.newest(&id("cc-1"))).len(), 2);
    let mut file = head.sign(KEY_ID, &signer(), Timestamp::UNIX_EPOCH).unwrap();
    let read = |file: &Value| SignedHead::parse(file.to_string().as_bytes(), &keys()).unwrap();
    assert!(read(&file).head == head && read(&file).vouched_by().is_some());
    file["superseded"] = json!({"cc-1": "cc-2"});
    assert!(read(&file).head.superseded.is_empty() && read(&file).vouched_by().is_none());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_verifies_in_any_spacing(text in any::<String>()) {
        prop_assert_eq!(failure(&format!("\u{feff}{:#}\r\n", claim(&format!("a{text}")))), None);
    }

    #[test]
    fn a_damaged_file_never_panics_or_passes_with_another_text(at: prop::sample::Index, byte: u8) {
        let mut file = claim("Fares rose.").to_string().into_bytes();
        *at.get_mut(&mut file) = byte;
        let _ = (KeySet::parse(&file), Ledger::parse(&file), SignedHead::parse(&file, &keys()));
        let _ = serde_json::from_slice(&file).map(|value| Signed::all_in(&value));
        if let Ok(read) = Claim::read(&file) && read.verify(&keys()).is_ok() {
            prop_assert_eq!(read.text("/body"), Some("Fares rose."));
        }
    }
}
