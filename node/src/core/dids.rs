//! Catching a DID that was mistyped. It has the syntax of one, but nobody can sign as it.

use factmesh_protocol::{Did, identity::AnyKey, policy::Policy};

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

/// Whether this DID has a document somewhere that we would fetch.
pub(crate) fn is_resolvable(did: &Did, policy: &Policy) -> bool {
    (did.web_url().is_some() || is_plc(did)) && !policy.signs_for(did)
}

fn is_plc(did: &Did) -> bool {
    did.as_str()
        .strip_prefix("did:plc:")
        .is_some_and(|id| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'))
}
