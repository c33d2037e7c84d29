//! Withdraws what an earlier import made of a review, where that is on another claim or in another
//! feed than the right reading, so that the review is not live twice.

use std::collections::BTreeMap;

use factmesh_protocol::{
    Body, ClaimHash, Draft, Record, Signer, Timestamp, attest::AttestationState,
    formats::Misreading,
};
use factmesh_store::Via;
use serde_json::json;

use super::{ImportItem, Importer, prepare::REVISIONS};
use crate::{
    Result,
    core::query::Query,
    view::{Outcome, Receipt},
};

const RATIONALE: &str = "The review was misread on import, and is now held as it was published.";

/// A review that may be held under a wrong reading.
pub(super) struct Suspect {
    /// In its batch.
    place: usize,
    /// Who would have signed the wrong reading. None for the node itself.
    mirror: Option<Signer>,
    target: ClaimHash,
    url: Option<String>,
    time: Option<Timestamp>,
}

impl Importer {
    pub(super) fn suspects(&self, items: &[ImportItem], local: bool) -> Vec<Suspect> {
        let mut suspects = Vec::new();
        for (place, item) in items.iter().enumerate() {
            let (publisher, time, draft, misreadings) = match item {
                ImportItem::Mirrored { publisher, time, draft, misreadings, .. } => {
                    (Some(&publisher.origin), Some(*time), draft, misreadings)
                }
                ImportItem::Mine { time, draft, misreadings } => (None, *time, draft, misreadings),
                _ => continue,
            };
            for Misreading { origin, target } in misreadings {
                let feed = publisher.map(|publisher| origin.as_ref().unwrap_or(publisher));
                if feed == publisher && draft["target"] == json!(target) {
                    continue;
                }
                suspects.push(Suspect {
                    place,
                    mirror: feed
                        .map(|origin| self.core.signer().keys().mirror_root.mirror(origin, local)),
                    target: *target,
                    url: draft["url"].as_str().map(str::to_owned),
                    time,
                });
            }
        }
        suspects
    }

    /// Gives a warning for each wrong reading, by its review's place in the batch. The node's own
    /// are left for the operator to withdraw.
    pub(super) async fn withdraw_misreadings(
        &self,
        mut suspects: Vec<Suspect>,
        receipts: &[Receipt],
    ) -> Result<BTreeMap<usize, String>> {
        let is_held =
            |receipt: &Receipt| matches!(receipt.outcome, Outcome::Stored | Outcome::Duplicate);
        suspects.retain(|suspect| receipts.get(suspect.place).is_some_and(is_held));
        if suspects.is_empty() {
            return Ok(BTreeMap::new());
        }
        let own = self.core.signer().keys().own.clone();
        let find = move |query: &Query| {
            let mut found = BTreeMap::new();
            for suspect in suspects {
                let record = suspect.live_record(&own, query)?;
                found.extend(record.map(|record| (record.hash(), suspect)));
            }
            Ok(found)
        };
        let mut warnings = BTreeMap::new();
        let mut places = Vec::new();
        let mut withdrawals = Vec::new();
        for (hash, Suspect { place, mirror, target, .. }) in self.core.read(find).await? {
            let misread = "an earlier import misread its claim or its publisher";
            let Some(mirror) = mirror else {
                let advice = format!("end it with `factmesh withdraw {hash}`");
                warnings.insert(place, format!("{misread}, and that reading is live; {advice}"));
                continue;
            };
            let draft = Draft::new(&json!({
                "type": "ATTESTATION_RETRACTION",
                "target": target,
                "attestation": hash,
                "rationale": RATIONALE,
            }))?;
            withdrawals.push((draft.sign(&mirror, self.core.now()), Via::Signed));
            places.push((place, format!("{misread}, and that reading, {hash},")));
        }
        for ((place, misread), receipt) in
            places.into_iter().zip(self.core.admit_each(withdrawals).await?)
        {
            let outcome = if is_held(&receipt) { "is now withdrawn" } else { "is still live" };
            warnings.insert(place, format!("{misread} {outcome}"));
        }
        Ok(warnings)
    }
}

impl Suspect {
    fn live_record(&self, own: &Signer, query: &Query) -> Result<Option<Record>> {
        let author = self.mirror.as_ref().unwrap_or(own).did();
        let held = query.attestations_by(&self.target.to_string(), author)?.into_iter();
        let mut live = held.filter(|row| row.state == AttestationState::Live).map(|row| row.record);
        Ok(live.find(|record| self.is_read_in(record)))
    }

    /// A review is known by its address, or else by its date. An undated one is dated 1970.
    fn is_read_in(&self, record: &Record) -> bool {
        let Body::Attestation(held) = record.body() else { return false };
        let is_dated = |date: Timestamp| (date..date.plus(REVISIONS)).contains(&record.time());
        match &held.url {
            Some(_) => held.url == self.url,
            None => self.time.is_none_or(is_dated) || is_dated(Timestamp::UNIX_EPOCH),
        }
    }
}
