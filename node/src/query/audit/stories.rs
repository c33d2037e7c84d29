//! References that are pages or claims.
//!
//! Anyone can say that a claim of theirs appears on a page, and retract it. So only followed
//! authors speak for a story, unless the reference names one.

use factmesh_protocol::{AssertionId, SourceId, Verdict, record::Severity};
use factmesh_store::{Assertion, Position};

use super::{Auditor, Finding, Standing, report::FlaggedClaim};
use crate::{
    Result,
    query::{content, excerpt, sources::Typed},
    view::Coverage,
};

const AUTHORS_READ: usize = 1000;
const CLAIMS_LISTED: usize = 10;
const CAUSES_LISTED: usize = 3;

impl Auditor<'_> {
    pub(super) fn check_page(&mut self, address: &str, finding: &mut Finding) -> Result<()> {
        finding.raise(Standing::Unchecked, "no followed feed has a claim on this page");
        let page = SourceId::new(address);
        self.check_notices(&page, finding)?;
        let stated =
            self.query.assertions_on_page(&page, &Position::default(), AUTHORS_READ)?.items;
        self.check_followed(stated, finding)
    }

    pub(super) fn check_claim(&mut self, typed: &str, finding: &mut Finding) -> Result<()> {
        let unknown = "it has no DOI, PubMed id or URL, and is no followed author's claim";
        let (claim, author) = match self.query.read_typed(typed) {
            Ok(Typed::Claim { claim, author, .. }) => (claim, author),
            Ok(Typed::Uri(address)) => return self.check_page(&address, finding),
            Err(error) if error.status() >= 500 => return Err(error),
            Err(error) => {
                finding.raise(Standing::Unchecked, error);
                return Ok(());
            }
        };
        finding.raise(Standing::Unchecked, unknown);
        self.check_notices(&claim.into(), finding)?;
        match author {
            Some(author) => {
                let named = self.query.assertion(&AssertionId { claim, author })?;
                self.check_assertions(named.as_slice(), finding)
            }
            None => {
                let stated = self.query.assertions(claim, &Position::default(), AUTHORS_READ)?;
                self.check_followed(stated.items, finding)
            }
        }
    }

    fn check_followed(&mut self, mut stated: Vec<Assertion>, finding: &mut Finding) -> Result<()> {
        self.spend(stated.len());
        stated.retain(|assertion| self.query.carrying.follows(&assertion.id.author));
        self.check_assertions(&stated, finding)
    }

    fn check_assertions(&mut self, stated: &[Assertion], finding: &mut Finding) -> Result<()> {
        let mut sources = Coverage { notices: self.has_notices.into(), ..Coverage::default() };
        for assertion in stated {
            let Some((status, detail)) = self.flag_on(assertion)? else {
                if self.records_left > 0 {
                    self.spend(content(assertion).map_or(0, |content| content.sources.len()));
                    self.query.count_sources(assertion, &mut sources)?;
                }
                continue;
            };
            finding.raise(status, detail);
            if finding.claims.len() < CLAIMS_LISTED {
                finding.claims.push(FlaggedClaim {
                    author: assertion.id.author.clone(),
                    claim_hash: assertion.id.claim,
                    excerpt: content(assertion).map(|content| excerpt(&content.text)),
                    status: assertion.status,
                    causes: self.query.cause_views(assertion, CAUSES_LISTED, &mut self.paths)?,
                });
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

    /// A claim that is disputed only by its verdict is a debunk, and citing one is no fault.
    fn flag_on(&self, assertion: &Assertion) -> Result<Option<(Standing, &'static str)>> {
        let is_disputed = !self.query.own_in_force(assertion, Severity::Disputed, 1)?.is_empty();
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
