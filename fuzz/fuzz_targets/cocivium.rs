//! The files of a CoCivium bundle, its DNS line and its QR payload.
#![no_main]

use factmesh_fuzz::{now, signer};
use factmesh_protocol::cocivium::{Claim, Key, KeySet, Ledger, QrPayload, SignedHead};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut keys = KeySet::parse(input).unwrap_or_default();
    let _ = keys.add(Key::active("root", signer().public_key()));
    let _ =
        (keys.mirrored_in(&String::from_utf8_lossy(input)), keys.dns_lines(now()), keys.free_id());
    let _ = QrPayload::read(&serde_json::from_slice(input).unwrap_or_default());
    if let Ok(mut claim) = Claim::read(input) {
        claim.attach(input);
        let _ = (
            claim.verify(&keys),
            claim.flaws(),
            claim.supersedes(),
            claim.erases(),
            claim.origin(),
        );
        assert!(!claim.id().path().split('/').any(|step| step == ".."));
    }
    if let Ok(ledger) = Ledger::parse(input) {
        assert!(ledger.root(ledger.entries.len() + 1).is_err());
        let _ = ledger.root(ledger.entries.len());
    }
    if let Ok(SignedHead { head, .. }) = SignedHead::parse(input, &keys) {
        let _ = Ledger::default().check(&head);
    }
});
