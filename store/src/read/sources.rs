//! What is known of a source: its other names, the notices on it, and the papers around it.
//!
//! Every function here takes a source by any of its names.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{Did, Record, RecordHash, SourceId, policy::Tier, status::Amended, title};

use super::{Reader, alerts::hash_in};
use crate::{
    Result,
    keys::{FeedId, Table},
    ranked::Among,
    sources::source_key,
};

/// The titles that one reference is compared with.
const TITLES_COMPARED: usize = 5000;
/// Of one authority's notices under one key, those looked through for any that are in force.
const NOTICES_READ: usize = 1000;
/// Of anyone else's, those looked through for one that is not withdrawn.
const UNCOUNTED_READ: usize = 16;

/// The first part of a list that may be longer.
#[derive(Debug, Clone)]
pub struct Limited<T> {
    /// That part.
    pub items: Vec<T>,
    /// False if a limit cut it.
    pub complete: bool,
}

impl<T> Limited<T> {
    fn first(mut items: Vec<T>, limit: usize) -> Self {
        let complete = items.len() <= limit;
        items.truncate(limit);
        Self { items, complete }
    }
}

impl Reader {
    /// The source's keys, and those that authorities' works list with them.
    pub fn keys_of(&self, source: &SourceId) -> Result<BTreeSet<SourceId>> {
        self.kv.with_aliases(source.all_keys())
    }

    /// The records of [`Self::amended_notices`].
    pub fn notices(&self, source: &SourceId, per_authority: usize) -> Result<Vec<(Record, bool)>> {
        let notices = self.amended_notices(source, per_authority)?.into_iter();
        Ok(notices.map(|(notice, in_force)| (notice.record, in_force)).collect())
    }

    /// The authorities' notices on a source that are not withdrawn, oldest first, each with whether
    /// it is in force. Of each authority's, those in force are kept first, and then the latest.
    /// Convenors are one more authority.
    pub fn amended_notices(
        &self,
        source: &SourceId,
        per_authority: usize,
    ) -> Result<Vec<(Amended, bool)>> {
        let keys = self.keys_of(source)?;
        let mut notices = Vec::new();
        for feed in self.kv.noticing_authorities(&keys, &self.carrying())? {
            let judged = |notice: Amended| Ok((self.is_in_force(notice.record.hash())?, notice));
            let its = self.standing_notices(feed, &keys, NOTICES_READ)?.into_iter().map(judged);
            let mut its: Vec<_> = its.collect::<Result<_>>()?;
            its.sort_by_key(|(in_force, _)| !in_force);
            notices
                .extend(its.into_iter().take(per_authority).map(|(in_force, it)| (it, in_force)));
        }
        let mut endorsed = Vec::new();
        for notice in self.kv.endorsed_notices(&keys)?.iter().filter_map(Amended::as_signed) {
            if notices.iter().all(|(listed, _): &(Amended, _)| listed.record != notice.record) {
                let in_force = self.is_in_force(notice.record.hash())?;
                endorsed.push((notice, in_force));
            }
        }
        endorsed.sort_by_key(|(_, in_force)| !in_force);
        notices.extend(endorsed.into_iter().take(per_authority));
        notices.sort_by_key(|(notice, _)| (notice.date, notice.record.hash()));
        Ok(notices)
    }

    /// The hashes of all that authorities have signed about a source, whether it stands or not.
    pub fn notice_hashes(&self, source: &SourceId) -> Result<Vec<RecordHash>> {
        let keys = self.keys_of(source)?;
        let mut hashes: Vec<_> =
            self.kv.endorsed_notices(&keys)?.iter().map(Record::hash).collect();
        for feed in self.kv.noticing_authorities(&keys, &self.carrying())? {
            for row in
                keys.iter().flat_map(|key| self.kv.scan(&source_key(Table::Notice, key).feed(feed)))
            {
                hashes.push(hash_in(row?.suffix()));
            }
        }
        Ok(hashes)
    }

    /// Whether the record is an authority's retraction or dispute of a source, and is not lifted.
    pub fn is_in_force(&self, notice: RecordHash) -> Result<bool> {
        self.kv.has(&Table::Noticed.key().hash(notice))
    }

    /// One author's notices and amendments on a source, the last first, whether or not they count.
    pub fn notices_by(&self, author: &Did, source: &SourceId) -> Result<Vec<Record>> {
        self.kv.notices_by(FeedId::of(author), &self.keys_of(source)?, NOTICES_READ)
    }

