//! Cases to check an implementation against. Those of sources were written out from the rules, and
//! the rest made by a second implementation.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{ClaimHash, Record, SourceId, claim, json, status::naive};
use serde_json::{Value, from_value};

fn cases(text: &str) -> Vec<Value> {
    serde_json::from_str(text).unwrap()
}

#[test]
fn claim_hashes_match() {
    for case in cases(include_str!("../conformance/claim-hashes.json")) {
        let text = case["text"].as_str().unwrap();
        assert_eq!(claim::canonical(text), case["canonical"]);
        assert_eq!(ClaimHash::of(text).to_string(), case["claimHash"]);
    }
}

#[test]
fn records_are_valid_or_invalid_as_listed() {
    for case in cases(include_str!("../conformance/records.json")) {
        match Record::verify(case["json"].as_str().unwrap().as_bytes()) {
            Err(refusal) => assert_eq!(refusal.code.as_str(), case["code"], "{}", case["name"]),
            Ok(_) if case["outcome"] == "deferred" => {}
            Ok(record) => {
                assert_eq!(record.hash().to_string(), case["hash"], "{}", case["name"]);
                let mut unsigned = json::parse_object(record.json().as_bytes()).unwrap();
                unsigned.remove("signature");
                assert_eq!(json::canonical(&unsigned).unwrap(), case["signedBytes"]);
            }
        }
    }
}

#[test]
fn names_have_the_listed_keys() {
    for case in cases(include_str!("../conformance/source-keys.json")) {
        let keys = SourceId::keys(case["name"].as_str().unwrap());
        let listed: Vec<String> = from_value(case["keys"].clone()).unwrap();
        assert_eq!(
            keys.iter().map(SourceId::as_str).collect::<Vec<_>>(),
            listed,
            "{}",
            case["name"]
        );
        assert_eq!(SourceId::keys(keys[0].as_str()), keys, "a key names its own source");
    }
}

#[test]
fn the_naive_cascade_gives_the_listed_statuses() {
    let files = [
        include_str!("../conformance/cascades.json"),
        include_str!("../conformance/source-cascades.json"),
    ];
    for case in files.into_iter().flat_map(cases) {
        let verify = |record: &Value| Record::verify(record.to_string().as_bytes()).unwrap();
        let records: Vec<_> = case["records"].as_array().unwrap().iter().map(verify).collect();
        let found: BTreeMap<_, _> =
            naive::assess(&records, &from_value(case["authorities"].clone()).unwrap())
                .into_iter()
                .map(|(assertion, assessment)| (assertion, (assessment.status, assessment.causes)))
                .collect();
        let expectation = |row: &Value| {
            let outcome = from_value(serde_json::json!([row["status"], row["causes"]])).unwrap();
            (from_value(row.clone()).unwrap(), outcome)
        };
        let expected = case["expected"].as_array().unwrap().iter().map(expectation).collect();
        assert_eq!(found, expected, "{}", case["name"]);
        assert_eq!(
            naive::erased(&records),
            from_value::<BTreeSet<_>>(case["erased"].clone()).unwrap()
        );
    }
}
