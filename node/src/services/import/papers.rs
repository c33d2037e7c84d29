//! What lists and databases say of papers: notices, other names and references.
//!
//! A batch is planned against what the store holds, and then stored in one write.

use std::collections::BTreeMap;

use factmesh_protocol::{
    Code, RecordHash, Refusal, Signer, Timestamp,
    formats::{Notice, Publisher, Row, work::Description},
};
use factmesh_store::{Batch, Via};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Importer, Verified, offer::Offer, prepare::Signers, rows::Rows, works::Works};
use crate::{
    Result,
    core::query::Query,
    view::{Outcome, Receipt},
};

/// One item of a list or a database.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PaperItem {
    /// None for the node's own.
    pub publisher: Option<Publisher>,
    #[serde(default)]
    pub notices: Vec<NoticeItem>,
    pub description: Option<Description>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct NoticeItem {
    pub time: Timestamp,
    pub draft: Value,
    /// For a notice on a DOI, the same paper's PubMed id.
    pub pubmed_id: Option<u64>,
    pub row: Option<Row>,
    #[serde(default)]
    pub is_dated_roughly: bool,
}

/// What became of an item.
#[derive(Default)]
pub(super) struct Taken {
    notice: Option<RecordHash>,
    is_stored: bool,
    refusal: Option<Refusal>,
    pub warnings: Vec<String>,
}

/// What a batch is to write.
struct Plan {
    /// Each with the places of the items that it is for.
    records: Vec<(Verified, Vec<usize>)>,
    notes: Vec<(String, Vec<u8>)>,
    items: BTreeMap<usize, Taken>,
}

impl Importer {
    /// `items` come with their places in the batch.
    pub(super) async fn import_papers(
        &self,
        items: Vec<(usize, PaperItem)>,
        mirrors: BTreeMap<String, Signer>,
    ) -> Result<BTreeMap<usize, Taken>> {
        if items.is_empty() {
            return Ok(BTreeMap::new());
        }
        let _lock = self.core.signer().lock_planning().await;
        let _signing = self.core.signer().pin_keys().await;
        let signers =
            Signers { own: self.core.signer().keys().own.clone(), mirrors, now: self.core.now() };
        let plan = self.core.read(move |query| Plan::new(items, &signers, query)).await?;
        let taken = match plan.records.is_empty() && plan.notes.is_empty() {
            true => plan.items,
            false => self.core.write(plan.records.len(), |batch| plan.store(batch)).await?,
        };
        self.core.count(&taken.values().map(Taken::receipt).collect::<Vec<_>>());
        Ok(taken)
    }
}

impl Plan {
    fn new(items: Vec<(usize, PaperItem)>, signers: &Signers, query: &Query) -> Result<Self> {
        let offer = |(place, item): (usize, PaperItem)| {
            let signer = item.publisher.map_or(&signers.own, |it| &signers.mirrors[&it.origin]);
            let offers =
                item.notices.into_iter().map(|it| Offer::new(it, signer, signers.now, query));
            Ok((place, signer, offers.collect::<Result<Vec<_>>>()?, item.description))
        };
        let offered: Vec<_> = items.into_par_iter().map(offer).collect::<Result<_>>()?;
        let mut rows = Rows::new(query, signers.now);
        let mut works = Works::default();
        let mut items = BTreeMap::new();
        for (place, signer, offers, description) in offered {
            let taken: &mut Taken = items.entry(place).or_default();
            for offer in offers {
                match offer {
                    Ok(offer) => {
                        let notice =
                            rows.take(place, signer, offer, &mut works, &mut taken.warnings);
                        taken.notice.get_or_insert(notice?);
                    }
                    Err(refusal) => taken.refusal = Some(refusal),
                }
            }
            let Some(description) = description else { continue };
            match works.add(place, signer, &description, query)?.left_out {
                Some(left_out) if description.cites.len() == 1 && !description.cites_all => {
                    taken.refusal = Some(Refusal::new(Code::TooLarge, left_out));
                }
                left_out => taken.warnings.extend(left_out),
            }
        }
        let (notices, notes) = rows.finish()?;
        // Names first, so that each notice is judged once.
        let mut records = works.sign(signers.now);
        records.extend(notices.into_iter().map(|(place, record)| (Ok(record), vec![place])));
        Ok(Self { records, notes, items })
    }

    fn store(mut self, batch: &mut Batch<'_>) -> factmesh_store::Result<BTreeMap<usize, Taken>> {
        let mut is_whole = true;
        for (record, places) in self.records {
            let receipt = match record {
                Ok(record) => Receipt::new(record.hash(), batch.add(&record, Via::Signed)?),
                Err(refusal) => Receipt::unverified(refusal),
            };
            is_whole &= receipt.refusal().is_none();
            for place in places {
                let taken = self.items.entry(place).or_default();
                taken.is_stored |= receipt.outcome == Outcome::Stored;
                taken.refusal = taken.refusal.take().or(receipt.refusal());
            }
        }
        // Without the notes, the next import plans again what this one could not store.
        for (name, bytes) in self.notes.into_iter().filter(|_| is_whole) {
            batch.set_note(&name, bytes);
        }
        Ok(self.items)
    }
}

impl Taken {
    pub fn receipt(&self) -> Receipt {
        let outcome = if self.is_stored { Outcome::Stored } else { Outcome::Duplicate };
        let held = Receipt { hash: self.notice, outcome, code: None, detail: None };
        self.refusal.clone().map_or(held, Receipt::unverified)
    }
}

impl NoticeItem {
    /// A notice of which nothing more is known.
    pub(super) fn bare(time: Timestamp, draft: Value) -> Self {
        Self { time, draft, pubmed_id: None, row: None, is_dated_roughly: false }
    }
}

impl From<Notice> for NoticeItem {
    fn from(Notice { item, pubmed_id, row, is_dated_roughly, .. }: Notice) -> Self {
        Self { time: item.time, draft: json!(item.draft), pubmed_id, row, is_dated_roughly }
    }
}
