//! Records on their way in: verified in their sender's turn, then written in that of their feed.

use std::sync::Arc;

use factmesh_protocol::{
    Body, Code, Did, Record, Refusal, Timestamp, foreign::wrapped::Wrapped, identity::Verifier,
};
use factmesh_store::{Batch, Via};
use futures::{StreamExt, TryStreamExt, future::try_join_all, stream};
use rayon::prelude::*;
use tokio_util::task::AbortOnDropHandle;

use super::{
    Core, Rank, Share, Slots, Turn,
    arrivals::Arrivals,
    blocking, cores, dids,
    jobs::{Allowance, Terms},
};
use crate::{
    Error, Result,
    view::{Outcome, Receipt},
};

/// Records verified and queued together. While one chunk is written, the next is verified.
const CHUNK: Size = Size { records: 512, bytes: 512 << 10 };
/// What an outsider has verified in one turn at a core: a few milliseconds.
const PIECE: Size = Size { records: 64, bytes: 64 << 10 };
/// Verifying this much takes less time than handing it to another thread.
const INLINE: Size = Size { records: 2, bytes: 2 << 10 };
/// Fewer than this are verified on one thread, which is quicker than sharing them out.
const PER_THREAD: usize = 16;
/// A parsed record can take thirty times its bytes, so only so many chunks are in memory at once.
const CHUNKS_HELD: Share = Share { total: 12, per_client: 4 };
/// A chunk this small is not counted among them, so that a retraction never waits for an upload.
const SMALL_CHUNK_BYTES: usize = 16 << 10;

/// A record, or why some bytes are not one.
pub(crate) type Verified = Result<Record, Refusal>;

/// What bounds the records that are on their way to the writer.
pub(crate) struct Intake {
    cores: Slots,
    chunks: Slots,
    verifier: Arc<Verifier>,
}

#[derive(Clone, Copy)]
struct Size {
    records: usize,
    bytes: usize,
}

impl Size {
    fn holds(self, inputs: &[impl AsRef<[u8]>]) -> bool {
        inputs.len() <= self.records
            && inputs.iter().map(|input| input.as_ref().len()).sum::<usize>() <= self.bytes
    }
}

impl Default for Intake {
    fn default() -> Self {
        let all_but_one = Share::whole((cores() - 1).max(1));
        Self {
            cores: Slots::new(Share::whole(cores()), all_but_one, all_but_one),
            chunks: Slots::new(Share::whole(CHUNKS_HELD.total), CHUNKS_HELD, CHUNKS_HELD),
            verifier: Arc::default(),
        }
    }
}

impl Core {
    /// Verifies and stores records, and says what became of each. Followed feeds' are stored first,
    /// and otherwise they keep their order.
    pub async fn submit<T>(&self, inputs: Vec<T>, via: Via) -> Result<Vec<Receipt>>
    where
        T: AsRef<[u8]> + Send + Sync + 'static,
    {
        Ok(self.submit_dated(inputs, via).await?.into_iter().map(|(receipt, _)| receipt).collect())
    }

    /// As [`Self::submit`], with the date of each record that verified.
    pub async fn submit_dated<T>(
        &self,
        inputs: Vec<T>,
        via: Via,
    ) -> Result<Vec<(Receipt, Option<Timestamp>)>>
    where
        T: AsRef<[u8]> + Send + Sync + 'static,
    {
        let turn = Turn::current();
        let with_room = |chunk: Vec<T>| async move {
            let bytes: usize = chunk.iter().map(|input| input.as_ref().len()).sum();
            let room = match bytes > SMALL_CHUNK_BYTES {
                true => Some(self.0.intake.chunks.take(turn).await?),
                false => None,
            };
            // A task of its own, since a future that is not polled meanwhile would sit on a core.
            let core = self.clone();
            let verifying = turn.scope(async move { core.verify_in_turn(chunk).await });
            let verifying = AbortOnDropHandle::new(tokio::spawn(verifying));
            Ok::<_, Error>(async { Ok((verifying.await.map_err(Error::internal)??, room)) })
        };
        let verified = stream::iter(split(inputs, CHUNK)).then(with_room).try_buffered(2);
        let stored = verified.map_ok(|(chunk, room): (Vec<Verified>, _)| async move {
            let dates: Vec<_> = chunk.iter().map(|it| it.as_ref().ok().map(Record::time)).collect();
            let receipts = self.admit(chunk, via).await?;
            drop(room);
            Ok(receipts.into_iter().zip(dates).collect::<Vec<_>>())
        });
        stored.try_buffered(2).boxed().try_concat().await
    }

