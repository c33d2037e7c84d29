//! What waits for the writer.
//!
//! A job is a list of steps, commonly a record each, and the writer may turn to another job after
//! any step. Nobody waits for room: each caller waits for its own job, callers are bounded where
//! they come in, and an outsider's job is dropped when its caller goes.

use std::time::Duration;

use factmesh_store::Batch;
use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

use super::turns::{FairQueue, Rank, Turn};
use crate::Result;

/// A rank that was left out of this many batches gets the next, so that none starves.
const MOST_BATCHES_MISSED: u32 = 32;

pub(crate) type Step<I, T> = fn(&mut Batch<'_>, I) -> factmesh_store::Result<T>;

/// What a write may do when the disk is full.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Allowance {
    Ordinary,
    /// It is the operator's way out, so it may use the reserve.
    Reserve,
}

/// How a job is to be treated.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub rank: Rank,
    pub records_per_step: usize,
    pub allowance: Allowance,
}

pub(crate) trait Job: Send {
    /// Does the next step, and says roughly how many records that stored.
    fn step(&mut self, batch: &mut Batch<'_>) -> factmesh_store::Result<usize>;
    fn records_left(&self) -> usize;
    fn is_abandoned(&self) -> bool;
    fn allowance(&self) -> Allowance;
    /// Tells the caller that all its steps are on disk, or why they are not.
    fn answer(self: Box<Self>, outcome: Result<()>);
}

#[derive(Default)]
pub(crate) struct Jobs {
    state: Mutex<State>,
    arrived: Condvar,
}

#[derive(Default)]
struct State {
    queues: [FairQueue<Box<dyn Job>>; Rank::ALL.len()],
    /// The batches that each rank has waited through since it was last served.
    missed: [u32; Rank::ALL.len()],
    is_closed: bool,
}

struct Steps<I, T> {
    left: std::vec::IntoIter<I>,
    step: Step<I, T>,
    terms: Terms,
    done: Vec<T>,
    outlives_caller: bool,
    reply: oneshot::Sender<Result<Vec<T>>>,
}

impl<I: Send, T: Send> Job for Steps<I, T> {
    fn step(&mut self, batch: &mut Batch<'_>) -> factmesh_store::Result<usize> {
        self.done.extend(self.left.next().map(|item| (self.step)(batch, item)).transpose()?);
        Ok(self.terms.records_per_step)
    }

    fn records_left(&self) -> usize {
        self.left.len() * self.terms.records_per_step
    }

    fn is_abandoned(&self) -> bool {
        !self.outlives_caller && self.reply.is_closed()
    }

    fn allowance(&self) -> Allowance {
        self.terms.allowance
    }

    fn answer(self: Box<Self>, outcome: Result<()>) {
        let Self { reply, done, .. } = *self;
        drop(reply.send(outcome.map(|()| done)));
    }
}

impl Jobs {
    /// Queues a step for each of `items`. The channel closes unanswered if the writer ends first.
    pub fn push<I: Send + 'static, T: Send + 'static>(
        &self,
        terms: Terms,
        items: Vec<I>,
        step: Step<I, T>,
    ) -> oneshot::Receiver<Result<Vec<T>>> {
        let caller = Turn::current();
        let rank = terms.rank;
        let (reply, replied) = oneshot::channel();
        let job = Steps {
            left: items.into_iter(),
            step,
            terms,
            done: Vec::new(),
            outlives_caller: caller.rank == Rank::Owner,
            reply,
        };
        let mut state = self.state.lock();
        if !state.is_closed {
            let queue = &mut state.queues[rank as usize];
            queue.prune(caller.client, |job| job.is_abandoned());
            queue.push(caller.client, Box::new(job));
            self.arrived.notify_one();
        }
        replied
    }

    /// The next job of the best rank that is `wanted`.
    pub fn pop(&self, wanted: impl Fn(Rank) -> bool) -> Option<(Turn, Box<dyn Job>)> {
        let mut state = self.state.lock();
        for rank in Rank::ALL.into_iter().filter(|rank| wanted(*rank)) {
            let queue = &mut state.queues[rank as usize];
            let next = std::iter::from_fn(|| queue.pop(|_| true)).find(|it| !it.1.is_abandoned());
            state.missed[rank as usize] = 0;
            if let Some((client, job)) = next {
                return Some((Turn { rank, client }, job));
            }
        }
        None
    }

    /// Counts a step's time against its client. Gives the job back if that was its last.
    pub fn stepped(&self, turn: Turn, job: Box<dyn Job>, took: Duration) -> Option<Box<dyn Job>> {
        let mut state = self.state.lock();
        let queue = &mut state.queues[turn.rank as usize];
        queue.charge(turn.client, took);
        if job.records_left() == 0 {
            return Some(job);
        }
        queue.put_back(turn.client, job);
        None
    }

    /// The best rank that has a job.
    pub fn first_rank(&self) -> Option<Rank> {
        self.state.lock().first_rank()
    }

    /// Counts a new batch, and gives the rank that is owed it, if one is.
    pub fn begin_batch(&self) -> Option<Rank> {
        let State { queues, missed, .. } = &mut *self.state.lock();
        for (queue, missed) in queues.iter().zip(&mut *missed) {
            *missed += u32::from(!queue.is_empty());
        }
        Rank::ALL.into_iter().find(|rank| missed[*rank as usize] > MOST_BATCHES_MISSED)
    }

    pub fn records(&self) -> usize {
        let state = self.state.lock();
        state.queues.iter().flat_map(FairQueue::iter).map(|job| job.records_left()).sum()
    }

    /// Waits for a job, for `patience` at most. False once there is none and none can come.
    pub fn wait(&self, patience: Duration) -> bool {
        let mut state = self.state.lock();
        let is_idle = |state: &mut State| !state.is_closed && state.first_rank().is_none();
        self.arrived.wait_while_for(&mut state, is_idle, patience);
        !state.is_closed || state.first_rank().is_some()
    }

    pub fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    /// Takes no more jobs.
    pub fn close(&self) {
        self.state.lock().is_closed = true;
        self.arrived.notify_one();
    }
}

impl State {
    fn first_rank(&self) -> Option<Rank> {
        Rank::ALL.into_iter().find(|rank| !self.queues[*rank as usize].is_empty())
    }
}
