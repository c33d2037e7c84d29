//! JWS, Data Integrity proofs, credentials, issuer directories and Strata packets.
#![no_main]

use factmesh_fuzz::{now, signer};
use factmesh_protocol::{
    foreign::{
        credential::Credential, directory::Directory, jws, proof::Secured, signed::Signed,
        wrapped::Wrapped,
    },
    identity::DidDocument,
    json::{canonical, parse_object},
};
use serde_json::Value;

/// The input as a Strata packet whose id is right.
fn packet(input: &str) -> Option<Value> {
    let mut members = parse_object(input.as_bytes()).ok()?;
    members.retain(|name, _| name != "packet_id" && name != "signature");
    let id = format!("0x{}", blake3::hash(canonical(&members).ok()?.as_bytes()));
    members.extend([("packet_id".into(), id.into()), ("signature".into(), "0x00".into())]);
    Some(members.into())
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let _ = Directory::parse(input.as_bytes());
    let token = jws::sign(&signer(), "JWT", input).into();
    for document in
        [Secured::parse(input.as_bytes()).ok(), Some(token), packet(input)].iter().flatten()
    {
        let _ = Credential::read(document).map(|credential| credential.terms.check_time(now()));
        for part in Signed::all_in(document).into_iter().flatten() {
            let _ = DidDocument::implied(&part.signer).map(|keys| part.verify(&keys, now()));
        }
        for inner in Wrapped::all_in(document) {
            let _ = DidDocument::implied(&inner.author).map(|keys| inner.verify(&keys));
        }
    }
});
