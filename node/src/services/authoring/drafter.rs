//! Looking up what an action names.

use factmesh_protocol::{AssertionId, ClaimHash, Record, RecordHash, Timestamp, record::Citation};
use factmesh_store::{Assertion, Position};
use serde_json::Value;

use super::Remarks;
use crate::{
    Error, Result,
    action::Action,
    core::query::{ClaimQuery, Query, excerpt},
    error::NO_CLAIM,
    view::Match,
};

const RECORDS_PER_READ: usize = 1000;

pub(super) struct Drafter<'a> {
    pub query: &'a Query,
    pub remarks: Remarks,
    pub now: Timestamp,
}

impl<'a> Drafter<'a> {
    /// The drafts as JSON, in which a null stands for an absent member.
    pub fn draft(
        query: &'a Query,
        action: Action,
        now: Timestamp,
    ) -> Result<(Vec<Value>, Remarks)> {
        let mut drafter = Self { query, remarks: Remarks::default(), now };
        let drafts = match action {
            Action::Publish(claim) => vec![claim.draft(&mut drafter)?],
            Action::Update(update) => update.drafts(&mut drafter)?,
            Action::Retract(retract) => retract.drafts(&mut drafter)?,
            Action::Dispute(dispute) => vec![dispute.draft(&mut drafter)?],
            Action::Reverify(reverify) => reverify.drafts(&mut drafter)?,
            Action::Attest(attest) => vec![attest.draft(&mut drafter)?],
            Action::Withdraw(withdraw) => withdraw.drafts(&mut drafter)?,
            Action::GiveNotice(notice) => vec![notice.draft(&mut drafter)?],
            Action::Cosign(cosign) => vec![cosign.draft(query)?],
            Action::Vouch(vouch) => vec![vouch.draft(query)?],
            Action::Describe(describe) => vec![describe.draft(query)?],
        };
        Ok((drafts, drafter.remarks))
    }

    /// A claim of which something is known.
    pub fn claim(&mut self, typed: &str) -> Result<ClaimHash> {
        let (claim, matched) = self.query.find_claim(typed)?;
        if matched == Match::Loose || !self.query.knows_claim(claim)? {
            let view = self.query.claim(claim, matched, &ClaimQuery::default())?;
            self.remarks.notes.extend(view.loose_match());
        }
        Ok(claim)
    }

    /// Whether `source` is mere words, which are taken for the text of a claim that nobody states.
    pub fn is_unknown_text(&self, source: &str) -> Result<bool> {
        let claim = ClaimHash::of(source);
        let as_text = [Citation { claim: Some(claim), ..Citation::default() }];
        let entries = self.query.afresh().link(source, None)?.entries;
        Ok(entries == as_text && !self.query.knows_claim(claim)?)
    }

    /// Only the hash of such words would be signed, and no reader could tell what they were.
    pub fn check_evidence(&self, source: &str) -> Result<()> {
        match self.is_unknown_text(source)? {
            true => Err(Error::bad_request(format!(
                "the evidence “{}” has no DOI, PubMed id or link, and is no claim held here; give \
                 one of those, or mention it in the reason",
                excerpt(source)
            ))),
            false => Ok(()),
        }
    }

    /// An event on a claim that only others state would be accepted, and would change nothing.
    pub fn own_assertion(&mut self, typed: &str) -> Result<Assertion> {
        let claim = self.claim(typed)?;
        for author in self.query.carrying.policy.identities().cloned() {
            if let Some(assertion) = self.query.assertion(&AssertionId { claim, author })? {
                return Ok(assertion);
            }
        }
        let cause = format!(
            "you have not published {claim}, and only its author can change it; to give your \
             verdict on it, use `factmesh attest`"
        );
        Err(Error::new(404, NO_CLAIM, cause))
    }
}

/// The node's own records that are wanted, set aside or not. Only those that have `marker` in their
/// JSON are parsed.
pub(super) fn own_records(
    query: &Query,
    marker: &str,
    is_wanted: impl Fn(&Record) -> bool,
) -> Result<Vec<RecordHash>> {
    let mut found = Vec::new();
    for author in query.carrying.policy.identities() {
        let mut next = Some(Position::default());
        while let Some(after) = next {
            let page = query.feed_records(author, &after, RECORDS_PER_READ)?;
            for stored in page.items.into_iter().filter(|stored| stored.json.contains(marker)) {
                found.extend(Some(stored.parse()?).filter(&is_wanted).map(|record| record.hash()));
            }
            next = page.next;
        }
    }
    Ok(found)
}
