//! Fact checks that are under review, for feed readers.

use std::{cmp::Reverse, collections::HashSet};

use factmesh_protocol::Timestamp;
use factmesh_store::SourceHash;

use super::{
    ChangeQuery, FeedEntry, Filter,
    alerts::{CAUSES_TOLD, MAX_ALERTS},
};
use crate::{
    Result,
    core::query::{Check, Query, excerpt, said},
};

impl Query {
    /// Those of the claim, the sources or the author asked for, or else the node's own.
    pub(super) fn review_entries(
        &self,
        asked: &ChangeQuery,
        filter: &Filter,
    ) -> Result<Vec<FeedEntry>> {
        if asked.type_name.is_some() || asked.status.is_some() || !self.holds_evidence()? {
            return Ok(Vec::new());
        }
        let mut checks = Vec::new();
        if !filter.sources.is_empty() {
            let keys: Vec<_> = self
                .keys_of_all(&filter.sources)?
                .into_iter()
                .map(|key| SourceHash::of(&key))
                .collect();
            checks = self.checks_on(&keys, &HashSet::new())?;
        } else if let Some(claim) = asked.claim {
            for slot in self.slots(claim)?.items.iter().filter(|it| !self.is_stranger(&it.author)) {
                checks.extend(self.check_in(slot)?);
            }
        } else {
            let own = self.carrying.policy.identities().filter(|_| asked.author.is_none());
            for author in own.chain(&asked.author) {
                checks.extend(self.about(author).under_review_by(author)?);
            }
        }
        checks.retain(|check| {
            check.is_under_review()
                && asked.claim.is_none_or(|claim| claim == check.slot.claim)
                && asked.author.as_ref().is_none_or(|author| *author == check.slot.author)
        });
        let mut entries: Vec<_> =
            checks.iter().map(|check| self.review_entry(check)).collect::<Result<_>>()?;
        entries.sort_by_key(|entry| Reverse(entry.seen));
        entries.truncate(MAX_ALERTS);
        Ok(entries)
    }

    fn review_entry(&self, check: &Check) -> Result<FeedEntry> {
        let mut seen = self.seen(&check.record)?.unwrap_or(Timestamp::UNIX_EPOCH);
        let mut lines = vec![format!("It rates the claim “{}”.", said(&check.says))];
        for found in check.review.causes.iter().take(CAUSES_TOLD) {
            let Some(cause) = self.record(found.cause.record)? else { continue };
            seen = seen.max(self.seen(&cause)?.unwrap_or(seen));
            lines.push(format!("Its evidence rests on: {}", self.headline(&cause)?));
        }
        let author = &check.slot.author;
        let text = self.checked_text(check)?.map(|text| format!("“{}”", excerpt(&text)));
        Ok(FeedEntry {
            // A further cause makes it news again.
            id: format!(
                "review-{}-{}",
                hex::encode(check.record.hash().0),
                check.review.causes.len()
            ),
            seen,
            author: author.clone(),
            author_view: self.author(author)?,
            is_stranger: self.is_stranger(author),
            category: "UNDER_REVIEW".into(),
            title: format!(
                "Fact check under review: {}",
                text.unwrap_or(check.slot.claim.to_string())
            ),
            text: lines.join("\n"),
            claim: Some(check.slot.claim),
            source: None,
        })
    }
}
