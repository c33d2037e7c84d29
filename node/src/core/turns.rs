//! Who is served next, wherever callers wait: for the writer, a read, a core or an upload.
//!
//! Work is done in a [`Turn`], which is a rank and a client. Each rank has its own queue, so none
//! can fill another's. Within a rank the client that has had the least time goes next, so one that
//! asks for much, or for slow things, delays only itself.

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    num::NonZeroUsize,
    time::Duration,
};

use factmesh_protocol::policy::Tier;
use lru::LruCache;

/// Clients whose use is remembered. One that is forgotten starts level with those being served.
const CLIENTS_KEPT: NonZeroUsize = NonZeroUsize::new(4096).expect("it is not zero");

tokio::task_local! {
    static TURN: Turn;
}

/// The tiers of feeds, and before them the node's operator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    Owner,
    Named,
    Upstream,
    Stranger,
}

/// Whom time is counted against. It is never a feed, since keys cost nothing to make.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Client {
    /// The node's own tasks, the library, and the holders of tokens.
    Node,
    /// Programs on this machine that show no token.
    Local,
    Address(IpAddr),
    /// A hash of its id.
    Peer(u64),
    /// All gossip, which is shared out among peers before it gets here.
    Gossip,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Turn {
    pub rank: Rank,
    pub client: Client,
}

/// What waits in one rank. This is start-time fair queueing, with each cost counted once it is known.
pub(super) struct FairQueue<T> {
    /// Each item has a ticket, so that clients that are level are served as they came.
    lines: HashMap<Client, VecDeque<(u64, T)>>,
    used: LruCache<Client, Duration>,
    /// What the client that was served last had used. Idling earns no credit below it.
    level: Duration,
    tickets: u64,
}

impl Rank {
    pub const ALL: [Self; 4] = [Self::Owner, Self::Named, Self::Upstream, Self::Stranger];
}

impl From<Tier> for Rank {
    fn from(tier: Tier) -> Self {
        match tier {
            Tier::Named => Self::Named,
            Tier::Upstream => Self::Upstream,
            Tier::Stranger => Self::Stranger,
        }
    }
}

impl Turn {
    pub const OWNER: Self = Self { rank: Rank::Owner, client: Client::Node };

    pub fn new(tier: Tier, client: Client) -> Self {
        Self { rank: tier.into(), client }
    }

    /// That of the running task. It is the owner's unless the task is within [`Self::scope`], so
    /// whatever serves an outsider must enter one, and again in any task that it spawns.
    pub fn current() -> Self {
        TURN.try_with(|turn| *turn).unwrap_or(Self::OWNER)
    }

    /// Has all the reads and writes of `work` wait in this turn.
    pub fn scope<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        TURN.scope(self, work)
    }
}

impl<T> Default for FairQueue<T> {
    fn default() -> Self {
        Self {
            lines: HashMap::new(),
            used: LruCache::sparse(CLIENTS_KEPT),
            level: Duration::ZERO,
            tickets: 0,
        }
    }
}

impl<T> FairQueue<T> {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.lines.values().flatten().map(|(_, item)| item)
    }

    pub fn push(&mut self, client: Client, item: T) {
        let used = self.used.get_or_insert_mut(client, Duration::default);
        *used = self.level.max(*used);
        self.tickets += 1;
        self.lines.entry(client).or_default().push_back((self.tickets, item));
    }

    /// Returns an item that is only partly done to the front of its client's line.
    pub fn put_back(&mut self, client: Client, item: T) {
        self.tickets += 1;
        self.lines.entry(client).or_default().push_front((self.tickets, item));
    }

    /// The first item of the client that has had the least time, among those that `may_go`.
    pub fn pop(&mut self, may_go: impl Fn(Client) -> bool) -> Option<(Client, T)> {
        let ready = self.lines.iter().filter(|(client, _)| may_go(**client));
        let places = ready.filter_map(|(client, line)| {
            let used = self.used.peek(client).copied().unwrap_or(self.level);
            Some((used, line.front()?.0, *client))
        });
        let (used, _, client) = places.min_by_key(|(used, ticket, _)| (*used, *ticket))?;
        self.level = self.level.max(used);
        let line = self.lines.get_mut(&client)?;
        let (_, item) = line.pop_front()?;
        if line.is_empty() {
            self.lines.remove(&client);
        }
        Some((client, item))
    }

    pub fn charge(&mut self, client: Client, time: Duration) {
        let level = self.level;
        *self.used.get_or_insert_mut(client, || level) += time;
    }

    /// Drops those of a client's items that nobody waits for any more.
    pub fn prune(&mut self, client: Client, is_abandoned: impl Fn(&T) -> bool) {
        let Some(line) = self.lines.get_mut(&client) else { return };
        line.retain(|(_, item)| !is_abandoned(item));
        if line.is_empty() {
            self.lines.remove(&client);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each item is its cost in milliseconds.
    fn serve(queue: &mut FairQueue<u64>, count: usize) -> Vec<u64> {
        let one = |_| {
            let (client, cost) = queue.pop(|_| true).unwrap();
            queue.charge(client, Duration::from_millis(cost));
            cost
        };
        (0..count).map(one).collect()
    }

    #[test]
    fn a_client_whose_work_is_slow_gets_fewer_turns() {
        let mut queue = FairQueue::default();
        (0..64).for_each(|_| queue.push(Client::Peer(1), 10));
        (0..64).for_each(|_| queue.push(Client::Peer(2), 3));
        assert_eq!(serve(&mut queue, 7), [10, 3, 3, 3, 3, 10, 3]);
    }

    #[test]
    fn a_newcomer_goes_next_but_has_saved_up_no_time() {
        let mut queue = FairQueue::default();
        (0..64).for_each(|_| queue.push(Client::Peer(1), 10));
        serve(&mut queue, 30);
        (0..64).for_each(|_| queue.push(Client::Peer(2), 9));
        assert_eq!(serve(&mut queue, 5), [9, 9, 10, 9, 10]);
    }
}
