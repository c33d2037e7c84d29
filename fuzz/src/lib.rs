//! What the targets share.

use factmesh_protocol::{Signer, Timestamp};

/// A fuzzer cannot guess a signature, so targets also sign its input to reach what lies behind one.
pub fn signer() -> Signer {
    Signer::from_seed(&[7; 32])
}

/// A fixed instant in 2023, so that a finding can be repeated.
pub fn now() -> Timestamp {
    Timestamp::from_millis(1_700_000_000_000)
}
