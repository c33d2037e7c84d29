//! The view of a Strata packet: all that is attested of it (RFC-0003 §10).

use factmesh_protocol::foreign::PacketId;
use factmesh_store::Limited;

use super::{Query, claim::ATTESTATIONS_PER_PAGE, position};
use crate::{Error, Result, error::NO_CLAIM, view};

const CAUSES_LISTED: usize = 100;

impl Query {
    pub fn packet(&self, id: &PacketId, after: Option<&str>) -> Result<view::Packet> {
        let page = self.attestations(id.as_str(), &position(after)?, ATTESTATIONS_PER_PAGE)?;
        let Limited { items: mut attested, complete } = self.attested(id.as_str(), page.items)?;
        // Wrapped attestations all come on the first page.
        attested.retain(|one| one.wrapper.is_none() || after.is_none());
        if attested.is_empty() && after.is_none() && complete && !self.has_spared() {
            let cause = format!("this node holds no attestation on the packet {id}");
            return Err(Error::new(404, NO_CLAIM, cause));
        }
        attested.sort_by_key(|one| (one.is_stranger, std::cmp::Reverse((one.time, one.hash))));
        let attestations = self.attestation_views(attested, CAUSES_LISTED)?;
        Ok(view::Packet {
            packet_id: id.to_string(),
            authors: self.authors(attestations.iter().flat_map(view::Attestation::authors))?,
            attestations,
            next: page.next.map(|next| next.to_string()),
            abridged: !complete || self.has_spared(),
        })
    }
}
