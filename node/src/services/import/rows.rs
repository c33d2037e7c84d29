//! Brings a mirror's notices into line with a list's rows.
//!
//! A row keeps its notice for as long as it says the same of the same paper, so that a review of
//! the flag stands. Only a row that is present changes anything, so a partial file lifts nothing.

use factmesh_protocol::{
    Record, RecordHash, Signer, SourceId, SourceKind, Timestamp, formats::work::Description,
    status::Amended,
};

use super::{
    ledger::{Ledger, Listing},
    offer::{Fit, Offer},
    pending::Pending,
    works::Works,
};
use crate::{Result, core::query::Query};

pub(super) struct Rows<'a> {
    query: &'a Query,
    ledger: Ledger<'a>,
    pending: Pending<'a>,
}

/// The records to store, each with the place of its item, and the notes to write.
type Writes = (Vec<(usize, Record)>, Vec<(String, Vec<u8>)>);

impl<'a> Rows<'a> {
    pub fn new(query: &'a Query, now: Timestamp) -> Self {
        Self { query, ledger: Ledger::new(query), pending: Pending::new(query, now) }
    }

    /// Gives the notice that now stands for the row.
    pub fn take(
        &mut self,
        place: usize,
        signer: &Signer,
        mut offer: Offer,
        works: &mut Works,
        warnings: &mut Vec<String>,
    ) -> Result<RecordHash> {
        let author = signer.did();
        let earlier = offer.id().map(|id| self.ledger.current(author, id)).transpose()?.flatten();
        let (notice, fit) =
            self.notice_for(place, signer, &mut offer, earlier.is_some(), warnings)?;
        let source = &notice.notice.source;
        let names = other_names(&offer, source, earlier.as_ref());
        let is_first_row = self.ledger.list(&notice, offer.id(), names.clone())?;
        let restated = offer.restate(&notice, is_first_row);
        if restated != notice {
            self.pending.amend(place, signer, &restated)?;
        }
        if let Some((old_source, listing)) = earlier {
            let is_same_row = listing.notice == notice.record.hash()
                || self.release(place, signer, &offer, &old_source, &listing)?;
            if !is_same_row && fit != Some(Fit::Own) {
                warnings.push(format!(
                    "its Record ID was that of a row on {old_source} with another date and title; \
                     that row's notice stays"
                ));
            }
            for name in &listing.names {
                if !self.ledger.gives_name(author, &old_source, name)? {
                    works.remove_name(place, signer, &old_source, name, self.query)?;
                }
            }
        }
        if !names.is_empty() {
            let aliases =
                Description { source: source.clone(), same_as: names, ..Description::default() };
            warnings.extend(works.add(place, signer, &aliases, self.query)?.left_out);
        }
        Ok(notice.record.hash())
    }

    pub fn finish(self) -> Result<Writes> {
        Ok((self.pending.finish()?, self.ledger.changes()?))
    }

    /// The held notice that fits the row best, or else a new one.
    fn notice_for(
        &mut self,
        place: usize,
        signer: &Signer,
        offer: &mut Offer,
        is_known: bool,
        warnings: &mut Vec<String>,
    ) -> Result<(Amended, Option<Fit>)> {
        let stored = std::mem::take(&mut offer.held);
        let held = self.pending.added_to(stored, signer.did(), &offer.keys);
        let mut on_paper = Vec::new();
        for notice in Amended::all_in(&held).into_iter().filter(|it| offer.is_on_paper(it)) {
            on_paper.push((self.ledger.listings(&notice)?, notice));
        }
        let fitting = on_paper.iter().filter_map(|(rows, it)| Some((offer.fit(it, rows)?, it)));
        if let Some((fit, notice)) = fitting.min_by_key(|(fit, it)| (*fit, it.is_withdrawn)) {
            return Ok((notice.clone(), Some(fit)));
        }
        // An earlier release kept no ids, so its notice for this row is known only by its words.
        for (_, old) in on_paper.iter().filter(|(rows, old)| rows.is_empty() && !old.is_withdrawn) {
            if offer.row.is_some() && !is_known && offer.changes_kind_of(old) {
                self.pending.withdraw(place, signer, old)?;
                let kind = old.notice.kind;
                warnings.push(format!("it takes the place of a {kind} notice of the same date"));
            }
        }
        let is_taken = held.contains(&offer.said.record);
        let notice = if is_taken { offer.distinct(signer)? } else { offer.said.clone() };
        self.pending.add(place, signer, &notice, &offer.keys, &held);
        Ok((notice, None))
    }

    /// Withdraws the notice that the row had, unless another row needs it. Gives false if that was
    /// for another row with the same id.
    fn release(
        &mut self,
        place: usize,
        signer: &Signer,
        offer: &Offer,
        source: &str,
        listing: &Listing,
    ) -> Result<bool> {
        let held = Amended::all_in(&self.pending.on(signer.did(), &SourceId::new(source))?);
        let old = held.iter().find(|held| held.record.hash() == listing.notice);
        if old.is_some_and(|old| !offer.amends(old)) {
            return Ok(false);
        }
        self.ledger.unlist(signer.did(), source, listing)?;
        let Some(old) = old else { return Ok(true) };
        // An earlier release signed a row again whenever its title or reason was edited.
        let is_copy = |other: &&Amended| {
            other.notice.kind == old.notice.kind
                && other.record.time() == old.record.time()
                && other.notice.url == old.notice.url
        };
        for copy in held.iter().filter(is_copy).filter(|copy| !copy.is_withdrawn) {
            if !self.ledger.listings(copy)?.iter().any(|listing| listing.is_current) {
                self.pending.withdraw(place, signer, copy)?;
            }
        }
        Ok(true)
    }
}

/// The row's names for the paper, but for `source`. A file with no PubMed ids takes none away.
fn other_names(offer: &Offer, source: &str, earlier: Option<&(String, Listing)>) -> Vec<String> {
    let mut names = offer.names.clone();
    if let Some((old_source, listing)) = earlier
        && offer.row.as_ref().is_some_and(|row| !row.tells_pubmed_id)
        && SourceId::same(old_source, source)
    {
        let is_pubmed_id = |name: &&String| SourceId::new(name).kind() == SourceKind::PubMed;
        names.extend(listing.names.iter().filter(is_pubmed_id).cloned());
    }
    let key = SourceId::new(source);
    names.retain(|name| SourceId::new(name) != key);
    names
}
