//! A dry run: what would become of a batch, and what it would flag. Nothing is stored or fetched.

use std::collections::BTreeMap;

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Draft, Record, SourceId, Verdict, record::Severity,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    ImportItem, ImportResult, Importer,
    offer::Offer,
    papers::PaperItem,
    prepare::{Signers, with_credentials},
};
use crate::{
    Result,
    core::query::{Query, members},
    view::{Outcome, Receipt},
};

const DEPENDENTS_COUNTED: usize = 10_000;

/// A source that an import would retract or dispute, and what rests on it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WouldFlag {
    pub source: String,
    pub claims: usize,
    pub fact_checks: usize,
}

struct Rehearsal<'a> {
    query: &'a Query,
    signers: Signers,
    result: ImportResult,
}

impl Importer {
    /// An item is `stored` unless it is known to be held or unusable.
    pub(super) async fn rehearse(
        &self,
        items: Vec<ImportItem>,
        local: bool,
    ) -> Result<ImportResult> {
        let keys = self.core.signer().keys();
        let origins = items.iter().filter_map(|item| match item {
            ImportItem::Mirrored { publisher, .. }
            | ImportItem::Paper(PaperItem { publisher: Some(publisher), .. }) => {
                Some(&publisher.origin)
            }
            ImportItem::Claim { origin, .. } => origin.as_ref(),
            _ => None,
        });
        let mut mirrors = BTreeMap::new();
        for origin in origins {
            mirrors.entry(origin.clone()).or_insert_with(|| keys.mirror_root.mirror(origin, local));
        }
        let signers = Signers { own: keys.own.clone(), mirrors, now: self.core.now() };
        self.core
            .read(move |query| {
                let items = with_credentials(items, query, signers.now)?;
                let mut rehearsal = Rehearsal { query, signers, result: ImportResult::default() };
                for item in items {
                    let receipt = rehearsal.take(item.with_notice_as_paper())?;
                    rehearsal.result.results.push(receipt);
                }
                Ok(rehearsal.result)
            })
            .await
    }
}

impl Rehearsal<'_> {
    fn take(&mut self, item: ImportItem) -> Result<Receipt> {
        match item {
            ImportItem::Paper(paper) => self.take_paper(paper),
            ImportItem::Claim { origin, entry } => self.take_claim(origin, &entry),
            // Whether its signature holds may depend on keys that are not yet fetched.
            ImportItem::Document(_) => Ok(receipt(true)),
            item => {
                let prepared = self.signers.prepare(item, self.query)?;
                let place = self.result.results.len();
                self.result.warnings.extend(prepared.warning.map(|warning| (place, warning)));
                prepared.record.map_or_else(
                    |refusal| Ok(Receipt::unverified(refusal)),
                    |it| self.take_record(&it),
                )
            }
        }
    }

    fn take_record(&mut self, record: &Record) -> Result<Receipt> {
        let is_new = !self.query.holds(record.hash())?;
        match record.body() {
            body if !is_new || body.severity().is_none() => {}
            Body::Event(claim, _) => self.note_flag(&(*claim).into(), Some(record.author()))?,
            Body::Notice(notice) if self.query.carrying.policy.is_authority(record.author()) => {
                self.note_flag(&SourceId::new(&notice.source), None)?;
            }
            _ => {}
        }
        Ok(receipt(is_new))
    }

    fn take_paper(&mut self, PaperItem { publisher, notices, .. }: PaperItem) -> Result<Receipt> {
        let signer =
            publisher.map_or(&self.signers.own, |it| &self.signers.mirrors[&it.origin]).clone();
        let mut is_new = notices.is_empty();
        for notice in notices {
            let offer = match Offer::new(notice, &signer, self.signers.now, self.query)? {
                Ok(offer) => offer,
                Err(refusal) => return Ok(Receipt::unverified(refusal)),
            };
            if !offer.held.contains(&offer.said.record) {
                is_new = true;
                if offer.said.record.body().severity().is_some() {
                    offer.keys.iter().try_for_each(|key| self.note_flag(key, None))?;
                }
            }
        }
        Ok(receipt(is_new))
    }

    fn take_claim(&mut self, origin: Option<String>, entry: &Value) -> Result<Receipt> {
        let draft = serde_json::json!({"type": "PUBLISHED", "claim": entry});
        if let Err(refusal) = Draft::new(&draft) {
            return Ok(Receipt::unverified(refusal));
        }
        let author =
            origin.map_or(&self.signers.own, |it| &self.signers.mirrors[&it]).did().clone();
        let id = AssertionId {
            claim: ClaimHash::of(entry["claimText"].as_str().unwrap_or_default()),
            author,
        };
        let Some(held) = self.query.assertion(&id)? else { return Ok(receipt(true)) };
        let last = held.content.as_ref().map(members).unwrap_or_default();
        let mut given = entry.as_object().into_iter().flatten();
        let is_new = given.any(|(name, value)| name != "sources" && last["claim"][name] != *value)
            || entry["sources"].as_array().map_or(0, Vec::len)
                > last["claim"]["sources"].as_array().map_or(0, Vec::len);
        let severity = entry["primaryVerdict"].as_str().and_then(|it| it.parse::<Severity>().ok());
        if is_new && severity.is_some() && held.status != Verdict::Retracted {
            self.note_flag(&id.claim.into(), Some(&id.author))?;
        }
        Ok(receipt(is_new))
    }

    fn note_flag(&mut self, source: &SourceId, author: Option<&Did>) -> Result<()> {
        if self.result.would_flag.iter().any(|it| it.source == source.as_str()) {
            return Ok(());
        }
        let claims =
            self.query.impact(source, author, 0..0, DEPENDENTS_COUNTED)?.generations.iter().sum();
        let fact_checks = self.query.checks_resting_on(source, author)?.items.len();
        if claims + fact_checks > 0 {
            self.result.would_flag.push(WouldFlag {
                source: source.to_string(),
                claims,
                fact_checks,
            });
        }
        Ok(())
    }
}

fn receipt(is_new: bool) -> Receipt {
    let outcome = if is_new { Outcome::Stored } else { Outcome::Duplicate };
    Receipt { hash: None, outcome, code: None, detail: None }
}
