//! The shape of a credential, the proofs on one, and directories of issuers.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use factmesh_protocol::{
    Did, Signer, Timestamp,
    foreign::{
        credential::{Credential, Terms, Tier},
        directory::Directory,
        proof::{self, Secured},
    },
    identity::DidDocument,
};
use p256::ecdsa::signature::Signer as _;
use serde_json::{Value, json};

fn time(date: &str) -> Timestamp {
    format!("{date}T00:00:00Z").parse().unwrap()
}

fn terms() -> Terms {
    Terms {
        issuer: Did::web("institute.example").unwrap(),
        subject: Did::web("lab.example").unwrap(),
        tier: Tier::Individual,
        domains: vec!["science".into(), "law".into()],
        valid_from: time("2026-01-01"),
        valid_until: time("2028-01-01"),
        status_list: "https://institute.example/list".into(),
        status_index: 7,
    }
}

fn unsigned() -> Value {
    terms().write("urn:example:1", &Default::default())
}

#[test]
fn either_spelling_of_the_dates_is_read() {
    for names in [["issuanceDate", "expirationDate"], ["validFrom", "validUntil"]] {
        let mut credential = unsigned();
        credential.as_object_mut().unwrap().retain(|name, _| !names.contains(&name.as_str()));
        assert_eq!(Terms::read(&credential), Ok(terms()));
    }
    assert_eq!(
        ["2025-12-31", "2026-01-01", "2028-01-01"].map(|now| terms().check_time(time(now)).is_ok()),
        [false, true, false]
    );
}

#[test]
fn a_fault_in_a_credential_names_its_field() {
    for (pointer, value, named) in [
        ("/@context/1", json!("https://other.example"), "@context"),
        ("/type", json!("VerifiableCredential"), "type"),
        ("/validUntil", json!("2027-01-01T00:00:00Z"), "disagree"),
        ("/credentialSubject/authorisedDomains", json!([]), "authorisedDomains"),
        ("/credentialSubject/credentialTier", json!("gold"), "credentialTier"),
        ("/credentialSubject/credentialTier", json!("chapter-convenor"), "chapter"),
        ("/credentialStatus", Value::Null, "credentialStatus"),
        ("/credentialStatus/statusListCredential", json!("http://institute.example/list"), "HTTPS"),
    ] {
        let mut credential = unsigned();
        *credential.pointer_mut(pointer).unwrap() = value;
        assert!(Terms::read(&credential).unwrap_err().0.contains(named), "{pointer}");
    }
    let too_long = Terms { valid_until: time("2028-01-02"), ..terms() };
    assert!(
        Terms::read(&too_long.write("urn:example:1", &Default::default()))
            .unwrap_err()
            .0
            .contains("2 years")
    );
}

#[test]
fn a_convenors_extra_claims_are_checked() {
    let mut claims = json!({
        "chapter": "did:web:chapter.example", "jurisdictionISO": "DE", "institutionalType": "academic",
        "authorisedCascadeEventClasses": ["cascade:RETRACTED_BY_SOURCE"], "authorisedImpactTiers": ["high"],
    });
    let read = |claims: &Value| {
        Terms::read(
            &Terms { tier: Tier::ChapterConvenor, ..terms() }
                .write("urn:example:1", claims.as_object().unwrap()),
        )
    };
    assert!(read(&claims).is_ok());
    claims["authorisedImpactTiers"] = json!(["enormous"]);
    assert!(read(&claims).unwrap_err().0.contains("authorisedImpactTiers"));
}

#[test]
fn a_retired_key_is_good_only_for_what_is_dated_before_its_end() {
    let signer = Signer::from_seed(&[1; 32]).for_did(terms().issuer);
    let document = DidDocument::read(
        signer.did(),
        &DidDocument::write(signer.did(), [(signer.public_key(), Some(time("2026-06-01")))]),
    )
    .unwrap();
    let verifies = |created| {
        Credential::read(&proof::sign(&unsigned(), &signer, time(created)).unwrap())
            .unwrap()
            .secured
            .verify(&document, time("2026-01-01"))
            .is_ok()
    };
    assert_eq!([verifies("2026-05-31"), verifies("2026-06-01")], [true, false]);
}

#[test]
fn a_jws_may_be_on_either_ecdsa_curve_but_must_name_the_right_one() {
    let (nist, koblitz) = (
        p256::ecdsa::SigningKey::from_slice(&[1; 32]).unwrap(),
        k256::ecdsa::SigningKey::from_slice(&[1; 32]).unwrap(),
    );
    let multikey = |codec: [u8; 2], point: &[u8]| {
        format!("z{}", bs58::encode([&codec, point].concat()).into_string())
    };
    let keys = [
        multikey([0x80, 0x24], &nist.verifying_key().to_sec1_bytes()),
        multikey([0xe7, 0x01], &koblitz.verifying_key().to_sec1_bytes()),
    ];
    let methods = keys
        .map(|key| json!({"id": format!("#{key}"), "type": "Multikey", "publicKeyMultibase": key}));
    let issuer = DidDocument::read(
        &terms().issuer,
        &json!({"id": terms().issuer, "assertionMethod": methods}),
    )
    .unwrap();

    let verifies = |algorithm: &str, sign: &dyn Fn(&[u8]) -> Vec<u8>| {
        let message = format!(
            "{}.{}",
            BASE64URL.encode(json!({"alg": algorithm}).to_string()),
            BASE64URL.encode(unsigned().to_string())
        );
        let token = json!(format!("{message}.{}", BASE64URL.encode(sign(message.as_bytes()))));
        Secured::read(&token)
            .and_then(|secured| secured.verify(&issuer, time("2026-01-01")))
            .is_ok()
    };
    let by_nist = |message: &[u8]| p256::ecdsa::Signature::to_vec(&nist.sign(message));
    let by_koblitz = |message: &[u8]| k256::ecdsa::Signature::to_vec(&koblitz.sign(message));
    assert_eq!(
        [
            verifies("ES256", &by_nist),
            verifies("ES256K", &by_koblitz),
            verifies("ES256K", &by_nist),
            verifies("none", &|_| Vec::new())
        ],
        [true, true, false, false]
    );
}

#[test]
fn a_directory_limits_domains_and_heeds_an_issuers_status() {
    let domains = |entry: Value| {
        let mut issuer =
            json!({"id": terms().issuer, "name": "Institute", "domains": ["science", "history"]});
        issuer.as_object_mut().unwrap().extend(entry.as_object().unwrap().clone());
        Directory::parse(json!({"issuers": [issuer]}).to_string().as_bytes())
            .unwrap()
            .domains_of(&terms())
            .map(Result::ok)
    };
    let science = Some(Some(vec!["science".to_owned()]));
    assert_eq!(domains(json!({"status": "active"})), science);
    assert_eq!(domains(json!({"status": "retired", "retiredAt": time("2026-02-01")})), science);
    for entry in [
        json!({"status": "suspended"}),
        json!({"status": "retired"}),
        json!({"status": "retired", "retiredAt": time("2025-01-01")}),
    ] {
        assert_eq!(domains(entry), Some(None));
    }
    assert_eq!(domains(json!({"status": "active", "id": "did:web:other.example"})), None);
}
