//! Bounds on how much runs at once. Each rank has slots of its own, and no client gets all of a
//! rank's.

use std::{collections::HashMap, sync::Arc, time::Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::{
    background, blocking,
    turns::{Client, FairQueue, Rank, Turn},
};
use crate::{Error, Result};

/// The slots of one rank.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub total: usize,
    pub per_client: usize,
}

pub(crate) struct Slots([SharedPool; Rank::ALL.len()]);

/// The time for which it is held counts against its client.
pub(crate) struct Slot {
    pool: SharedPool,
    client: Client,
    since: Instant,
    /// Its client is a stranger that asks for several things at once.
    gives_way: bool,
}

type SharedPool = Arc<Mutex<Pool>>;

struct Pool {
    free: usize,
    per_client: usize,
    held: HashMap<Client, usize>,
    waiting: FairQueue<oneshot::Sender<Slot>>,
}

impl Share {
    /// For the owner, who has nobody to share with.
    pub const fn whole(total: usize) -> Self {
        Self { total, per_client: total }
    }
}

impl Slots {
    /// Named and upstream feeds each get `followed`.
    pub fn new(owner: Share, followed: Share, strangers: Share) -> Self {
        Self([owner, followed, followed, strangers].map(|Share { total, per_client }| {
            let waiting = FairQueue::default();
            Arc::new(Mutex::new(Pool { free: total, per_client, held: HashMap::new(), waiting }))
        }))
    }

    pub async fn take(&self, turn: Turn) -> Result<Slot> {
        let pool = &self.0[turn.rank as usize];
        let (grant, granted) = oneshot::channel();
        let holds_another = {
            let mut pool = pool.lock();
            pool.waiting.prune(turn.client, oneshot::Sender::is_closed);
            pool.waiting.push(turn.client, grant);
            pool.held.contains_key(&turn.client)
        };
        grant_next(pool);
        let mut slot = granted.await.map_err(Error::internal)?;
        slot.gives_way = holds_another && turn.rank == Rank::Stranger;
        Ok(slot)
    }

    /// Callers that wait for a slot.
    pub fn waiting(&self) -> usize {
        self.0.iter().map(|pool| pool.lock().waiting.iter().count()).sum()
    }
}

impl Slot {
    /// Has its work run at a low priority.
    pub fn giving_way(mut self) -> Self {
        self.gives_way = true;
        self
    }

    /// Runs slow `work` off the async threads, and is held until that ends.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let gives_way = self.gives_way;
        let work = move || {
            let _slot = self;
            work()
        };
        if gives_way { background::run(work).await } else { blocking(work).await }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.pool.lock().release(self.client, self.since);
        grant_next(&self.pool);
    }
}

impl Pool {
    fn next(&mut self) -> Option<(Client, oneshot::Sender<Slot>)> {
        while self.free > 0 {
            let has_room = |client| self.held.get(&client).is_none_or(|it| *it < self.per_client);
            let (client, grant) = self.waiting.pop(has_room)?;
            if !grant.is_closed() {
                self.free -= 1;
                *self.held.entry(client).or_default() += 1;
                return Some((client, grant));
            }
        }
        None
    }

    fn release(&mut self, client: Client, since: Instant) {
        self.free += 1;
        self.waiting.charge(client, since.elapsed());
        if let Some(held @ 2..) = self.held.remove(&client) {
            self.held.insert(client, held - 1);
        }
    }
}

fn grant_next(pool: &SharedPool) {
    let next = pool.lock().next();
    if let Some((client, grant)) = next {
        let slot = Slot { pool: pool.clone(), client, since: Instant::now(), gives_way: false };
        // If the caller has just gone, the slot is dropped and so passed on.
        drop(grant.send(slot));
    }
}

#[cfg(test)]
mod tests {
    use factmesh_protocol::policy::Tier;
    use futures::FutureExt;

    use super::*;

    #[test]
    fn no_client_gets_every_slot_and_strangers_get_none_of_the_owners() {
        let shared = Share { total: 3, per_client: 2 };
        let slots = Slots::new(Share::whole(1), shared, shared);
        let stranger = |peer| Turn::new(Tier::Stranger, Client::Peer(peer));
        let grab = |turn| (0..16).filter_map(|_| slots.take(turn).now_or_never()).collect();
        let named = Turn::new(Tier::Named, Client::Peer(1));
        let held: [Vec<_>; 5] =
            [stranger(1), stranger(2), stranger(3), named, Turn::OWNER].map(grab);
        assert_eq!(held.each_ref().map(Vec::len), [2, 1, 0, 2, 1]);

        let mut waiting = Box::pin(slots.take(stranger(3)));
        assert!(waiting.as_mut().now_or_never().is_none());
        drop(held);
        assert!(waiting.now_or_never().is_some());
        assert_eq!(slots.waiting(), 0);
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn only_a_strangers_further_work_runs_at_a_lower_priority() {
        let slots = Slots::new(Share::whole(2), Share::whole(2), Share::whole(2));
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        // No priority is lower than 19.
        let (usual, lowered) = (niceness(), (niceness() + 10).min(19));
        for (tier, expected) in [(Tier::Named, usual), (Tier::Stranger, lowered)] {
            let turn = Turn::new(tier, Client::Peer(1));
            let first = slots.take(turn).await.unwrap();
            let second = slots.take(turn).await.unwrap();
            assert_eq!(first.run(niceness).await.unwrap(), usual);
            assert_eq!(second.run(niceness).await.unwrap(), expected);
        }
    }
}
