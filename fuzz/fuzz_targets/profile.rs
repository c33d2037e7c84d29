//! Consensus profiles, alone and laid over a starter, and the verdicts that they compose.
#![no_main]

use factmesh_fuzz::{now, signer};
use factmesh_protocol::{
    RecordHash, Timestamp, Verdict,
    attest::AttestationState,
    trust::{
        Ballot,
        cpml::{self, Envelope, Profile, starters},
        reputation::Reputation,
    },
};
use serde_json::Value;

fn ballot((at, (verdict, domain)): (u8, (Verdict, &str))) -> Ballot {
    Ballot {
        hash: RecordHash([at; 32]),
        author: signer().mirror(&at.to_string(), false).did().clone(),
        state: AttestationState::Live,
        verdict: Some((verdict, domain.into())),
        subject: None,
        time: Timestamp::UNIX_EPOCH,
        seen: now(),
        reputation: Reputation::FULL,
        attestor_type: None,
        credential: None,
        operator: None,
        ties: Vec::new(),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(alone) = serde_json::from_slice::<Value>(input) else { return };
    let parent = starters::find("newsroom").expect("it is built in");
    let mut child = serde_json::from_str(parent).expect("it is JSON");
    cpml::overlay(&mut child, alone.clone());
    for document in [alone, child] {
        let _ = (Envelope::read(&document), Profile::warnings(&document));
        let Ok(profile) = Profile::read(&document) else { continue };
        let cast = [
            (Verdict::Verified, "journalism-default"),
            (Verdict::Disputed, "journalism-default"),
            (Verdict::Qualified, "scientific-default"),
        ];
        let ballots: Vec<_> = (0..).zip(cast).map(ballot).collect();
        let composed = cpml::compose(&profile, Some("health:vaccines"), &ballots, now());
        assert!(composed.score.is_none_or(|score| (0.0..=1.0).contains(&score)));
    }
});
