//! The hashes of all the keys that are flagged: sources with a notice in force, and pages with a
//! flagged claim. A reader who holds their first bytes can check a page without naming it.
//!
//! No table lists them, so writes pay nothing for this. Building the index reads the state of every
//! assertion, but parses only the notices that the index before it did not have.

use std::collections::{HashMap, HashSet};

use factmesh_protocol::{Body, RecordHash, SourceId, Verdict, policy::Tier};

use super::{Assertion, Reader};
use crate::{
    Carrying, Result,
    graph::State,
    keys::{FeedId, NodeNo, SourceHash, Table},
};

/// The flagged keys as they stood at one moment.
#[derive(Default)]
pub struct KeyIndex {
    /// In order, so that those of one key stand together, the weightiest first.
    flags: Vec<Flag>,
    is_cut: bool,
}

/// One key of a [`KeyIndex`].
pub struct IndexedKey<'a>(&'a [Flag]);

/// A key that is flagged now.
pub struct FlaggedKey {
    /// The key.
    pub key: SourceId,
    /// For a page, the weightiest of its flagged claims.
    pub assertions: Vec<Assertion>,
    /// How many more the index has.
    pub more: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Flag {
    key: [u8; 16],
    ground: Ground,
    node: NodeNo,
}

/// Why a key is flagged, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ground {
    Notice,
    /// The starts of the claim's hash and the feed's order it alike in every store.
    Claim(Tier, Gravity, [u8; 6], [u8; 6]),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gravity {
    Retracted,
    Disputed,
    Cascade,
}

impl KeyIndex {
    /// The first 16 bytes of each key's SHA-256, in order.
    pub fn hashes(&self) -> impl Iterator<Item = &[u8; 16]> {
        by_key(&self.flags).map(|flags| &flags[0].key)
    }

    /// Whether there were more flags than the limit, so that those of the last tiers are left out.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// The keys whose hashes start so: those with notices, and then by tier.
    pub fn starting_with(&self, prefix: [u8; 2]) -> Vec<IndexedKey<'_>> {
        let start = self.flags.partition_point(|flag| flag.key[..2] < prefix[..]);
        let end = self.flags.partition_point(|flag| flag.key[..2] <= prefix[..]);
        let mut keys: Vec<_> = by_key(&self.flags[start..end]).collect();
        keys.sort_by_key(|flags| flags[0].ground);
        keys.into_iter().map(IndexedKey).collect()
    }

    fn keep_weightiest(&mut self, limit: usize) {
        if self.flags.len() > limit {
            self.flags.select_nth_unstable_by_key(limit, |flag| (flag.ground, flag.key));
            self.flags.truncate(limit);
            self.is_cut = true;
        }
    }
}

impl Reader {
    /// Indexes up to `limit` flags. `earlier` must be empty, or be from this store since it opened.
    pub fn index_flagged_keys(&self, earlier: &KeyIndex, limit: usize) -> Result<KeyIndex> {
        let mut index = KeyIndex { flags: self.noticed_flags(earlier)?, is_cut: false };
        let carrying = self.carrying();
        let speakers = self.speaking_feeds()?;
        for row in self.kv.scan(&Table::Assertion.key()) {
            let row = row?;
            let state: State = row.value()?;
            let may_count = |feed| speakers.contains(&feed);
            index.flags.extend(self.flag_of(row.parts().node()?, &state, &carrying, may_count)?);
            if index.flags.len() > 2 * limit {
                index.keep_weightiest(limit);
            }
        }
        index.keep_weightiest(limit);
        index.flags.sort_unstable();
        index.flags.shrink_to_fit();
        Ok(index)
    }

    /// An indexed key with up to `limit` of its claims, unless all its flags were lifted since.
    pub fn flagged_key(&self, indexed: &IndexedKey, limit: usize) -> Result<Option<FlaggedKey>> {
        let carrying = self.carrying();
        let mut key = None;
        let mut assertions = Vec::new();
        let mut flags = indexed.0.iter();
        while assertions.len() < limit
            && let Some(flag) = flags.next()
        {
            if flag.ground == Ground::Notice {
                key = self.noticed_key(flag)?;
                continue;
            }
            let now = self.flag_of(flag.node, &self.kv.state(flag.node)?, &carrying, |_| true)?;
            if now.is_some_and(|now| now.key == flag.key)
                && let Some(assertion) = self.assertion_at(flag.node)?
                && let Some(page) = page_of(&assertion).filter(SourceId::is_page)
            {
                key = Some(page);
                assertions.push(assertion);
            }
        }
        Ok(key.map(|key| FlaggedKey { key, assertions, more: flags.len() }))
    }

