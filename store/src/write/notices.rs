//! Indexes authorities' notices, and the `WORK` records that give a source other names.
//!
//! A citation links to the keys of its own text alone. A notice in force is given off by its own
//! keys and by their aliases, so a new `WORK` changes no link.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Body, Record, RecordHash, SourceId, SourceKind,
    record::{Amendment, Notice, NoticeKind, Work},
    status::Amended,
    title,
    trust::cosigning,
};
use serde::{Deserialize, Serialize};

use super::Batch;
use crate::{
    Result,
    graph::Mark,
    keys::{FeedId, Key, NodeNo, Seq, SourceHash, Table},
    kv::Row,
    sources::source_key,
};

/// A longer DOI is not looked for by its start, nor a longer title by its words.
const LONGEST_INDEXED: usize = 1000;

/// Where a notice in force stands.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Noticed {
    nodes: Vec<NodeNo>,
    dois: Vec<String>,
}

impl Batch<'_> {
    pub(super) fn set_notice_effect(
        &mut self,
        record: &Record,
        notice: &Notice,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        self.index_spare_keys(record, &notice.source, seq, on)?;
        // A stranger's notice has no effect to work out, however many there are.
        if !self.carrying.policy.is_authority(record.author()) {
            return Ok(());
        }
        self.count_notice(record, notice, on)?;
        if notice.kind != NoticeKind::Reinstated {
            return Ok(());
        }
        let keys = self.kv.with_aliases(SourceId::keys(&notice.source))?;
        self.judge_notices(FeedId::of(record.author()), &keys)
    }

    pub(super) fn set_amendment_effect(
        &mut self,
        record: &Record,
        amendment: &Amendment,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        self.index_spare_keys(record, &amendment.source, seq, on)?;
        if !self.carrying.policy.is_authority(record.author()) {
            return Ok(());
        }
        let feed = FeedId::of(record.author());
        let keys = self.kv.with_aliases(SourceId::keys(&amendment.source))?;
        let held = self.kv.notices_by(feed, &keys, usize::MAX)?;
        let Some(amended) = held.iter().find(|held| held.hash() == amendment.amends) else {
            return Ok(());
        };
        if let Body::Notice(notice) = amended.body() {
            self.count_notice(amended, notice, true)?;
        }
        // It may be a reinstatement, on which the others depend.
        self.judge_notices(feed, &keys)
    }

    pub(super) fn set_work_effect(&mut self, record: &Record, work: &Work, on: bool) -> Result<()> {
        for key in work.same_as.iter().flat_map(|name| SourceId::keys(name)) {
            let named = source_key(Table::OtherName, &key).feed(FeedId::of(record.author()));
            let is_short = work.source.len() <= LONGEST_INDEXED;
            self.kv.put_if(on && is_short, named.hash(record.hash()), &work.source)?;
        }
        if !self.carrying.policy.is_authority(record.author()) {
            return Ok(());
        }
        let rivals = works_key(record, work);
        let key = rivals.clone().last_first(record);
        let is_other = |row: &Result<Row>| !row.as_ref().is_ok_and(|row| row.key() == key);
        let rival = self.kv.scan(&rivals).find(is_other).transpose()?;
        if rival.as_ref().is_some_and(|rival| rival.key() < key) {
            return Ok(());
        }
        let rival = rival.map_or(Ok(None), |rival| self.kv.record_at(rival.value()?))?;
        let (old, new) =
            if on { (rival.as_ref(), Some(record)) } else { (Some(record), rival.as_ref()) };
        self.replace_work(old, new)
    }

    /// Follows its author's becoming an authority, or ceasing to be one.
    pub(super) fn set_authority_effect(
        &mut self,
        record: &Record,
        seq: Seq,
        counts: bool,
    ) -> Result<()> {
        match record.body() {
            Body::Notice(notice) => self.count_notice(record, notice, counts),
            Body::Site(site) => self.set_speaker(&site.origin, &site.did, seq, counts),
            Body::Work(work) => match self.kv.first(&works_key(record, work))? {
                Some(last) if last.value::<Seq>()? == seq => {
                    self.replace_work((!counts).then_some(record), counts.then_some(record))
                }
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }

    /// The first key has its row already, among the record's rivals.
    fn index_spare_keys(
        &mut self,
        record: &Record,
        source: &str,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let feed = FeedId::of(record.author());
        SourceId::keys(source).into_iter().skip(1).try_for_each(|key| {
            self.kv.put_if(on, source_key(Table::Notice, &key).feed(feed).last_first(record), &seq)
        })
    }

    /// `counts` says whether it does so as an authority's.
    pub(super) fn count_notice(
        &mut self,
        record: &Record,
        notice: &Notice,
        counts: bool,
    ) -> Result<()> {
        if record.body().severity().is_none() {
            return Ok(());
        }
        let is_cosigned = self.carrying.policy.cosigned.contains_key(&record.hash());
        let counts = counts || (is_cosigned && self.kv.seq_of(record.hash())?.is_some());
        let is_listed = counts && self.judge_notice(record, notice)?;
        if !counts {
            self.give_off(record.hash(), &BTreeSet::new())?;
            self.set_lifted(record.hash(), false)?;
        }
        self.list_correction(record, is_listed)?;
        self.index_title(notice.title.as_deref(), record.hash(), is_listed)
    }

    fn judge_notices(&mut self, feed: FeedId, keys: &BTreeSet<SourceId>) -> Result<()> {
        self.judge_each(self.kv.notices_by(feed, keys, usize::MAX)?)
    }

    pub(super) fn judge_each(&mut self, notices: Vec<Record>) -> Result<()> {
        for record in notices {
            if let (Body::Notice(notice), Some(_)) = (record.body(), record.body().severity()) {
                self.judge_notice(&record, notice)?;
            }
        }
        Ok(())
    }

    /// Works out afresh whether a retraction or dispute that counts is in force, and on what.
    /// Gives false if it is withdrawn.
    fn judge_notice(&mut self, record: &Record, notice: &Notice) -> Result<bool> {
        let mut keys = self.kv.with_aliases(SourceId::keys(&notice.source))?;
        let policy = self.carrying.policy.clone();
        let held = match policy.is_authority(record.author()) {
            true => Amended::all_in(&self.kv.notices_by(
                FeedId::of(record.author()),
                &keys,
                usize::MAX,
            )?),
            false => Vec::new(),
        };
        let own = held.iter().find(|held| held.record == *record);
        let by_convenors = match policy.cosigned.contains_key(&record.hash()) {
            true => {
                cosigning::is_lifted(record, &self.kv.endorsed_notices(&keys)?, &policy.cosigned)
            }
            false => None,
        };
        // If it counts in both ways, it must be lifted in both.
        let is_lifted =
            own.map(|own| own.is_lifted(&held)).into_iter().chain(by_convenors).min() == Some(true);
        keys.retain(|_| !is_lifted);
        self.give_off(record.hash(), &keys)?;
        self.set_lifted(record.hash(), is_lifted)?;
        Ok(by_convenors.is_some() || own.is_none_or(|own| !own.is_withdrawn))
    }

    /// Makes `keys`, and no others, give off the notice.
    fn give_off(&mut self, notice: RecordHash, keys: &BTreeSet<SourceId>) -> Result<()> {
        let nodes = keys.iter().map(|key| self.name_source(SourceHash::of(key)));
        let dois = keys.iter().filter(|key| key.is_doi() && key.as_str().len() <= LONGEST_INDEXED);
        let new = Noticed {
            nodes: nodes.collect::<Result<_>>()?,
            dois: dois.map(SourceId::to_string).collect(),
        };
        let key = Table::Noticed.key().hash(notice);
        let old: Noticed = self.kv.get(&key)?.unwrap_or_default();
        if old == new {
            return Ok(());
        }
        self.kv.put_if(!keys.is_empty(), key, &new)?;
        for node in old.nodes.iter().chain(&new.nodes) {
            self.set_origin(*node, notice, new.nodes.contains(node).then_some(Mark::Noticed))?;
        }
        old.dois.iter().chain(&new.dois).try_for_each(|doi| {
            let key = Table::NoticedDoi.key().bytes(doi).byte(0).hash(notice);
            self.kv.put_if(new.dois.contains(doi), key, &())
        })
    }

    fn replace_work(&mut self, old: Option<&Record>, new: Option<&Record>) -> Result<()> {
        let mut named = BTreeSet::new();
        for (record, on) in [(old, false), (new, true)] {
            let Some((record, Body::Work(work))) = record.map(|it| (it, it.body())) else {
                continue;
            };
            let hash = record.hash();
            let names: Vec<_> = work.names().collect();
            for key in work.keys() {
                self.kv.put_if(on, source_key(Table::Alias, &key).hash(hash), &names)?;
                if key.kind() == SourceKind::PubMed {
                    let feed = FeedId::of(record.author());
                    self.kv.put_if(on, Table::PubMedWork.key().feed(feed).hash(hash), &())?;
                }
                named.insert(key);
            }
            for key in work.cites.iter().flat_map(|name| SourceId::keys(name)) {
                self.kv.put_if(on, source_key(Table::CitedBy, &key).hash(hash), &())?;
            }
            self.index_title(work.title.as_deref(), hash, on)?;
        }
        // An authority that this batch named must be found among the followed.
        self.refresh_tiers()?;
        if !self.carrying.policy.cosigned.is_empty() {
            self.judge_endorsed(&named)?;
        }
        let noticing = self.kv.noticing_authorities(&named, &self.carrying)?;
        noticing.into_iter().try_for_each(|feed| self.judge_notices(feed, &named))
    }

    fn index_title(&mut self, title: Option<&str>, record: RecordHash, on: bool) -> Result<()> {
        let Some(title) = title.filter(|title| title.len() <= LONGEST_INDEXED) else {
            return Ok(());
        };
        let key = |anchor| Table::Title.key().short(anchor).hash(record);
        title::anchors(title)
            .into_iter()
            .try_for_each(|anchor| self.kv.put_if(on, key(anchor), &title))
    }
}

/// Under it are the author's `WORK`s for one source, which compete to be last.
fn works_key(record: &Record, work: &Work) -> Key {
    source_key(Table::Work, &SourceId::new(&work.source)).feed(FeedId::of(record.author()))
}