    /// The last notice on a source of each of up to `limit` authors who are no authority, by tier.
    pub fn uncounted_notices(&self, source: &SourceId, limit: usize) -> Result<Limited<Record>> {
        let keys = self.keys_of(source)?;
        let carrying = self.carrying();
        let authorities = self.kv.noticing_authorities(&keys, &carrying)?;
        // Each with the names that its own works give the source, which count for nobody else.
        let mut feeds = BTreeMap::<_, BTreeSet<SourceId>>::new();
        let most = limit + 1 + authorities.len();
        for (key, tier) in keys.iter().flat_map(|key| Tier::ALL.map(|tier| (key, tier))) {
            let among = Among::Tier(tier);
            for feed in self
                .kv
                .feeds_among(&source_key(Table::Notice, key), None, &carrying, among)
                .take(most)
            {
                feeds.entry((tier, feed?)).or_default();
            }
            let naming = source_key(Table::OtherName, key);
            for feed in self.kv.feeds_among(&naming, None, &carrying, among).take(most) {
                let feed = feed?;
                for row in self.kv.scan(&naming.clone().feed(feed)).take(UNCOUNTED_READ) {
                    let other = SourceId::new(&row?.value::<String>()?);
                    if self.kv.any(&source_key(Table::Notice, &other).feed(feed))? {
                        feeds.entry((tier, feed)).or_default().insert(other);
                    }
                }
            }
        }
        let mut uncounted = Vec::new();
        for ((_, feed), names) in feeds {
            if !carrying.policy.is_authority(&self.kv.author_of(feed)?) {
                uncounted.push((feed, names));
            }
        }
        let Limited { items: feeds, complete } = Limited::first(uncounted, limit);
        let mut items = Vec::new();
        for (feed, names) in feeds {
            let last =
                self.standing_notices(feed, &(&keys | &names), UNCOUNTED_READ)?.into_iter().next();
            items.extend(last.map(|it| it.record).filter(|it| !carrying.policy.counts(it)));
        }
        Ok(Limited { items, complete })
    }

    /// Up to `limit` DOIs that have a notice in force and whose keys start as `start` does.
    pub fn noticed_dois(&self, start: &str, limit: usize) -> Result<Limited<SourceId>> {
        let mut dois = Vec::new();
        for row in self.kv.scan(&Table::NoticedDoi.key().bytes(start)) {
            let key = row?.key().0;
            let doi = key.get(1..key.len().saturating_sub(size_of::<RecordHash>() + 1));
            dois.push(SourceId::new(&String::from_utf8_lossy(doi.unwrap_or_default())));
            dois.dedup();
            if dois.len() > limit {
                break;
            }
        }
        Ok(Limited::first(dois, limit))
    }

    /// Authorities' retractions, disputes and works whose title `reference` has.
    pub fn titled_in(&self, reference: &str) -> Result<Limited<Record>> {
        let mut titles = BTreeMap::new();
        let mut complete = true;
        for probe in title::probes(reference) {
            for row in self.kv.scan(&Table::Title.key().short(probe)) {
                complete &= titles.len() < TITLES_COMPARED;
                if !complete {
                    break;
                }
                let row = row?;
                titles.insert(row.final_hash(), row.value::<String>()?);
            }
        }
        let found = titles.into_iter().filter(|(_, title)| title::is_in(title, reference));
        let items = found.filter_map(|(hash, _)| self.record(hash).transpose());
        Ok(Limited { items: items.collect::<Result<_>>()?, complete })
    }

    /// The `WORK`s that count and that have one of the source's own keys among their names.
    pub fn works(&self, source: &SourceId) -> Result<Vec<Record>> {
        Ok(self.works_under(Table::Alias, source.all_keys(), usize::MAX)?.items)
    }

    /// Up to `limit` of the `WORK`s that count and that cite the source.
    pub fn works_citing(&self, source: &SourceId, limit: usize) -> Result<Limited<Record>> {
        self.works_under(Table::CitedBy, self.keys_of(source)?, limit)
    }

    /// Whether any `WORK` of this authority that counts has a PubMed id.
    pub fn gives_pubmed_ids(&self, authority: &Did) -> Result<bool> {
        self.kv.any(&Table::PubMedWork.key().feed(FeedId::of(authority)))
    }

    /// The author's last `WORK` with this very `source`.
    pub fn work_by(&self, author: &Did, source: &SourceId) -> Result<Option<Record>> {
        let works = source_key(Table::Work, source).feed(FeedId::of(author));
        self.kv.records_under(&works).next().transpose()
    }

    fn standing_notices(
        &self,
        feed: FeedId,
        keys: &BTreeSet<SourceId>,
        limit: usize,
    ) -> Result<Vec<Amended>> {
        let mut notices = Amended::all_in(&self.kv.notices_by(feed, keys, limit)?);
        notices.retain(|notice| !notice.is_withdrawn);
        Ok(notices)
    }

    fn works_under(
        &self,
        table: Table,
        keys: impl IntoIterator<Item = SourceId>,
        limit: usize,
    ) -> Result<Limited<Record>> {
        let mut hashes = BTreeSet::new();
        for key in keys {
            for row in self.kv.scan(&source_key(table, &key)).take(limit.saturating_add(1)) {
                hashes.insert(row?.final_hash());
            }
        }
        let Limited { items, complete } = Limited::first(Vec::from_iter(hashes), limit);
        let items = items.into_iter().filter_map(|hash| self.record(hash).transpose());
        Ok(Limited { items: items.collect::<Result<_>>()?, complete })
    }
}
