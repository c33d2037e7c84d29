//! What a row says, and which of the notices already signed can stand for it.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Body, Code, Draft, Record, Refusal, Signer, SourceId, SourceKind, Timestamp,
    formats::{Row, damaged_doi::clean_forms},
    record::{MAX_CLOCK_LEAD, NoticeKind},
    status::Amended,
};

use super::{ledger::Listing, papers::NoticeItem};
use crate::{Result, core::query::Query};

pub(super) struct Offer {
    /// The notice that a first import would store.
    pub said: Amended,
    pub row: Option<Row>,
    /// All that the row calls its paper.
    pub names: Vec<String>,
    pub keys: BTreeSet<SourceId>,
    /// The signer's stored notices and amendments under those names.
    pub held: Vec<Record>,
    item: NoticeItem,
}

/// Why a notice can stand for a row, the best reason first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Own,
    OnceOwn,
    Identical,
    SameDate,
    SameLink,
}

impl Offer {
    /// Refuses what the store would, so that no notice is withdrawn in favour of one not taken.
    pub fn new(
        item: NoticeItem,
        signer: &Signer,
        now: Timestamp,
        query: &Query,
    ) -> Result<Result<Self, Refusal>> {
        let said = match sign(&item, signer).and_then(|said| admissible(said, now, query)) {
            Ok(said) => said,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let mut names = vec![said.notice.source.clone()];
        names.extend(clean_forms(&said.notice.source));
        names.extend(item.pubmed_id.map(|id| format!("pmid:{id}")));
        let keys: BTreeSet<_> = names.iter().map(|name| SourceId::new(name)).collect();
        let mut held = Vec::new();
        for key in &keys {
            held.extend(query.notices_by(signer.did(), key)?);
        }
        Ok(Ok(Self { said, row: item.row.clone(), names, keys, held, item }))
    }

    pub fn id(&self) -> Option<u64> {
        self.row.as_ref().map(|row| row.id)
    }

    /// Whether `held`, which was found under the row's names, is on the row's paper. Two DOIs that
    /// share a PubMed id are two papers.
    pub fn is_on_paper(&self, held: &Amended) -> bool {
        let source = &held.notice.source;
        let has_no_doi = self.keys.iter().all(|key| key.kind() == SourceKind::PubMed);
        self.keys.contains(&SourceId::new(source))
            || clean_forms(source).iter().any(|form| self.keys.contains(&SourceId::new(form)))
            || (has_no_doi && self.row.is_none())
    }

    /// `held` is on the row's paper, and `listings` are the rows that it stands or stood for.
    pub fn fit(&self, held: &Amended, listings: &[Listing]) -> Option<Fit> {
        let said = &self.said;
        let id = self.id();
        let has_same_date = held.date == said.date;
        let of_others =
            || listings.iter().filter(|it| id.is_some() && it.row.is_some() && it.row != id);
        let is_anothers = of_others().any(|listing| listing.is_current);
        if held.notice.kind != said.notice.kind || (is_anothers && !has_same_date) {
            return None;
        }
        let has_same_link = match (&held.notice.url, &said.notice.url) {
            (Some(one), Some(other)) => one == other,
            _ => self.item.is_dated_roughly && held.record.body().severity().is_some(),
        };
        let may_be_redated = self.item.is_dated_roughly
            || (id.is_some() && listings.is_empty() && held.notice.title == said.notice.title);
        match listings.iter().find(|listing| id.is_some() && listing.row == id) {
            Some(own) if own.is_current => Some(Fit::Own),
            Some(_) => Some(Fit::OnceOwn),
            None if held.record == said.record => Some(Fit::Identical),
            None if has_same_date && of_others().next().is_none() => Some(Fit::SameDate),
            None => (has_same_link && may_be_redated).then_some(Fit::SameLink),
        }
    }

    /// Whether the row that `earlier` stood for is this one, and not another list's with its id.
    pub fn amends(&self, earlier: &Amended) -> bool {
        let agree = |one: &Option<String>, other: &Option<String>| one.is_some() && one == other;
        earlier.date == self.said.date
            || self.keys.contains(&SourceId::new(&earlier.notice.source))
            || agree(&earlier.notice.title, &self.said.notice.title)
            || agree(&earlier.notice.url, &self.said.notice.url)
    }

    /// Whether `held`, which is on the row's paper, differs from the row in kind and reason alone.
    /// A reinstatement's date is often wrong, and withdrawing one can only raise a flag.
    pub fn changes_kind_of(&self, held: &Amended) -> bool {
        let (old, new) = (&held.notice, &self.said.notice);
        old.kind != new.kind
            && (held.date == self.said.date
                || (old.kind == NoticeKind::Reinstated && old.url.is_some()))
            && old.url == new.url
            && old.title == new.title
    }

    /// `held` as the row would have it. What a file has no column for stays. A row that is not the
    /// notice's first only fills its gaps, or two rows would take turns at rewording it.
    pub fn restate(&self, held: &Amended, is_first_row: bool) -> Amended {
        let (first, second) = if is_first_row { (&self.said, held) } else { (held, &self.said) };
        let mut new = held.clone();
        new.is_withdrawn = false;
        new.date = first.date;
        new.notice.title = first.notice.title.clone().or(second.notice.title.clone());
        new.notice.url = first.notice.url.clone().or(second.notice.url.clone());
        new.rationale = first.rationale.clone().or(second.rationale.clone());
        new
    }

    /// The row's notice with another hash, for when the plain one has come to stand for another row.
    pub fn distinct(&mut self, signer: &Signer) -> Result<Amended, Refusal> {
        self.item.draft["row"] = self.id().map(|id| id.to_string()).into();
        sign(&self.item, signer)
    }
}

fn sign(item: &NoticeItem, signer: &Signer) -> Result<Amended, Refusal> {
    let draft = Draft::new(&item.draft)?;
    let is_notice = matches!(draft.body(), Body::Notice(_));
    let record = is_notice.then(|| draft.sign(signer, item.time)).transpose()?;
    let notice = Amended::all_in(&record).pop();
    notice.ok_or_else(|| Refusal::new(Code::Malformed, "a paper's `notices` may only be notices"))
}

fn admissible(said: Amended, now: Timestamp, query: &Query) -> Result<Amended, Refusal> {
    if said.date > now.plus(MAX_CLOCK_LEAD) {
        let detail = format!("dated {}, and this node's clock says {now}", said.date);
        return Err(Refusal::new(Code::Future, detail));
    }
    let policy = &query.carrying.policy;
    if policy.blocked_records.contains(&said.record.hash())
        || policy.blocked_authors.contains(said.record.author())
    {
        let detail = "this node's operator purged the record, or blocked its mirror";
        return Err(Refusal::new(Code::Blocked, detail));
    }
    Ok(said)
}
