//! References that are pages or claims.
//!
//! Anyone can say that a claim of theirs appears on a page, and retract it. So only followed
//! authors and those bound to its site speak for a story, unless the asker names one.

use std::collections::BTreeSet;

use factmesh_protocol::{AssertionId, ClaimHash, Did, SourceId, Verdict, record::Severity};
use factmesh_store::Assertion;

use super::{Auditor, Finding, Standing, report::FlaggedClaim};
use crate::{
    Result,
    core::query::{Query, content, excerpt, qualifications},
    view::Coverage,
};

const CLAIMS_LISTED: usize = 10;
const CAUSES_LISTED: usize = 3;

impl Auditor<'_> {
    pub(super) fn check_page(&mut self, page: &SourceId, finding: &mut Finding) -> Result<()> {
        let unknown = match self.publisher {
            Some(_) => "no claim of that author's on this page is held here",
            None => "no followed feed has a claim on this page",
        };
        finding.raise(Standing::Unchecked, unknown);
        let stated = self.query.counted_on_page(page, self.publisher)?;
        if !stated.complete {
            finding.caveat = Some("it has more claims than one check reads");
        }
        self.check_assertions(&stated.items, finding)
    }

    pub(super) fn check_claim(
        &mut self,
        claim: ClaimHash,
        author: Option<Did>,
        finding: &mut Finding,
    ) -> Result<()> {
        let unknown = "it has no DOI, PubMed id or URL, and is no followed author's claim";
        finding.raise(Standing::Unchecked, unknown);
        self.check_notices(&claim.into(), finding)?;
        let stated = match author {
            Some(author) => Vec::from_iter(self.query.assertion(&AssertionId { claim, author })?),
            None => {
                let stated = self.query.followed_stating(claim)?;
                if !stated.complete {
                    finding.caveat = Some("it has more authors than one check reads");
                }
                stated.items
            }
        };
        self.check_assertions(&stated, finding)
    }

    fn check_assertions(&mut self, stated: &[Assertion], finding: &mut Finding) -> Result<()> {
        self.spend(stated.len());
        let mut sources = Coverage::default();
        for assertion in stated {
            let Some((status, detail)) = self.query.flag_on(assertion)? else {
                if !self.query.is_settled(assertion)? {
                    finding.caveat = Some("its claims are not settled, and may yet be flagged");
                }
                if self.records_left > 0 {
                    self.spend(content(assertion).map_or(0, |content| content.sources.len()));
                    self.query.count_sources(assertion, &self.covering, &mut sources)?;
                }
                continue;
            };
            finding.raise(status, detail);
            if finding.claims.len() < CLAIMS_LISTED {
                finding.claims.push(FlaggedClaim {
                    author: assertion.id.author.clone(),
                    claim_hash: assertion.id.claim,
                    excerpt: content(assertion).map(|content| excerpt(&content.text)),
                    qualifications: qualifications(assertion).as_deref().map(excerpt),
                    status: assertion.status,
                    causes: self.query.cause_views(assertion, CAUSES_LISTED, &mut self.paths)?,
                });
            }
        }
        for author in stated.iter().map(|one| &one.id.author).collect::<BTreeSet<_>>() {
            if !self.query.completeness(author, 1)?.missing.is_empty() {
                finding.caveat = Some("this node lacks some records of its author's feed");
            }
        }
        if let Coverage { claims: claims @ 1.., checked, unlinked, .. } = sources {
            let detail = format!(
                "nothing flags its {claims} claim(s); of their sources, {checked} checked and \
                 {unlinked} unlinked"
            );
            finding.raise(Standing::NoNotice, detail);
        }
        Ok(())
    }
}

impl Query {
    /// A claim that is disputed only by its verdict is a debunk, and citing one is no fault.
    pub(in crate::core::query) fn flag_on(
        &self,
        assertion: &Assertion,
    ) -> Result<Option<(Standing, &'static str)>> {
        let is_disputed = !self.own_in_force(assertion, Severity::Disputed, 1)?.is_empty();
        Ok(match assertion.status {
            Verdict::Retracted => Some((Standing::Retracted, "its author retracted a claim")),
            _ if is_disputed => Some((Standing::Disputed, "its author marked a claim as disputed")),
            _ if assertion.causes > 0 => {
                Some((Standing::CascadePending, "it rests on retracted or disputed work"))
            }
            _ => None,
        })
    }
}
