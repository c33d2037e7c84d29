//! All that rests on a source.

use factmesh_protocol::{Did, SourceId};
use factmesh_store::Limited;

use super::{
    Query, audit::Standing, bad_after, content, excerpt, page_size, sources::typed::Typed,
};
use crate::{Error, Result, view};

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
        let (source, author) = self.one_source(typed.trim())?;
        let impact = self.impact(&source, author.as_ref(), start..end, MAX_COUNTED)?;
        let total = impact.generations.iter().sum();

        let dependent = |found: &factmesh_store::Dependent| view::Dependent {
            author: found.assertion.id.author.clone(),
            claim_hash: found.assertion.id.claim,
            excerpt: content(&found.assertion).map(|content| excerpt(&content.text)),
            qualifications: super::qualifications(&found.assertion).as_deref().map(excerpt),
            url: content(&found.assertion).map(|content| excerpt(&content.url)),
            status: found.assertion.status,
            depth: found.depth,
            stranger: !self.carrying.follows(&found.assertion.id.author),
        };
        let dependents: Vec<_> = impact.dependents.iter().map(dependent).collect();
        let notices = self.notice_views(&source)?;
        let cited_by = match start {
            0 => self.citing_papers(&source)?,
            _ => Limited { items: Vec::new(), complete: true },
        };
        let checks = match start {
            0 => self.checks_resting_on(&source, author.as_ref())?,
            _ => Limited { items: Vec::new(), complete: true },
        };
        let finding = self.check_one(typed)?;
        let flagged = finding.claims.iter().filter(|_| source.is_page());
        let on_page: Vec<_> = flagged
            .map(|claim| view::Dependent {
                author: claim.author.clone(),
                claim_hash: claim.claim_hash,
                excerpt: claim.excerpt.clone(),
                qualifications: claim.qualifications.clone(),
                url: None,
                status: claim.status,
                depth: 0,
                stranger: self.is_stranger(&claim.author),
            })
            .collect();
        let resting = dependents.iter().chain(&on_page).map(|one| &one.author);
        let resting = resting.chain(checks.items.iter().map(|one| &one.author));
        let noticing = notices.iter().flat_map(view::Notice::authors);
        let head = self.head();
        let is_idle = head.backlog == 0 && head.parked == 0;
        let is_unchecked = finding.status == Standing::Unchecked && notices.is_empty();
        Ok(view::Impact {
            source: source.to_string(),
            authors: self.authors(resting.chain(noticing).chain(finding.named_authors()))?,
            notices,
            uncounted: finding.uncounted,
            uncounted_cut: finding.uncounted_cut,
            possible: finding.possible,
            unchecked: is_unchecked.then_some(finding.detail),
            on_page,
            total,
            strangers: impact.strangers,
            settled: is_idle || (impact.strangers == 0 && self.is_settled_for_followed()?),
            complete: impact.complete,
            generations: impact.generations,
            dependents,
            cited_by: cited_by.items,
            cited_by_cut: !cited_by.complete,
            fact_checks_cut: !checks.complete,
            fact_checks: checks.items,
            next: (end < total).then(|| end.to_string()),
        })
    }

    /// The source that `typed` names and, if it is one author's claim, that author.
    fn one_source(&self, typed: &str) -> Result<(SourceId, Option<Did>)> {
        // A record may name a source by any text, such as `isbn:…`, and pages link to that text.
        let as_written = SourceId::new(typed);
        let (source, author, is_known) = match self.read_typed(typed)? {
            Typed::Claim { claim, author, .. } => (claim.into(), author, self.knows_claim(claim)?),
            Typed::Names(names) => match self.distinct(&names)?.as_slice() {
                [only] => (only.clone(), None, self.is_source(only)?),
                _ if self.has_own_notice(&as_written)? => return Ok((as_written, None)),
                several => return Err(not_one(several)),
            },
        };
        if !is_known && as_written != source && self.is_source(&as_written)? {
            return Ok((as_written, None));
        }
        Ok((source, author))
    }

    /// A link is left out, since it would have the notices of the first DOI in it.
    fn has_own_notice(&self, source: &SourceId) -> Result<bool> {
        Ok(!source.is_page() && !self.notices(source, 1)?.is_empty())
    }
}

fn not_one(sources: &[SourceId]) -> Error {
    let named: Vec<_> = sources.iter().map(SourceId::as_str).collect();
    Error::bad_request(format!(
        "that names {} sources ({}); ask about one at a time, or check them as a list",
        sources.len(),
        excerpt(&named.join(", "))
    ))
}
