//! What deleting a feed or a record would take away, and whose flags it would lift.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{
    AssertionId, Body, Did, Record, RecordHash, SourceId, policy::disk_cost, sync::Lane,
};

use super::{Query, excerpt};
use crate::{Result, view};

/// A feed's assertions, and its corrections, that are looked at.
const ITEMS_READ: usize = 50_000;
const DEPENDENTS_READ: usize = 10_000;
const UNFLAGGED_LISTED: usize = 20;

/// What rests on the causes that would go.
#[derive(Default)]
struct Relieved {
    claims: BTreeSet<AssertionId>,
    /// Each by the claim that it rates, and its author.
    checks: BTreeSet<AssertionId>,
    is_cut: bool,
}

impl Query {
    pub fn purging_feed(&self, author: &Did) -> Result<view::Consequences> {
        let Some(feed) = self.feed(author) else { return self.consequences(Relieved::default()) };
        let mut relieved = Relieved::default();
        let mut stated = self.stated_by(author);
        for brief in stated.by_ref().take(ITEMS_READ) {
            let brief = brief?;
            if brief.is_flagged {
                self.relieve_citers(&brief.id, &mut relieved)?;
            }
        }
        relieved.is_cut |= stated.next().is_some();
        if self.carrying.policy.is_authority(author) {
            let mut corrections = self.lane(author, Lane::Corrections);
            for item in corrections.by_ref().take(ITEMS_READ) {
                self.record(item?.1)?
                    .map_or(Ok(()), |it| self.relieve_noticed(&it, &mut relieved))?;
            }
            relieved.is_cut |= corrections.next().is_some();
        }
        self.relieve_cosigned(|record| record.author() == author, &mut relieved)?;
        relieved.claims.retain(|id| id.author != *author);
        relieved.checks.retain(|id| id.author != *author);
        Ok(view::Consequences {
            records: feed.summary.total().count,
            corrections: feed.summary.lane(Lane::Corrections).count,
            disk: feed.charged(),
            ..self.consequences(relieved)?
        })
    }

    pub fn purging_record(&self, hash: RecordHash) -> Result<view::Consequences> {
        let mut relieved = Relieved::default();
        let Some(record) = self.record(hash)? else { return self.consequences(relieved) };
        self.relieve_noticed(&record, &mut relieved)?;
        self.relieve_cosigned(|other| *other == record, &mut relieved)?;
        if let Some((id, _)) = record.event()
            && let Some(held) = self.assertion(&id)?
        {
            let is_cause = record.body().severity().is_some();
            // Its publication has the sources through which it passes causes on.
            if is_cause || (held.causes > 0 && held.content.as_ref() == Some(&record)) {
                self.relieve_citers(&id, &mut relieved)?;
                relieved.claims.insert(id);
            }
        }
        Ok(view::Consequences {
            records: 1,
            corrections: u64::from(Lane::of(record.body()) == Lane::Corrections),
            disk: disk_cost(record.json().len(), 0),
            ..self.consequences(relieved)?
        })
    }

    fn relieve_noticed(&self, record: &Record, relieved: &mut Relieved) -> Result<()> {
        match record.body() {
            Body::Notice(notice) if self.is_in_force(record.hash())? => {
                self.relieve(&SourceId::new(&notice.source), None, relieved)
            }
            _ => Ok(()),
        }
    }

    fn relieve_cosigned(
        &self,
        goes: impl Fn(&Record) -> bool,
        relieved: &mut Relieved,
    ) -> Result<()> {
        for hash in self.carrying.policy.cosigned.keys() {
            if let Some(notice) = self.record(*hash)?
                && (goes(&notice) || self.lapses_without(&notice, &goes)?)
            {
                self.relieve_noticed(&notice, relieved)?;
            }
        }
        Ok(())
    }

    fn relieve_citers(&self, id: &AssertionId, relieved: &mut Relieved) -> Result<()> {
        self.relieve(&id.claim.into(), Some(&id.author), relieved)
    }

    fn relieve(
        &self,
        source: &SourceId,
        author: Option<&Did>,
        relieved: &mut Relieved,
    ) -> Result<()> {
        let room = DEPENDENTS_READ.saturating_sub(relieved.claims.len());
        if room == 0 {
            relieved.is_cut = true;
            return Ok(());
        }
        let impact = self.impact(source, author, 0..room, room)?;
        let flagged = impact.dependents.into_iter().filter(|it| it.assertion.causes > 0);
        relieved.claims.extend(flagged.map(|it| it.assertion.id));
        let checks = self.checks_resting_on(source, author)?;
        let flagged = checks.items.into_iter().filter(|check| check.under_review);
        relieved
            .checks
            .extend(flagged.map(|it| AssertionId { claim: it.claim_hash, author: it.author }));
        relieved.is_cut |= !impact.complete || !checks.complete;
        Ok(())
    }

    /// Followed feeds' are listed first.
    fn consequences(&self, relieved: Relieved) -> Result<view::Consequences> {
        let claims = relieved.claims.into_iter().map(|id| (id, false));
        let mut all: Vec<_> =
            claims.chain(relieved.checks.into_iter().map(|id| (id, true))).collect();
        all.sort_by_key(|(id, _)| self.carrying.tier(&id.author));
        let mut unflagged = Vec::new();
        for (id, fact_check) in all.iter().take(UNFLAGGED_LISTED).cloned() {
            let text = match self.slots_by(id.claim, &id.author)?.first().filter(|_| fact_check) {
                Some(slot) => self.check_in(slot)?.map_or(Ok(None), |it| self.checked_text(&it))?,
                None => self.excerpt_of(&id)?,
            };
            let excerpt = text.as_deref().map(excerpt);
            unflagged.push(view::Unflagged {
                author: id.author,
                claim_hash: id.claim,
                excerpt,
                fact_check,
            });
        }
        let authors: HashSet<_> = unflagged.iter().map(|one| &one.author).collect();
        Ok(view::Consequences {
            authors: self.authors(authors)?,
            unflagged,
            unflagged_count: all.len(),
            complete: !relieved.is_cut,
            ..view::Consequences::default()
        })
    }
}
