//! From a claim to its new wordings.

use factmesh_protocol::{ClaimHash, Did};

use super::Reader;
use crate::{
    Result,
    keys::{FeedId, Seq, Table},
};

impl Reader {
    /// Up to `limit` claims that `author` has published as revising `claim`, by their hashes.
    pub fn revisions(
        &self,
        claim: ClaimHash,
        author: &Did,
        limit: usize,
    ) -> Result<Vec<ClaimHash>> {
        let revised = Table::Revision.key().bytes(claim.0).feed(FeedId::of(author));
        let mut found = Vec::new();
        let mut after = Vec::new();
        while found.len() < limit
            && let Some(row) = self.kv.scan_after(&revised, &after).next().transpose()?
        {
            let new = ClaimHash(row.parts().array()?);
            after = [&new.0[..], &Seq::MAX.to_be_bytes()].concat();
            found.push(new);
        }
        Ok(found)
    }
}
