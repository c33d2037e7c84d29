//! Posting records that were signed beforehand, so that the load costs little but a copy.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use anyhow::Result;
use bytes::Bytes;
use factmesh::Record;
use futures::{StreamExt, TryStreamExt, stream};

use super::corpus::Corpus;
use crate::bench::process::Relay;

const CONNECTIONS: usize = 4;
const LINES_PER_REQUEST: usize = 500;
/// Records signed at once, which bounds the memory that parsed ones take.
const SIGNING_STEP: usize = 20 * LINES_PER_REQUEST;

/// Request bodies, each with its number of records.
pub(in crate::bench) struct Upload(Vec<(Bytes, usize)>);

impl Upload {
    pub fn sign(corpus: &Corpus, numbers: Range<usize>) -> Result<Self> {
        let mut bodies = Vec::new();
        for first in numbers.clone().step_by(SIGNING_STEP) {
            let records = corpus.records(first..numbers.end.min(first + SIGNING_STEP))?;
            bodies.extend(Self::of(&records, LINES_PER_REQUEST).0);
        }
        Ok(Self(bodies))
    }

    pub fn of(records: &[Record], per_request: usize) -> Self {
        let body = |records: &[Record]| {
            let lines: Vec<_> = records.iter().map(Record::json).collect();
            (lines.join("\n").into(), records.len())
        };
        Self(records.chunks(per_request).map(body).collect())
    }

    pub fn lines(&self) -> Vec<&[u8]> {
        self.0.iter().flat_map(|(body, _)| body.split(|byte| *byte == b'\n')).collect()
    }

    pub fn records(&self) -> usize {
        self.0.iter().map(|(_, records)| records).sum()
    }

    /// The records' own bytes.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(body, records)| body.len() + 1 - records).sum()
    }

    /// How long it takes until all are acknowledged, and the relay has no work left over.
    pub async fn post(&self, relay: &Relay) -> Result<Duration> {
        let started = Instant::now();
        let posts =
            stream::iter(&self.0).map(|(body, records)| relay.submit(body.clone(), *records));
        posts.buffer_unordered(CONNECTIONS).try_collect::<()>().await?;
        relay.until_idle().await?;
        Ok(started.elapsed())
    }
}
