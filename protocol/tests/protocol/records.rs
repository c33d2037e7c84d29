//! Signing and verifying at the edges, and bytes that nobody should send.

use base64::{Engine, engine::general_purpose::STANDARD};
use ed25519_dalek::{Signer as _, SigningKey};
use factmesh_protocol::{
    ClaimHash, Code, Draft, Record, Signer, Timestamp, json,
    record::MAX_RECORD_BYTES,
    sync::ItemSet,
    wire::{self, query, sync},
};
use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

const SEED: [u8; 32] = [7; 32];

fn publication(text: &str) -> Value {
    json!({"type": "PUBLISHED", "claimHash": ClaimHash::of(text), "claim": {
        "claimText": text, "claimType": "FACT", "url": "https://example.org/", "primaryVerdict": "SUPPORTED",
    }})
}

fn sign(draft: &Value) -> Result<Record, Code> {
    let signed = Draft::new(draft)
        .and_then(|draft| draft.sign(&Signer::from_seed(&SEED), Timestamp::UNIX_EPOCH));
    signed.map_err(|refusal| refusal.code)
}

/// Signs whatever it is given, as a careless implementation would, and verifies the result.
fn verdict_on(mut object: Value) -> Result<(), Code> {
    let members = object.as_object_mut().unwrap();
    members.entry("author").or_insert(json!(Signer::from_seed(&SEED).did()));
    members.extend([
        ("schema".into(), json!("factmesh/1")),
        ("atomicEventTime".into(), json!(Timestamp::UNIX_EPOCH)),
    ]);
    let signature =
        SigningKey::from_bytes(&SEED).sign(json::canonical(&object).unwrap().as_bytes());
    object["signature"] = format!("ed25519:{}", STANDARD.encode(signature.to_bytes())).into();
    Record::verify(object.to_string().as_bytes()).map(drop).map_err(|refusal| refusal.code)
}

#[test]
fn the_size_limit_is_exact_and_ignores_spacing() {
    let padded = |bytes| json!({"type": "NOTE", "padding": "x".repeat(bytes)});
    let room = MAX_RECORD_BYTES - sign(&padded(0)).unwrap().json().len();
    let full = sign(&padded(room)).unwrap();
    let spaced =
        serde_json::to_vec_pretty(&serde_json::from_str::<Value>(full.json()).unwrap()).unwrap();
    assert_eq!(Record::verify(&spaced).unwrap().json(), full.json());
    assert_eq!(sign(&padded(room + 1)), Err(Code::TooLarge));
    assert_eq!(verdict_on(padded(room + 1)), Err(Code::TooLarge));
}

#[test]
fn every_hash_beside_a_text_is_checked() {
    let mut inner = publication("One.");
    inner["claim"]["claimHash"] = json!(ClaimHash::of("Two."));
    assert_eq!(verdict_on(inner), Err(Code::BadHash));
    let quoting = json!({
        "type": "ATTESTATION",
        "target": ClaimHash::of("One."),
        "subject": "SPAM",
        "claimText": "Two.",
    });
    assert_eq!(verdict_on(quoting), Err(Code::BadHash));
}

#[test]
fn a_mismatch_on_unassigned_characters_is_deferred_not_invalid() {
    let mut newer = publication("From a later Unicode: \u{50000}");
    newer["claimHash"] = json!(ClaimHash::of("what a newer build would make of it"));
    assert_eq!(verdict_on(newer), Err(Code::Future));
}

#[test]
fn authors_other_than_did_key_must_state_their_key() {
    let mut record = json!({"type": "PROFILE", "author": "did:web:example.org"});
    assert_eq!(verdict_on(record.clone()), Err(Code::Malformed));
    record["key"] = json!(Signer::from_seed(&SEED).did().embedded_key());
    assert_eq!(verdict_on(record), Ok(()));
}

#[test]
fn incomplete_and_ill_typed_records_are_malformed() {
    let hash = ClaimHash::of("One.");
    for record in [
        json!({"type": "ATTESTATION", "target": hash}),
        json!({"type": "ATTESTATION", "target": hash, "verdict": "VERIFIED", "subject": "SPAM"}),
        json!({"type": "ATTESTATION", "target": hash, "subject": "SPAM", "confidence": "high"}),
        json!({"type": "ATTESTATION_RETRACTION", "target": hash}),
        json!({"type": "SOURCE_NOTICE", "source": "pmid:1", "notice": "WITHDRAWN"}),
        json!({"type": "RETRACTED", "claimHash": hash, "erases": null}),
        json!({"type": "CHECKPOINT", "size": 1.5, "root": hash, "adds": []}),
        json!({"type": "NOTE", "rationale": 1}),
    ] {
        assert_eq!(verdict_on(record.clone()), Err(Code::Malformed), "{record}");
    }
}

#[test]
fn a_message_with_too_many_items_or_trailing_bytes_is_refused() {
    let asking = |count| {
        wire::encode(&query::Request::Records { hashes: vec![[0; 32].into(); count] }).unwrap()
    };
    assert!(wire::decode::<query::Request>(&asking(wire::MAX_ITEMS)).is_ok());
    assert!(wire::decode::<query::Request>(&asking(wire::MAX_ITEMS + 1)).is_err());
    assert!(wire::decode::<query::Request>(&[asking(1), vec![0]].concat()).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_we_sign_verifies(text in any::<String>(), number in -1e15..1e15f64) {
        let mut draft = publication(&text);
        draft["number"] = json!(number);
        let record = sign(&draft).unwrap();
        let verified = Record::verify(record.json().as_bytes()).unwrap();
        prop_assert_eq!((verified.hash(), verified.json()), (record.hash(), record.json()));
    }

    #[test]
    fn a_changed_byte_never_makes_another_valid_record(at in any::<prop::sample::Index>(), byte in any::<u8>()) {
        let record = sign(&publication("One.")).unwrap();
        let mut bytes = record.json().as_bytes().to_vec();
        *at.get_mut(&mut bytes) = byte;
        prop_assert!(Record::verify(&bytes).ok().is_none_or(|same| same.json() == record.json()));
    }

    #[test]
    fn a_damaged_sync_request_is_refused_or_answered_within_the_frame_limit(
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6),
    ) {
        let set = ItemSet::new((0..=255).map(|byte| (u64::from(byte), [byte; 32]))).unwrap();
        let mut bytes = wire::encode(&sync::Request::Summaries { frame: set.open().unwrap().into() }).unwrap();
        for (at, byte) in damage {
            *at.get_mut(&mut bytes) = byte;
        }
        if let Ok(sync::Request::Summaries { frame }) = wire::decode(&bytes) {
            prop_assert!(set.answer(&frame).map_or(0, |answer| answer.len()) <= 256 * 1024);
        }
    }
}
