//! Official test vectors, which are not part of this repository.

use std::{fs, path::PathBuf};

use factmesh_protocol::{Signer, json};
use serde_json::Value;

fn vector(path: &str) -> String {
    let data =
        PathBuf::from(std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set"));
    fs::read_to_string(data.join("vectors").join(path)).unwrap()
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn jcs_documents_match_rfc_8785() {
    for name in ["arrays", "french", "structures", "unicode", "values", "weird"] {
        let input: Value =
            serde_json::from_str(&vector(&format!("jcs/input/{name}.json"))).unwrap();
        assert_eq!(json::canonical(&input).unwrap(), vector(&format!("jcs/output/{name}.json")));
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn jcs_numbers_match_rfc_8785() {
    let table = vector("jcs/numbers.csv");
    let rows: Vec<_> = table.lines().filter_map(|line| line.split_once(',')).collect();
    assert_eq!(rows.len(), 7);
    for (bits, expected) in rows {
        let number = f64::from_bits(u64::from_str_radix(bits, 16).unwrap());
        assert_eq!(json::canonical(&number).unwrap(), expected);
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn seeds_give_the_published_did_keys() {
    let vectors = json::parse_object(vector("did-key/ed25519-x25519.json").as_bytes()).unwrap();
    assert_eq!(vectors.len(), 5);
    for (did, vector) in vectors {
        let seed = hex::decode(vector["seed"].as_str().unwrap()).unwrap();
        assert_eq!(Signer::from_seed(&seed.try_into().unwrap()).did().as_str(), did);
    }
}
