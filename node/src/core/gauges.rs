//! Counts and timings for the metrics and the health check.

use std::time::{Duration, Instant};

use factmesh_protocol::Code;
use factmesh_store::Head;
use parking_lot::Mutex;

use crate::{Error, view::Outcome};

/// A batch commonly takes a tenth of a second, and a change of authorities some seconds.
const LONGEST_BATCH: Duration = Duration::from_secs(60);
/// Time to flag millions of claims.
const LONGEST_CASCADE: Duration = Duration::from_secs(600);

type Count = (Outcome, Option<Code>, u64);

pub(crate) struct Gauges {
    pub queued_records: usize,
    pub queued_reads: usize,
    /// How long the writer has been at its present batch.
    pub batch_time: Duration,
    /// How long there has been cascade work on followed feeds, without a break.
    pub cascade_time: Duration,
    pub disk_bytes: u64,
    /// Since the core opened.
    pub outcomes: Vec<Count>,
}

/// There are about a dozen kinds, so a list is as quick as a map.
#[derive(Default)]
pub(crate) struct Outcomes(Mutex<Vec<Count>>);

/// Since when the writer has been at what it is doing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    batch: Option<Instant>,
    followed_cascade: Option<Instant>,
}

impl Progress {
    pub fn begin_batch(&mut self, now: Instant) {
        self.batch = Some(now);
    }

    pub fn end_batch(&mut self, head: &Head, now: Instant) {
        self.batch = None;
        self.followed_cascade =
            (head.followed_backlog > 0).then(|| self.followed_cascade.unwrap_or(now));
    }

    pub fn times(self, now: Instant) -> [Duration; 2] {
        [self.batch, self.followed_cascade].map(|since| now - since.unwrap_or(now))
    }

    pub fn stall(self, now: Instant) -> Option<Error> {
        let (what, time) = match self.times(now) {
            [time, _] if time >= LONGEST_BATCH => ("the writer has been at one batch", time),
            [_, time] if time >= LONGEST_CASCADE => {
                ("cascades on followed feeds have been unfinished", time)
            }
            _ => return None,
        };
        Some(Error::new(503, "STALLED", format!("{what} for {} seconds", time.as_secs())))
    }
}

impl Outcomes {
    pub fn counts(&self) -> Vec<Count> {
        self.0.lock().clone()
    }

    pub fn count(&self, outcomes: impl IntoIterator<Item = (Outcome, Option<Code>)>) {
        let mut counts = self.0.lock();
        for (outcome, code) in outcomes {
            match counts.iter_mut().find(|known| (known.0, known.1) == (outcome, code)) {
                Some((_, _, count)) => *count += 1,
                None => counts.push((outcome, code, 1)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_batch_or_followed_cascade_is_a_stall_and_a_strangers_backlog_is_none() {
        let (start, mut progress) = (Instant::now(), Progress::default());
        let stall = |progress: Progress, after| Some(progress.stall(start + after)?.to_string());
        progress.begin_batch(start);
        assert_eq!(stall(progress, LONGEST_BATCH / 2), None);
        assert!(stall(progress, LONGEST_BATCH).unwrap().contains("one batch for 60 seconds"));

        let busy = Head { backlog: 9, followed_backlog: 1, ..Head::default() };
        progress.end_batch(&busy, start);
        progress.end_batch(&busy, start + LONGEST_BATCH);
        assert_eq!(stall(progress, LONGEST_BATCH), None);
        assert!(stall(progress, LONGEST_CASCADE).unwrap().contains("followed feeds"));

        progress.end_batch(&Head { followed_backlog: 0, ..busy }, start);
        assert_eq!(stall(progress, LONGEST_CASCADE), None);
    }
}
