//! Attestations that travel inside a `DOCUMENT`.

use ed25519_dalek::{Signer as _, SigningKey};
use factmesh::{ClaimHash, Draft, Record, Timestamp, view::AttestationState};
use factmesh_protocol::{foreign::wrapped::to_jws, json::canonical};
use serde_json::{Value, json};

use crate::harness::*;

pub fn wrap(wrapper: u32, document: impl Into<Value>) -> Record {
    sign(
        &person(wrapper),
        &Draft::new(&json!({"type": "DOCUMENT", "document": document.into()})).unwrap(),
    )
}

#[tokio::test]
async fn a_jws_counts_as_its_signers_once_whoever_wrapped_it() {
    let (validator, relay) = (person(1), Local::relay(&[]).await);
    let attest = |second: i64| {
        let draft = json!({
            "type": "ATTESTATION",
            "claimText": "a",
            "verdict": "VERIFIED",
            "consensusDomain": "science",
        });
        Draft::new(&draft).unwrap().sign(&validator, Timestamp::from_millis(second * 1000)).unwrap()
    };
    let states = async || {
        let listed = relay.claim(ClaimHash::of("a")).await.unwrap().attestations;
        assert!(listed.iter().all(|one| one.author == *validator.did()));
        listed.iter().map(|one| (one.state, one.wrapper.is_some())).collect::<Vec<_>>()
    };
    let (jws, forged) = (
        to_jws(&attest(2), &validator).unwrap(),
        to_jws(&attest(9), &person(2).for_did(validator.did().clone())).unwrap(),
    );
    relay.give(&[attest(1), wrap(2, jws.clone()), wrap(3, jws), wrap(2, forged)]).await;
    assert_eq!(
        states().await,
        [(AttestationState::Live, true), (AttestationState::Replaced, false)]
    );

    let withdrawal = json!({
        "type": "ATTESTATION_RETRACTION",
        "target": ClaimHash::of("a"),
        "attestation": attest(2).hash(),
    });
    relay.give(&[sign(&validator, &Draft::new(&withdrawal).unwrap())]).await;
    assert_eq!(
        states().await,
        [(AttestationState::Retracted, true), (AttestationState::Replaced, false)]
    );
    relay.give(&[attest(2)]).await;
    assert_eq!(
        states().await,
        [(AttestationState::Retracted, false), (AttestationState::Replaced, false)]
    );
}

/// A Strata author, who signs as that draft says and with none of our code.
pub struct Lab(SigningKey);

impl Lab {
    pub fn new(seed: u8) -> Self {
        Self(SigningKey::from_bytes(&[seed; 32]))
    }

    fn did(&self) -> String {
        format!("did:strata:z{}", bs58::encode(self.0.verifying_key().as_bytes()).into_string())
    }

    fn signed(&self, mut object: Value) -> Value {
        object["signature"] = format!(
            "0x{}",
            hex::encode(self.0.sign(canonical(&object).unwrap().as_bytes()).to_bytes())
        )
        .into();
        object
    }

    pub fn packet(&self, content: Value) -> Value {
        let packet =
            json!({"version": 1, "timestamp": 100, "author_id": self.did(), "content": content});
        let id = format!("0x1e20{}", blake3::hash(canonical(&packet).unwrap().as_bytes()));
        let mut packet = self.signed(packet);
        packet["packet_id"] = id.into();
        packet
    }

    pub fn attestation(&self, target: &Value) -> Value {
        self.signed(json!({
            "attestation_id": "0x1",
            "attestor_id": self.did(),
            "target_packet": target,
            "subject": "MANIPULATED",
            "confidence": 0.9,
            "issued_at": 50,
        }))
    }

    pub fn carrying(&self, target: &Value, attestation: Value) -> Value {
        self.packet(
            json!({"type": "ATTESTATION", "target_packet": target, "attestation": attestation}),
        )
    }
}

#[tokio::test]
async fn strata_attestations_are_validated_merged_and_retracted() {
    let labs = [1, 2, 3, 4, 5].map(Lab::new);
    let relay = Local::start(|config| {
        (config.relay, config.trust) =
            (true, labs.iter().map(|lab| lab.did().parse().unwrap()).collect())
    })
    .await;
    let mut video = Lab::new(9).packet(json!({"type": "VIDEO"}));
    let (id, other) = (
        video["packet_id"].clone(),
        Lab::new(9).packet(json!({"type": "PHOTO"}))["packet_id"].clone(),
    );
    let attestors = async || {
        let url = relay.url(&format!("/v1/claims/{}/quorum", id.as_str().unwrap()));
        web().get(url).send().await.unwrap().json::<Value>().await.unwrap()["subjects"][0]["attestors"].clone()
    };

    let mut tampered = labs[4].attestation(&id);
    tampered["confidence"] = 1.into();
    video["attestations"] = json!([
        labs[0].attestation(&id),
        labs[1].attestation(&id),
        labs[2].attestation(&other),
        tampered
    ]);
    let (again, second) = (
        labs[0].carrying(&id, labs[0].attestation(&id)),
        labs[1].carrying(&id, labs[1].attestation(&id)),
    );
    let in_anothers_packet = labs[2].carrying(&id, labs[3].attestation(&id));
    relay
        .give(&[video, again, second.clone(), in_anothers_packet].map(|packet| wrap(1, packet)))
        .await;
    assert_eq!(attestors().await, 2);

    let retraction =
        json!({"type": "ATTESTATION_RETRACTION", "target_packet": id, "attestation_id": "0x1"});
    let correction =
        json!({"type": "CORRECTION", "target_packet": second["packet_id"], "action": "retract"});
    for (by, content, left) in
        [(4, &retraction, 2), (4, &correction, 2), (0, &retraction, 1), (1, &correction, 0)]
    {
        relay.give(&[wrap(1, labs[by].packet(content.clone()))]).await;
        assert_eq!(attestors().await.as_u64().unwrap_or(0), left);
    }
}
