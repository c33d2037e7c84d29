//! The node's own claims and fact checks as they stand, the latest first.

use factmesh_protocol::{Body, ClaimHash, Record, RecordHash, Timestamp, Verdict, sync::Lane};

use super::{Query, excerpt, said};
use crate::Result;

const ITEMS_PER_PAGE: usize = 25;
/// A page ends here even if little matched.
const RECORDS_READ: usize = 20_000;

pub(crate) struct OwnItem {
    pub claim: ClaimHash,
    pub text: Option<String>,
    pub url: Option<String>,
    pub time: Timestamp,
    pub state: OwnState,
}

pub(crate) enum OwnState {
    Claim { status: Verdict, is_flagged: bool },
    Check { record: RecordHash, rating: String, is_under_review: bool, is_withdrawn: bool },
}

impl Query {
    /// Those that have all of `words`, after `start` records. Also gives the next page's start.
    pub fn own_work(&self, words: &str, start: usize) -> Result<(Vec<OwnItem>, Option<usize>)> {
        let own = self.carrying.policy.identities().flat_map(|own| self.lane(own, Lane::Rest));
        let mut hashes: Vec<_> = own.collect::<Result<_, _>>()?;
        hashes.sort_unstable_by(|one, other| other.cmp(one));
        let words = words.to_lowercase();
        let mut items = Vec::new();
        for (place, (_, hash)) in hashes.into_iter().enumerate().skip(start) {
            if items.len() == ITEMS_PER_PAGE || place - start == RECORDS_READ {
                return Ok((items, Some(place)));
            }
            let Some(item) = self.record(hash)?.map_or(Ok(None), |it| self.own_item(it))? else {
                continue;
            };
            let searched = [&item.text, &item.url]
                .map(|it| it.as_deref().unwrap_or_default())
                .join(" ")
                .to_lowercase();
            if words.split_whitespace().all(|word| searched.contains(word)) {
                items.push(OwnItem { text: item.text.as_deref().map(excerpt), ..item });
            }
        }
        Ok((items, None))
    }

    /// None unless the record is the last version of a claim or a fact check.
    fn own_item(&self, record: Record) -> Result<Option<OwnItem>> {
        let time = record.time();
        if let Body::Attestation(_) = record.body() {
            let Some(check) = self.as_check(record)? else { return Ok(None) };
            let state = OwnState::Check {
                record: check.record.hash(),
                rating: said(&check.says),
                is_under_review: check.is_under_review(),
                is_withdrawn: check.withdrawal.is_some(),
            };
            let text = self.checked_text(&check)?;
            return Ok(Some(OwnItem {
                claim: check.slot.claim,
                text,
                url: check.says.url,
                time,
                state,
            }));
        }
        let (Some((id, _)), Some(content)) = (record.event(), record.body().content()) else {
            return Ok(None);
        };
        let held = self.assertion(&id)?.filter(|held| held.content.as_ref() == Some(&record));
        Ok(held.map(|held| OwnItem {
            claim: id.claim,
            text: Some(content.text.clone()),
            url: Some(content.url.clone()),
            time,
            state: OwnState::Claim { status: held.status, is_flagged: held.causes > 0 },
        }))
    }
}