    /// Verifies a piece at a time, in the caller's turn. Only the owner gets every core.
    pub async fn verify_in_turn<T>(&self, inputs: Vec<T>) -> Result<Vec<Verified>>
    where
        T: AsRef<[u8]> + Send + Sync + 'static,
    {
        let turn = Turn::current();
        let verify = |piece: Vec<T>| async move {
            let core = self.0.intake.cores.take(turn).await?;
            let verifier = self.0.intake.verifier.clone();
            let is_small = INLINE.holds(&piece);
            let work = move || {
                let _core = core;
                let verified = Record::verify_each(&verifier, &piece);
                // Stemming here spares the one thread that writes.
                verified.iter().flatten().for_each(|record| _ = record.terms());
                verified
            };
            if is_small { Ok(work()) } else { blocking(work).await }
        };
        stream::iter(split(inputs, PIECE)).map(verify).buffered(cores()).boxed().try_concat().await
    }

    /// For a command that has no core.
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
        self.admit_each(records.into_iter().map(|record| (record, via)).collect()).await
    }

    /// As [`Self::admit`], for records that came in different ways.
    pub(crate) async fn admit_each(&self, records: Vec<(Verified, Via)>) -> Result<Vec<Receipt>> {
        let carrying = self.reader().carrying();
        let mut receipts = Vec::new();
        let mut ranked = Rank::ALL.map(|rank| (rank, Vec::new()));
        for (place, (verified, via)) in records.into_iter().enumerate() {
            match verified {
                Ok(record) => {
                    let rank = Rank::from(carrying.tier(record.author()));
                    ranked[rank as usize].1.push((place, record, via));
                }
                Err(refusal) => receipts.push((place, Receipt::unverified(refusal))),
            }
        }
        let add = |batch: &mut Batch<'_>, (place, record, via): (usize, Record, Via)| {
            let receipt = Receipt::new(record.hash(), batch.add(&record, via)?);
            Ok((place, record, receipt))
        };
        let jobs = ranked.map(|(rank, records)| {
            let terms = Terms { rank, records_per_step: 1, allowance: Allowance::Ordinary };
            self.0.writer.run_each(terms, records, add)
        });
        let (sender, now) = (Arrivals::sender(), self.now());
        for (place, record, receipt) in try_join_all(jobs).await?.into_iter().flatten() {
            sender
                .iter()
                .for_each(|sender| self.arrivals().note(sender, record.author(), &receipt, now));
            self.ask_for_keys(record, &receipt);
            receipts.push((place, receipt));
        }
        receipts.sort_by_key(|(place, _)| *place);
        let receipts: Vec<_> = receipts.into_iter().map(|(_, receipt)| receipt).collect();
        self.count(&receipts);
        Ok(receipts)
    }

    /// Adds to the counts of what became of records.
    pub fn count(&self, receipts: &[Receipt]) {
        self.0.outcomes.count(receipts.iter().map(|receipt| (receipt.outcome, receipt.code)));
    }

    /// Has the keys looked up that a record, or an attestation wrapped in it, was signed with.
    fn ask_for_keys(&self, record: Record, receipt: &Receipt) {
        let ask = |author: &Did, record| {
            let carrying = self.reader().carrying();
            if dids::is_resolvable(author, &carrying.policy) {
                self.0.waiting.add(author, record, carrying.tier(author));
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
}

/// Each part ends with the input that fills it.
fn split<T: AsRef<[u8]>>(inputs: Vec<T>, size: Size) -> Vec<Vec<T>> {
    let mut parts: Vec<Vec<T>> = Vec::new();
    let mut bytes = 0;
    for input in inputs {
        let length = input.as_ref().len();
        match parts.last_mut().filter(|part| part.len() < size.records && bytes < size.bytes) {
            Some(part) => part.push(input),
            None => {
                parts.push(vec![input]);
                bytes = 0;
            }
        }
        bytes += length;
    }
    parts
}
