//! Finding claims without their exact hash, and finding who an author says it is.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, Did, Record, SourceId, claim, hash::sha256};

use super::{Assertion, Page, Position, Reader};
use crate::{
    Result,
    keys::{Key, Table},
    ranked::Among,
    sources::source_key,
};

/// The index entries that one look-up reads at most.
const MAX_HITS: usize = 1000;

impl Reader {
    /// Claims whose hash starts with the hex digits `prefix`; at most a few more than one.
    pub fn claims_starting_with(&self, prefix: &str) -> Result<BTreeSet<ClaimHash>> {
        let mut found = BTreeSet::new();
        let Ok(floor) = hex::decode(format!("{prefix:0<64}")) else { return Ok(found) };
        for table in [Table::Stated.key(), Table::Attestation.key().byte(0)] {
            // Two hits show that the prefix is ambiguous, so skip past all entries of the first.
            let mut after = floor.clone();
            for _ in 0..2 {
                let Some(row) = self.kv.scan_after(&table, &after).next().transpose()? else {
                    break;
                };
                let claim = ClaimHash(row.parts().array()?);
                found.extend(hex::encode(claim.0).starts_with(prefix).then_some(claim));
                after = [&claim.0[..], &[u8::MAX; 64]].concat();
            }
        }
        Ok(found)
    }

    /// Claims whose text differs from `text` at most in quotes, dashes and final punctuation.
    pub fn claims_like(&self, text: &str) -> Result<BTreeSet<ClaimHash>> {
        let prefix = Table::LooseText.key().short(sha256(&[claim::loose(text).as_bytes()]));
        self.kv.scan(&prefix).take(MAX_HITS).map(|row| row?.value().map(ClaimHash)).collect()
    }

    /// The assertions whose content says that they appear on a page, by tier.
    pub fn assertions_on_page(
        &self,
        page: &SourceId,
        after: &Position,
        limit: usize,
    ) -> Result<Page<Assertion>> {
        self.ranked(&source_key(Table::Page, page), after, limit, |row| {
            self.assertion_at(row.value()?)
        })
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
