//! Attestations that travel inside a `DOCUMENT`.

use ed25519_dalek::{Signer as _, SigningKey};
use factmesh::{ClaimHash, Code, Draft, Record, Signer, Timestamp, view::AttestationState};
use factmesh_protocol::{foreign::wrapped::to_jws, identity::DidDocument, json::canonical};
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

fn attestation(author: &Signer, domain: &str) -> Record {
    let draft = json!({"type": "ATTESTATION", "claimText": "a", "verdict": "VERIFIED", "consensusDomain": domain});
    sign(author, &Draft::new(&draft).unwrap())
}

fn withdrawal(author: &Signer, attestation: &Record, reason: &str) -> Record {
    let draft = json!({
        "type": "ATTESTATION_RETRACTION",
        "target": ClaimHash::of("a"),
        "attestation": attestation.hash(),
        "rationale": reason,
    });
    sign(author, &Draft::new(&draft).unwrap())
}

fn as_jws(wrapper: u32, record: &Record, signer: &Signer) -> Record {
    wrap(wrapper, to_jws(record, signer).unwrap())
}

async fn states(node: &Local) -> Vec<AttestationState> {
    let view = node.claim(ClaimHash::of("a")).await.unwrap();
    let mut listed = view.attestations;
    listed.sort_by(|one, other| one.consensus_domain.cmp(&other.consensus_domain));
    listed.iter().map(|one| one.state).collect()
}

#[tokio::test]
async fn forgeries_and_copies_hide_neither_a_trusted_attestation_nor_a_withdrawal() {
    let (trusted, stranger) = (person(1), person(2));
    let forger = |victim: &Signer| person(3).for_did(victim.did().clone());
    let relay =
        Local::start(|config| (config.relay, config.trust) = (true, vec![trusted.did().clone()]))
            .await;
    let (early, late) = (attestation(&stranger, "history"), attestation(&trusted, "science"));
    let mut records = vec![as_jws(4, &early, &stranger)];
    for wrapper in 10..270 {
        records.extend([
            as_jws(wrapper, &late, &forger(&trusted)),
            as_jws(wrapper, &attestation(&trusted, "law"), &trusted),
            as_jws(wrapper, &withdrawal(&stranger, &early, "Forged"), &forger(&stranger)),
            as_jws(wrapper, &withdrawal(&trusted, &late, "Forged"), &forger(&trusted)),
        ]);
    }
    records.push(as_jws(4, &late, &trusted));
    records.push(as_jws(4, &withdrawal(&stranger, &early, "Wrong"), &stranger));
    relay.give(&records).await;
    use AttestationState::{Live, Retracted};
    assert_eq!(states(&relay).await, [Retracted, Live, Live]);
}

#[tokio::test]
async fn the_first_withdrawal_of_a_wrapped_attestation_gets_in_from_a_feed_that_is_not_carried() {
    let validator = person(1);
    let node = Local::follower(&person(2), &[]).await;
    let [law, science] = ["law", "science"].map(|domain| attestation(&validator, domain));
    node.give(&[as_jws(2, &law, &validator), as_jws(2, &science, &validator)]).await;
    let (forger, refused) = (person(3).for_did(validator.did().clone()), Some(Code::NotCarried));
    for (record, code) in [
        (withdrawal(&person(3), &law, "Not mine"), refused),
        (withdrawal(&validator, &law, "First"), None),
        (withdrawal(&validator, &law, "Second"), refused),
        (as_jws(3, &withdrawal(&validator, &science, "Forged"), &forger), refused),
        (as_jws(3, &withdrawal(&validator, &science, "First"), &validator), None),
        (as_jws(3, &withdrawal(&validator, &science, "Second"), &validator), refused),
    ] {
        assert_eq!(node.submit([record.json()]).await.unwrap()[0].code, code, "{}", record.json());
    }
    assert_eq!(states(&node).await, [AttestationState::Retracted; 2]);
}

#[test]
fn a_wrapped_withdrawal_outlasts_its_key_which_can_then_sign_no_other() {
    let (site, desk, did) = (Site::start(), Desk::new(), "did:web:lab.example");
    let [old, new] = [1, 2].map(|number| person(number).for_did(did.parse().unwrap()));
    site.introduce(&desk, "");
    let _node = desk.run(&["--relay", "--follow", did]);
    let list = |signers: &[&Signer]| {
        let keys = signers.iter().map(|signer| (signer.public_key(), None));
        site.serve_text("lab.example/.well-known/did.json", DidDocument::write(old.did(), keys));
        desk.json(&["refresh"]);
    };
    let give = |record: Record| desk.json(&["import", &desk.write("in.jsonl", record.json())]);
    let [law, science] = ["law", "science"].map(|domain| attestation(&new, domain));
    list(&[&old, &new]);
    give(as_jws(3, &law, &new));
    give(as_jws(3, &science, &new));
    give(as_jws(3, &withdrawal(&old, &law, "Wrong"), &person(8).for_did(old.did().clone())));
    give(as_jws(3, &withdrawal(&old, &law, "Wrong"), &old));
    list(&[&new]);
    give(as_jws(3, &withdrawal(&old, &science, "By a thief"), &old));
    desk.json(&["store", "check"]);
    // A later change of keys must not make the thief's count either.
    list(&[&new, &person(9)]);
    let shown = desk.json(&["show", &ClaimHash::of("a").to_string()]);
    let listed = shown["attestations"].as_array().unwrap().iter();
    let states: Value = listed
        .map(|one| (one["consensusDomain"].as_str().unwrap(), one["state"].clone()))
        .collect();
    assert_eq!(states, json!({"law": "retracted", "science": "live"}));
}

/// A Strata author, who signs as that draft says and with none of our code.
pub struct Lab(SigningKey);

impl Lab {
    pub fn new(seed: u8) -> Self {
        Self(SigningKey::from_bytes(&[seed; 32]))
    }

    pub fn did(&self) -> String {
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
        self.attestation_with(target, &json!({}))
    }

    pub fn attestation_with(&self, target: &Value, members: &Value) -> Value {
        let mut attestation = json!({
            "attestation_id": "0x1",
            "attestor_id": self.did(),
            "target_packet": target,
            "subject": "MANIPULATED",
            "confidence": 0.9,
            "issued_at": 50,
        });
        attestation.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
        self.signed(attestation)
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
