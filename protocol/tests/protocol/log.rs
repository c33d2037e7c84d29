//! RFC 6962 trees and proofs, against the published vectors and another implementation.

use std::{fs, ops::Range, path::PathBuf};

use base64::{Engine, engine::general_purpose::STANDARD};
use ct_merkle::mem_backed_tree::MemoryBackedTree;
use factmesh_protocol::log::{self, Frontier, Hash};
use serde_json::Value;
use sha2::Sha256;

/// As a store works it out: from the tree as it stood before the range's last leaf.
fn subtree(leaves: &[Hash], range: Range<u64>) -> Hash {
    let (last, before) = leaves[..range.end as usize].split_last().unwrap();
    let mut tree = Frontier::default();
    before.iter().for_each(|leaf| tree.push(*leaf));
    tree.subtree_ending_with(range.start, *last)
}

#[test]
fn roots_and_proofs_equal_another_implementations() {
    let (mut theirs, mut leaves) = (MemoryBackedTree::<Sha256, [u8; 1]>::new(), Vec::new());
    for size in 1..=35u64 {
        theirs.push([size as u8]);
        leaves.push(log::leaf_hash(&[size as u8]));
        let root = log::root(&leaves);
        assert_eq!(root[..], theirs.root().as_bytes()[..]);
        let path = |ranges: Option<Vec<Range<u64>>>| -> Vec<Hash> {
            ranges.unwrap().into_iter().map(|range| subtree(&leaves, range)).collect()
        };
        for index in 0..size {
            let inclusion = path(log::inclusion_ranges(index, size));
            assert_eq!(inclusion.concat(), theirs.prove_inclusion(index as usize).as_bytes());
            assert!(log::is_included(leaves[index as usize], index, size, &inclusion, root));

            let old = (index + 1, log::root(&leaves[..=index as usize]));
            let consistency = path(log::consistency_ranges(old.0, size));
            let added = (size - old.0) as usize;
            assert_eq!(consistency.concat(), theirs.prove_consistency(added).as_bytes());
            assert!(log::is_consistent(old, (size, root), &consistency));
            assert!(!log::is_consistent((old.0, [0; 32]), (size, root), &consistency));
        }
    }
}

#[test]
fn the_largest_sizes_are_refused_without_overflow() {
    assert!(!log::is_included([0; 32], u64::MAX - 1, u64::MAX, &[[0; 32]; 63], [0; 32]));
    assert!(!log::is_consistent((u64::MAX - 1, [0; 32]), (u64::MAX, [0; 32]), &[]));
}

fn cases(folder: PathBuf) -> Vec<(PathBuf, Value)> {
    let read = |path: PathBuf| match path.is_dir() {
        true => cases(path),
        false => vec![(path.clone(), serde_json::from_slice(&fs::read(path).unwrap()).unwrap())],
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

fn bytes(text: &Value) -> Vec<u8> {
    STANDARD.decode(text.as_str().unwrap_or_default()).unwrap()
}

/// None for a hash of the wrong length, which no proof of ours can hold.
fn hash(text: &Value) -> Option<Hash> {
    bytes(text).try_into().ok()
}

fn path(case: &Value) -> Option<Vec<Hash>> {
    case["proof"].as_array().into_iter().flatten().map(hash).collect()
}

#[test]
#[ignore = "needs the public vectors in FACTMESH_TEST_DATA"]
fn the_rfc_6962_vectors_pass() {
    let vectors =
        PathBuf::from(std::env::var("FACTMESH_TEST_DATA").unwrap()).join("vectors/rfc6962");
    let inclusion = |case: &Value| {
        let (index, size) = (case["leafIdx"].as_u64()?, case["treeSize"].as_u64()?);
        let (leaf, root) = (hash(&case["leafHash"])?, hash(&case["root"])?);
        Some(log::is_included(leaf, index, size, &path(case)?, root))
    };
    // Some cases use short words as roots, which are only compared.
    let root = |text: &Value| hash(text).unwrap_or_else(|| log::leaf_hash(&bytes(text)));
    let consistency = |case: &Value| {
        let old = (case["size1"].as_u64()?, root(&case["root1"]));
        let new = (case["size2"].as_u64()?, root(&case["root2"]));
        Some(log::is_consistent(old, new, &path(case)?))
    };
    type Holds<'a> = &'a dyn Fn(&Value) -> Option<bool>;
    let checks: [(_, Holds); 2] = [("inclusion", &inclusion), ("consistency", &consistency)];
    for (kind, holds) in checks {
        let cases = cases(vectors.join(kind));
        assert_eq!(cases.len(), 98);
        for (file, case) in cases {
            assert_eq!(holds(&case) == Some(true), case["wantErr"] == false, "{file:?}");
        }
    }
}
