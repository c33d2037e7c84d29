//! A DID on the first line, and then its document or its did:plc audit log.
#![no_main]

use factmesh_protocol::{
    Did,
    identity::{DidDocument, plc},
};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (did, json) = input.split_once('\n').unwrap_or((input, ""));
    Did::web(did);
    let Ok(did) = did.parse::<Did>() else { return };
    let _ = (DidDocument::implied(&did), did.registrable_domain());
    if let Some(url) = did.web_url() {
        assert_eq!((url.scheme(), url.username(), url.query()), ("https", "", None));
    }
    let Ok(json) = serde_json::from_str(json) else { return };
    let replayed = plc::document(&did, &json).unwrap_or(json);
    if let Ok(document) = DidDocument::read(&did, &replayed) {
        let written = DidDocument::write(&did, document.record_keys());
        DidDocument::read(&did, &written).expect("a document that we write can be read");
    }
});
