//! Indexes the evidence of attestations. They pass no cause on, so they are no part of the graph,
//! and their causes are worked out on reading.

use factmesh_protocol::{
    Record, SourceId,
    record::Attestation,
    status::{Link, links_of},
};

use super::Batch;
use crate::{
    Result,
    keys::{FeedId, Seq, Table},
    sources::source_key,
};

impl Batch<'_> {
    pub(super) fn index_evidence(
        &mut self,
        record: &Record,
        attestation: &Attestation,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        if attestation.sources.is_empty() {
            return Ok(());
        }
        let feed = FeedId::of(record.author());
        let links = links_of(record.author(), &attestation.sources).into_iter();
        let cited = links.filter_map(|link| match link {
            Link::Source(key) => Some(key),
            Link::Assertion(_) => None,
        });
        for key in cited.chain(attestation.url.as_deref().map(SourceId::new)) {
            let row = source_key(Table::Evidence, &key).feed(feed).hash(record.hash());
            self.kv.put_if(on, row, &seq)?;
        }
        self.kv.put_if(on, Table::FeedEvidence.key().feed(feed).hash(record.hash()), &seq)
    }
}
