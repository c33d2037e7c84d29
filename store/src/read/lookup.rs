//! Finding claims without their exact hash, and finding who an author says it is.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, Did, Record, SourceId, claim, hash::sha256, policy::Tier};

use super::{Assertion, Limited, Page, Position, Reader, assertions::stated_key, target_key};
use crate::{
    Result,
    keys::{FeedId, Key, Table},
    kv::Row,
    ranked::Among,
    sources::source_key,
};

/// The claims, or the feeds, that one look-up reads at most.
const MAX_HITS: usize = 1000;

/// Claims, each with a tier that states or checks it.
type Claims = BTreeSet<(Tier, ClaimHash)>;

impl Reader {
    /// The first tier of those who state a claim, or attest to it or any other target.
    pub fn tier_on(&self, target: &str) -> Result<Option<Tier>> {
        let stated = target.parse().ok().map(stated_key);
        let attested = [Table::Attestation, Table::Genuine, Table::Wrapped];
        let prefixes = stated.into_iter().chain(attested.map(|table| target_key(table, target)));
        let tiers = prefixes.filter_map(|prefix| self.first_tier(&prefix).transpose());
        Ok(tiers.collect::<Result<Vec<_>>>()?.into_iter().min())
    }

    /// Whether anyone has attested to a target, in a record or inside one.
    pub fn is_attested(&self, target: &str) -> Result<bool> {
        Ok(self.kv.any(&target_key(Table::Attestation, target))? || self.has_documents(target)?)
    }

    /// Claims whose hash starts with the hex digits `prefix`, the first tiers' if they are many.
    pub fn claims_starting_with(&self, prefix: &str) -> Result<Claims> {
        let carrying = self.carrying();
        let mut found = BTreeSet::new();
        let Ok(floor) = hex::decode(format!("{prefix:0<64}")) else { return Ok(found) };
        for table in [Table::Stated.key(), Table::Attestation.key().byte(0)] {
            // An event may name any hash, so a stranger's can come first in any number.
            for row in self.kv.scan_after(&table, &floor) {
                let row = row?;
                let mut parts = row.parts();
                let claim = ClaimHash(parts.array()?);
                if !hex::encode(claim.0).starts_with(prefix) {
                    break;
                }
                found.insert((carrying.tier_of(parts.feed()?), claim));
                if found.len() > MAX_HITS {
                    found.pop_last();
                }
            }
        }
        Ok(found)
    }

    /// Claims whose text differs from `text` at most in quotes, dashes and final punctuation. Those
    /// of later tiers may be left out.
    pub fn claims_like(&self, text: &str) -> Result<Claims> {
        let prefix = loose_key(text);
        let carrying = self.carrying();
        let mut found = BTreeSet::new();
        for tier in Tier::ALL {
            let mut after = Vec::new();
            for _ in 0..MAX_HITS {
                let mut rows = self.kv.rows_among(&prefix, &after, &carrying, Among::Tier(tier));
                let Some(row) = rows.next().transpose()? else { break };
                let mut parts = row.parts();
                let feed = parts.feed()?;
                let claim = parts.array()?;
                found.insert((tier, ClaimHash(claim)));
                after = [&feed.0[..], &claim, &[u8::MAX; 8]].concat();
            }
            if !found.is_empty() {
                break;
            }
        }
        Ok(found)
    }

    /// The assertions whose content says that they appear on a page, by tier.
    pub fn assertions_on_page(
        &self,
        page: &SourceId,
        after: &Position,
        limit: usize,
    ) -> Result<Page<Assertion>> {
        let rows = source_key(Table::Page, page);
        self.ranked(&rows, after, limit, |reader, row| reader.assertion_at(row.value()?))
    }

    /// Up to `limit` of one author's assertions on a page, however many others have some there.
    pub fn assertions_on_page_by(
        &self,
        page: &SourceId,
        author: &Did,
        limit: usize,
    ) -> Result<Limited<Assertion>> {
        let rows = source_key(Table::Page, page).feed(FeedId::of(author));
        let found =
            self.page(&rows, &Position::default(), limit, |row| self.assertion_at(row.value()?))?;
        Ok(Limited { items: found.items, complete: found.next.is_none() })
    }

    /// Up to `limit` of strangers' assertions on a page, and how many they have, up to a limit.
    pub fn strangers_on_page(
        &self,
        page: &SourceId,
        limit: usize,
    ) -> Result<(Vec<Assertion>, usize)> {
        let start = Position(vec![Tier::Stranger as u8]);
        let count = self.count_ranked(&source_key(Table::Page, page), &start)?;
        Ok((self.assertions_on_page(page, &start, limit)?.items, count))
    }

    /// The `SITE` records by which `speaker` speaks for the site of a page.
    pub fn speaker_records(&self, page: &SourceId, speaker: &Did) -> Result<Vec<Record>> {
        let Some(site) = page.site() else { return Ok(Vec::new()) };
        let rows = self.kv.scan(&source_key(Table::Speaker, &site).feed(FeedId::of(speaker)));
        let record = |row: Result<Row>| self.kv.record_at(row?.parts().number()?);
        rows.take(1).filter_map(|row| record(row).transpose()).collect()
    }

    /// Those whom an authority has found to speak for the site of a page.
    pub fn speakers(&self, page: &SourceId) -> Result<Vec<Did>> {
        let (Some(site), carrying) = (page.site(), self.carrying()) else { return Ok(Vec::new()) };
        let speaking = source_key(Table::Speaker, &site);
        let feeds = self.kv.feeds_among(&speaking, None, &carrying, Among::All);
        feeds.map(|feed| self.kv.author_of(feed?)).collect()
    }

    /// The author's last `PROFILE`.
    pub fn profile(&self, author: &Did) -> Result<Option<Record>> {
        let feed = self.feed(author);
        feed.and_then(|feed| self.kv.records_under(&Table::Profile.key().feed(feed.id)).next())
            .transpose()
    }

    /// The last `SITE` in which `author` names `did`.
    pub fn site(&self, author: &Did, did: &Did) -> Result<Option<Record>> {
        self.kv.records_under(&site_prefix(author, did)).next().transpose()
    }
}

pub(crate) fn site_prefix(author: &Did, named: &Did) -> Key {
    Table::Site.key().bytes(sha256(&[author.as_str().as_bytes(), named.as_str().as_bytes()]))
}

pub(crate) fn loose_key(text: &str) -> Key {
    Table::LooseText.key().short(sha256(&[claim::loose(text).as_bytes()]))
}
