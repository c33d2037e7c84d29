//! What the targets share.

use std::io::Cursor;

use factmesh_protocol::{Signer, Timestamp, formats::references};

/// A fuzzer cannot guess a signature, so targets also sign its input to reach what lies behind one.
pub fn signer() -> Signer {
    Signer::from_seed(&[7; 32])
}

/// A fixed instant in 2023, so that a finding can be repeated.
pub fn now() -> Timestamp {
    Timestamp::from_millis(1_700_000_000_000)
}

/// Reads a file as `check` does. The node then reads each reference a second time.
pub fn read_references(file: &[u8]) {
    let Ok(listing) = references::read(&mut Cursor::new(file)) else { return };
    assert!((1..=references::MAX_REFERENCES).contains(&listing.references.len()));
    for reference in listing.references {
        assert!(reference.line >= 1);
        references::identifiers(&reference.source);
    }
}