    fn noticed_flags(&self, earlier: &KeyIndex) -> Result<Vec<Flag>> {
        let noticed = earlier.flags.iter().filter(|flag| flag.ground == Ground::Notice);
        let known: HashMap<_, _> = noticed.map(|flag| (flag.node, flag.key)).collect();
        let mut keys = HashMap::with_capacity(known.len());
        for row in self.kv.scan(&Table::Noticed.key()) {
            let row = row?;
            // The row starts with the nodes that give the notice off.
            let nodes: Vec<NodeNo> = row.value()?;
            if nodes.iter().all(|node| known.contains_key(node)) {
                keys.extend(nodes.iter().filter_map(|node| known.get_key_value(node)));
                continue;
            }
            for key in self.keys_of_notice(row.parts().hash()?)? {
                let hash = SourceHash::of(&key);
                keys.extend(self.kv.source_node(hash)?.map(|node| (node, hash.0)));
            }
        }
        Ok(keys.into_iter().map(|(node, key)| Flag { key, ground: Ground::Notice, node }).collect())
    }

    fn noticed_key(&self, flag: &Flag) -> Result<Option<SourceId>> {
        let Some((notice, _)) = self.kv.marks(flag.node, None).next().transpose()? else {
            return Ok(None);
        };
        Ok(self.keys_of_notice(notice)?.into_iter().find(|key| SourceHash::of(key).0 == flag.key))
    }

    fn keys_of_notice(&self, hash: RecordHash) -> Result<Vec<SourceId>> {
        let record = self.kv.record(hash)?;
        let Some(Body::Notice(notice)) = record.as_ref().map(|record| record.body()) else {
            return Ok(Vec::new());
        };
        Ok(Vec::from_iter(self.keys_of(&SourceId::new(&notice.source))?))
    }

    /// Anyone can claim to be on any page, so a stranger's claim counts only if an authority binds
    /// its author to the site. `may_speak` spares the reading of other strangers' records.
    fn flag_of(
        &self,
        node: NodeNo,
        state: &State,
        carrying: &Carrying,
        may_speak: impl Fn(FeedId) -> bool,
    ) -> Result<Option<Flag>> {
        let Some((page, gravity)) = state.page.zip(gravity_of(state)) else { return Ok(None) };
        let feed = state.feed();
        let tier = carrying.tier_of(feed);
        let counts =
            tier.is_followed() || (may_speak(feed) && self.is_by_speaker(node, carrying)?);
        let ground = Ground::Claim(tier, gravity, start_of(&state.claim), start_of(&feed.0));
        Ok(counts.then_some(Flag { key: page.0, ground, node }))
    }

    fn is_by_speaker(&self, node: NodeNo, carrying: &Carrying) -> Result<bool> {
        let Some(assertion) = self.assertion_at(node)? else { return Ok(false) };
        let author = &assertion.id.author;
        let speakers = page_of(&assertion).map_or(Ok(Vec::new()), |page| self.speakers(&page))?;
        Ok(speakers.contains(author) && !carrying.policy.blocked_authors.contains(author))
    }

    fn speaking_feeds(&self) -> Result<HashSet<FeedId>> {
        let rows = self.kv.scan(&Table::Speaker.key());
        rows.map(|row| {
            let row = row?;
            let mut parts = row.parts();
            let _site: [u8; 16] = parts.array()?;
            parts.feed()
        })
        .collect()
    }
}

/// A claim that is disputed only by its verdict is a debunk, which flags nothing.
fn gravity_of(state: &State) -> Option<Gravity> {
    match state.status()? {
        Verdict::Retracted => Some(Gravity::Retracted),
        _ if state.disputes > 0 => Some(Gravity::Disputed),
        _ => (state.causes > 0).then_some(Gravity::Cascade),
    }
}

fn page_of(assertion: &Assertion) -> Option<SourceId> {
    Some(SourceId::new(&assertion.content.as_ref()?.body().content()?.url))
}

fn by_key(flags: &[Flag]) -> impl Iterator<Item = &[Flag]> {
    flags.chunk_by(|one, other| one.key == other.key)
}

fn start_of(hash: &[u8]) -> [u8; 6] {
    std::array::from_fn(|at| hash[at])
}
