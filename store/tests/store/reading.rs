//! Answers that are worked out on reading.

use factmesh_protocol::{
    ClaimHash,
    attest::AttestationState::{Live, Replaced, Retracted},
    policy::Tier,
};
use factmesh_store::Position;
use serde_json::json;

use crate::harness::*;

#[test]
fn each_slot_has_one_live_attestation_and_only_its_author_withdraws_it() {
    let (author, other, mut store) = (person(1), person(2), Store::relay());
    let target = ClaimHash::of("a");
    let attest = |second, domain| {
        sign(
            &author,
            second,
            json!({
                "type": "ATTESTATION",
                "target": target,
                "verdict": "VERIFIED",
                "consensusDomain": domain,
            }),
        )
    };
    let subject_only =
        sign(&author, 0, json!({"type": "ATTESTATION", "target": target, "subject": "law"}));
    let attestations = [
        attest(1, "law"),
        attest(2, "law"),
        attest(1, "science"),
        attest(2, "science"),
        subject_only,
    ];
    let withdraw = |by, at: usize| {
        sign(
            by,
            0,
            json!({
                "type": "ATTESTATION_RETRACTION",
                "target": target,
                "attestation": attestations[at].hash(),
            }),
        )
    };
    store.add_all(&[withdraw(&author, 1), withdraw(&other, 3)]);
    store.add_all(&attestations);

    let (mut rows, mut next) = (Vec::new(), Some(Position::default()));
    while let Some(after) = next {
        let page = store.reader().attestations(&target.to_string(), &after, 1).unwrap();
        rows.extend(page.items);
        next = page.next;
    }
    let states =
        attestations.map(|record| rows.iter().find(|row| row.record == record).unwrap().state);
    assert_eq!(states, [Replaced, Retracted, Replaced, Live, Live]);
}

#[test]
fn the_path_is_the_shortest_whichever_route_came_first() {
    let author = person(1);
    let at = |text| id(&author, text);
    let mut store = Store::relay();
    store.add_all(&[
        retract(&author, 1, "root"),
        publish(&author, "far", &[at("root")]),
        publish(&author, "farther", &[at("far")]),
        publish(&author, "story", &[at("farther"), at("near")]),
    ]);
    store.add(&publish(&author, "near", &[at("root")]));

    let reader = store.reader();
    let story = reader.assertion(&at("story")).unwrap().unwrap();
    let cause = reader.causes(&story).next().unwrap().unwrap();
    let path = reader.path(&story, cause, &mut 100).unwrap();
    let steps: Vec<_> = path.steps.into_iter().map(|step| step.id).collect();
    assert_eq!((steps, path.complete), (vec![at("near"), at("root")], true));
    assert!(!reader.path(&story, cause, &mut 2).unwrap().complete);

    let impact = reader.impact(&at("root").claim.into(), None, 0..1, 100).unwrap();
    assert_eq!(
        (impact.generations, impact.dependents.len(), impact.complete),
        (vec![2, 2], 1, true)
    );
    assert!(!reader.impact(&at("root").claim.into(), None, 0..1, 3).unwrap().complete);
}

#[test]
fn a_claim_is_found_by_hash_prefix_or_loose_text() {
    let mut store = Store::relay();
    store.add_all(
        &(0..40).map(|at| publish(&person(1), &format!("It’s “{at}”."), &[])).collect::<Vec<_>>(),
    );
    let (reader, wanted) = (store.reader(), ClaimHash::of("It’s “7”."));
    assert_eq!(reader.claims_like("it's 7").unwrap(), [(Tier::Stranger, wanted)].into());
    assert_eq!(
        reader.claims_starting_with(&wanted.to_string()[7..14]).unwrap(),
        [(Tier::Stranger, wanted)].into()
    );
    assert_eq!(reader.claims_starting_with("").unwrap().len(), 40);
}
