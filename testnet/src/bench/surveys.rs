//! Made-up claims about surveys, to fill a node that runs in this process.

use anyhow::{Result, ensure};
use factmesh::{Node, Record, Signer, Timestamp, view::Outcome};
use rayon::prelude::*;

use crate::support::{attestation, cite, person, publication};

const RECORDS_PER_STEP: usize = 8192;

/// Any number of records spread evenly over some authors, the same each time.
pub(super) struct Surveys {
    authors: Vec<Signer>,
}

impl Surveys {
    pub fn new(feeds: u32) -> Self {
        Self {
            authors: (0..feeds as usize).into_par_iter().map(|author| person(0, author)).collect(),
        }
    }

    pub fn author(&self, number: usize) -> &Signer {
        &self.authors[number % self.authors.len()]
    }

    pub fn text(number: usize) -> String {
        format!(
            "In survey number {number}, most of those asked said that they had changed their minds."
        )
    }

    /// Every fourth round of the authors attests; the others publish claims that cite an earlier
    /// one.
    pub fn record(&self, number: usize) -> Result<Record> {
        let earlier = number / 2;
        let draft = match number / self.authors.len() % 4 {
            3 => attestation(&Self::text(earlier))?,
            _ => publication(
                &Self::text(number),
                &[cite(self.author(earlier).did(), &Self::text(earlier))],
            )?,
        };
        Ok(draft.sign(
            self.author(number),
            Timestamp::from_millis(1_700_000_000_000 + 1000 * number as i64),
        )?)
    }

    /// Stores the records of these numbers, and gives their total size.
    pub async fn fill(&self, node: &Node, numbers: impl IntoIterator<Item = usize>) -> Result<u64> {
        let (numbers, mut bytes) = (numbers.into_iter().collect::<Vec<_>>(), 0);
        for step in numbers.chunks(RECORDS_PER_STEP) {
            let records: Vec<_> = tokio::task::block_in_place(|| {
                step.par_iter().map(|number| self.record(*number)).collect::<Result<_>>()
            })?;
            bytes += records.iter().map(|record| record.json().len() as u64).sum::<u64>();
            let receipts = node.submit(records.iter().map(Record::json)).await?;
            ensure!(
                receipts.iter().all(|receipt| receipt.outcome == Outcome::Stored),
                "the relay refused a record"
            );
        }
        Ok(bytes)
    }
}
