//! All that rests on a source.

use factmesh_protocol::SourceId;

use super::{Query, bad_after, content, excerpt, page_size, sources::Typed};
use crate::{Result, view};

const DEFAULT_DEPENDENTS: usize = 100;
const MAX_DEPENDENTS: usize = 5000;
/// Each page walks the graph again, so the walk is bounded.
const MAX_COUNTED: usize = 250_000;

impl Query {
    pub fn impact_of(
        &self,
        typed: &str,
        after: Option<&str>,
        limit: Option<usize>,
    ) -> Result<view::Impact> {
        let start: usize = after.map_or(Ok(0), str::parse).map_err(|_| bad_after())?;
        let end = start.saturating_add(page_size(limit, DEFAULT_DEPENDENTS, MAX_DEPENDENTS)?);
        let (source, author) = match self.read_typed(typed)? {
            Typed::Uri(uri) => (SourceId::new(&uri), None),
            // A source may be any text, such as `isbn:…`, and then reads like an unknown claim.
            Typed::Claim { claim, .. } if !self.knows_claim(claim)? && self.is_source(typed)? => {
                (SourceId::new(typed), None)
            }
            Typed::Claim { claim, author, .. } => (claim.into(), author),
        };
        let impact = self.impact(&source, author.as_ref(), start..end, MAX_COUNTED)?;
        let total = impact.generations.iter().sum();

        let dependent = |found: &factmesh_store::Dependent| view::Dependent {
            author: found.assertion.id.author.clone(),
            claim_hash: found.assertion.id.claim,
            excerpt: content(&found.assertion).map(|content| excerpt(&content.text)),
            url: content(&found.assertion).map(|content| excerpt(&content.url)),
            status: found.assertion.status,
            depth: found.depth,
        };
        let dependents: Vec<_> = impact.dependents.iter().map(dependent).collect();
        let notices = self.notice_views(&source)?;
        let named = dependents
            .iter()
            .map(|one| &one.author)
            .chain(notices.iter().flat_map(view::Notice::authors));
        Ok(view::Impact {
            source: source.to_string(),
            authors: self.authors(named)?,
            notices,
            total,
            complete: impact.complete,
            generations: impact.generations,
            dependents,
            next: (end < total).then(|| end.to_string()),
        })
    }

    /// Whether a notice or a claim names a source in just these words.
    fn is_source(&self, text: &str) -> Result<bool> {
        let source = SourceId::new(text);
        Ok(!self.notices(&source, 1)?.is_empty()
            || !self.impact(&source, None, 0..0, 1)?.generations.is_empty())
    }
}
