//! Catching a DID that was mistyped. It has the syntax of one, but nobody can sign as it.

use factmesh_protocol::{Did, identity::AnyKey};

use crate::{Error, Result};

/// Fails for a `did:key` that spells no key.
pub(crate) fn check(did: &Did) -> Result<()> {
    match did.embedded_key().map(AnyKey::from_multikey) {
        Some(None) => Err(Error::bad_request(format!(
            "{did} is not a key, so no record can come from it; look for a typing mistake"
        ))),
        _ => Ok(()),
    }
}
