//! Status lists: the input as a whole credential, and as the compressed bits of one.
#![no_main]

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use factmesh_fuzz::{now, signer};
use factmesh_protocol::foreign::status_list::{StatusEntry, StatusList};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let around = json!({
        "type": "BitstringStatusListCredential",
        "issuer": signer().did(),
        "credentialSubject": {
            "statusPurpose": "revocation",
            "encodedList": URL_SAFE_NO_PAD.encode(input),
        },
    });
    for document in [around, serde_json::from_slice(input).unwrap_or_default()] {
        let Ok(list) = StatusList::read(&document) else { continue };
        let url = "https://issuer.example/status";
        let entry = |index| StatusEntry { list: url.into(), index, purpose: None };
        let _ = list.check(&entry(input.len()), now());
        assert!(list.check(&entry(usize::MAX), now()).is_err());
    }
});
