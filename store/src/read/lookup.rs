//! Finding claims without their exact hash, and finding who an author says it is.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, Did, Record, claim, hash::sha256};

use super::{Assertion, Reader};
use crate::{
    Result,
    keys::{Key, Table},
};

/// The index entries that one look-up reads at most.
const MAX_HITS: usize = 1000;

impl Reader {
    /// Claims whose hash starts with the hex digits `prefix`; at most a few more than one.
    pub fn claims_starting_with(&self, prefix: &str) -> Result<BTreeSet<ClaimHash>> {
        let mut found = BTreeSet::new();
        let Ok(floor) = hex::decode(format!("{prefix:0<64}")) else { return Ok(found) };
        for table in [Table::AssertionName.key(), Table::Attestation.key().byte(0)] {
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

    /// The assertions whose content says that they appear at `url`.
    pub fn assertions_on_page(&self, url: &str) -> Result<Vec<Assertion>> {
        let prefix = Table::Page.key().short(sha256(&[url.as_bytes()]));
        let nodes: BTreeSet<_> =
            self.kv.scan(&prefix).take(MAX_HITS).map(|row| row?.value()).collect::<Result<_>>()?;
        let is_there = |assertion: &Assertion| {
            assertion
                .content
                .as_ref()
                .and_then(|record| record.body().content())
                .is_some_and(|content| content.url == url)
        };
        nodes
            .into_iter()
            .filter_map(|node| {
                self.assertion_at(node).map(|found| found.filter(is_there)).transpose()
            })
            .collect()
    }

    /// The author's last `PROFILE`.
    pub fn profile(&self, author: &Did) -> Result<Option<Record>> {
        let feed = self.feed(author);
        feed.and_then(|feed| self.kv.records_under(&Table::Profile.key().feed(feed.no)).next())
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
