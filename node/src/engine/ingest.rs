//! Records on their way in: verified on every core, then handed to the writer.

use factmesh_protocol::{Body, Code, Did, Draft, Record, Refusal, foreign::wrapped::Wrapped};
use factmesh_store::Via;
use futures::{StreamExt, TryStreamExt, stream};
use rayon::prelude::*;

use super::{Engine, blocking};
use crate::{
    Result,
    view::{Outcome, Receipt},
};

/// Records verified and queued together. While one chunk is written, the next is verified.
const CHUNK: usize = 512;
/// Fewer than this are verified on one thread, which is quicker than sharing them out.
const PER_THREAD: usize = 16;

/// A record, or why some bytes are not one.
pub(crate) type Verified = Result<Record, Refusal>;

impl Engine {
    /// Verifies and stores records in their order, and says what became of each.
    pub async fn submit<T>(&self, inputs: Vec<T>, via: Via) -> Result<Vec<Receipt>>
    where
        T: AsRef<[u8]> + Send + Sync + 'static,
    {
        let mut inputs = inputs.into_iter();
        let chunks = std::iter::from_fn(|| {
            Some(inputs.by_ref().take(CHUNK).collect::<Vec<_>>()).filter(|chunk| !chunk.is_empty())
        });
        let verified = stream::iter(chunks).map(Self::verify).buffered(2);
        let stored = verified.map_ok(|chunk| self.admit(chunk, via)).try_buffered(2);
        stored.boxed().try_concat().await
    }

    pub async fn verify<T: AsRef<[u8]> + Send + Sync + 'static>(
        inputs: Vec<T>,
    ) -> Result<Vec<Verified>> {
        blocking(move || {
            inputs
                .par_iter()
                .with_min_len(PER_THREAD)
                .map(|input| Record::verify(input.as_ref()))
                .collect()
        })
        .await
    }

    /// Offers the store each record that verified.
    pub async fn admit(&self, records: Vec<Verified>, via: Via) -> Result<Vec<Receipt>> {
        if records.iter().all(Result::is_err) {
            let refusals = records.into_iter().filter_map(Result::err);
            return Ok(self.counted(refusals.map(Receipt::unverified).collect()));
        }
        self.admit_each(records.into_iter().map(|record| (record, via)).collect()).await
    }

    /// As [`Self::admit`], for records that came in different ways.
    pub(super) async fn admit_each(&self, records: Vec<(Verified, Via)>) -> Result<Vec<Receipt>> {
        let offered: Vec<_> =
            records.iter().map(|(record, _)| record.as_ref().ok().cloned()).collect();
        let receipts: Vec<Receipt> = self
            .write(records.len(), move |batch| {
                let add = |(verified, via): (Verified, Via)| match verified {
                    Ok(record) => Ok(Receipt::new(record.hash(), batch.add(&record, via)?)),
                    Err(refusal) => Ok(Receipt::unverified(refusal)),
                };
                records.into_iter().map(add).collect()
            })
            .await?;
        offered.into_iter().zip(&receipts).for_each(|(record, receipt)| {
            record.into_iter().for_each(|record| self.ask_for_keys(record, receipt))
        });
        Ok(self.counted(receipts))
    }

    fn counted(&self, receipts: Vec<Receipt>) -> Vec<Receipt> {
        self.0.outcomes.count(receipts.iter().map(|receipt| (receipt.outcome, receipt.code)));
        receipts
    }

    /// Has the keys looked up that a record, or an attestation wrapped in it, was signed with.
    fn ask_for_keys(&self, record: Record, receipt: &Receipt) {
        let ask = |author: &Did, record| {
            if self.is_resolvable(author) {
                self.0.waiting.add(author, record, self.reader().carrying().follows(author));
            }
        };
        match record.body() {
            _ if receipt.code == Some(Code::KeyUnknown) => {
                ask(&record.author().clone(), Some(record))
            }
            Body::Document(document) if receipt.outcome == Outcome::Stored => {
                Wrapped::all_in(document).iter().for_each(|inner| ask(&inner.author, None))
            }
            _ => {}
        }
    }

    /// Dates, signs and stores a draft as this node's own.
    pub async fn author(&self, draft: Draft) -> Result<Record> {
        let _signing = self.0.signing.read().await;
        let (keys, asked) = (self.keys(), draft.clone());
        let (signer, former) = match keys.all.as_slice() {
            [only] => (only.clone(), Vec::new()),
            _ => self.read(move |query| keys.signers_for(&asked, query)).await?,
        };
        let sign = move |batch: &mut factmesh_store::Batch<'_>| {
            let signed = batch.sign(&draft, &signer)?;
            for signer in former.iter().filter(|_| signed.is_ok()) {
                // A revoked key is refused all but corrections.
                if let Err(refusal) = batch.sign(&draft, signer)? {
                    tracing::warn!(did = %signer.did(), %refusal, "a former identity could not sign");
                }
            }
            Ok(signed)
        };
        let record = self.write(1, sign).await??;
        self.0.outcomes.count([(Outcome::Stored, None)]);
        Ok(record)
    }
}
