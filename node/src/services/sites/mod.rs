//! Publishing a site, checking one, and following others.

mod check;
mod export;
mod follow;
pub mod signing;
mod take;

use factmesh_protocol::{
    ClaimHash,
    foreign::{jws::Jws, proof::Secured, wrapped::Wrapped},
    formats::Unusable,
};
use serde_json::Value;

pub(crate) use self::{
    check::{Conformance, SiteLocation, State},
    export::{ClaimReviews, ExportRequest, SITE_URL, SiteExporter, SiteFiles, Written, prepare},
    follow::{FollowRequest, FollowedSite, FollowedSites, SiteFollower, SiteName},
    take::{Reading, SiteImport, SiteImporter},
};
use crate::services::polling::{MAX_URL_BYTES, typed_url};

/// The largest web page that is searched for a link.
const MAX_PAGE_BYTES: usize = 8 << 20;
/// Leaves room for the record that wraps it.
const MAX_JWS_BYTES: usize = 100 << 10;

/// Reads the JWS that a site lists for `claim`. Its signature is not yet verified.
fn attestation_in(body: &[u8], claim: ClaimHash) -> Result<(Value, Wrapped), Unusable> {
    let invalid = |cause| Unusable(format!("it is not a JWS: {cause}"));
    let text = factmesh_protocol::site::decode(body)?;
    let token = Secured::parse(text.as_bytes()).map_err(invalid)?;
    Jws::read(&token).map_err(invalid)?;
    match Wrapped::all_in(&token).pop() {
        Some(inner) if inner.target() == claim.to_string() => Ok((token, inner)),
        Some(_) => Err("it attests another claim".into()),
        None => Err("its payload is not an attestation with an author and a date".into()),
    }
}
