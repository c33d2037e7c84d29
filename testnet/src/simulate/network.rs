//! A scenario's simulated nodes, faulty peers and links.

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeSet, HashSet},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use factmesh::{
    Config, Did, Draft, Signer,
    internals::{self as sync, Syncer},
};
use factmesh_protocol::policy::Policy;
use futures::{executor::LocalSpawner, task::LocalSpawnExt};
use parking_lot::Mutex;
use rand::RngExt;
use tokio_util::sync::CancellationToken;

use super::{
    connection::{Bans, Connection, End, Side},
    store::MemoryStore,
    world::World,
};
use crate::{
    scenario::{
        faulty::{Faulty, REDIAL_PAUSE},
        file::Scenario,
        plan::Plan,
    },
    support::person,
};

/// The round trips of TCP, protocol selection, Noise and Yamux.
const HANDSHAKE_ROUND_TRIPS: u32 = 4;
/// As a real node redials a peer that its operator named.
const FIRST_REDIAL: Duration = Duration::from_millis(250);
const LONGEST_REDIAL: Duration = Duration::from_secs(8);
const FAULTY_LATENCY: Duration = Duration::from_millis(1);

/// Honest nodes are numbered first, and faulty peers after them.
pub struct Network {
    pub world: Arc<World>,
    pub plan: Plan,
    pub gossip_loss: f64,
    spawner: LocalSpawner,
    pub nodes: Vec<Node>,
    pub faulty: Vec<Arc<Mutex<Faulty>>>,
    /// Those of the plan, and then the faulty peers'.
    pub links: Vec<Link>,
    /// For each peer, its links and which side of each it is.
    links_of: Vec<Vec<(usize, usize)>>,
    /// For each peer, the feeds whose gossip it gets.
    pub topics: Vec<BTreeSet<Did>>,
}

pub struct Node {
    pub signer: Signer,
    /// All that outlasts a restart.
    pub store: Arc<MemoryStore>,
    running: RefCell<Option<Rc<Running>>>,
    /// What it was told to sign while it was down.
    pub postponed: RefCell<Vec<Draft>>,
}

pub struct Running {
    pub syncer: Arc<Syncer>,
    bans: Bans,
    /// The ids of the gossip messages that it has had or lost.
    pub seen: RefCell<HashSet<[u8; 32]>>,
    pub stopped: CancellationToken,
}

pub struct Link {
    /// The first dials the second.
    pub ends: [usize; 2],
    latency: Duration,
    /// How many partitions cut it just now.
    pub cuts: Cell<usize>,
    latest: RefCell<Option<Arc<Connection>>>,
}

impl Network {
    pub fn new(scenario: &Scenario, plan: Plan, world: Arc<World>, spawner: LocalSpawner) -> Self {
        let count = plan.nodes.len();
        let nodes = plan.nodes.iter().enumerate().map(|(number, node)| {
            let mut policy = Policy { own: Some(node.did.clone()), ..Policy::default() };
            policy.settings.relay = node.is_relay;
            policy.settings.follow = plan.dids(&node.follows).collect();
            policy.settings.quotas.max_disk = node.max_disk;
            let clock = node.skewed(world.timers.clock());
            Node {
                signer: person(scenario.seed, number),
                store: Arc::new(MemoryStore::new(world.clone(), number, clock, policy)),
                running: RefCell::default(),
                postponed: RefCell::default(),
            }
        });
        let honest = plan.links.iter().map(|link| ([link.from, link.to], link.latency));
        let faulty = (count..).zip(&plan.faulty).flat_map(|(from, (_, targets))| {
            targets.iter().map(move |to| ([from, *to], FAULTY_LATENCY))
        });
        let link = |(ends, latency)| Link {
            ends,
            latency,
            cuts: Cell::new(0),
            latest: RefCell::default(),
        };
        let links: Vec<_> = honest.chain(faulty).map(link).collect();
        let mut links_of = vec![Vec::new(); count + plan.faulty.len()];
        for (at, link) in links.iter().enumerate() {
            (0..2).for_each(|side| links_of[link.ends[side]].push((at, side)));
        }
        let faulty = (0..plan.faulty.len()).map(|at| Faulty::new(scenario, &plan, at));
        Self {
            nodes: nodes.collect(),
            faulty: faulty.map(|peer| Arc::new(Mutex::new(peer))).collect(),
            topics: topics(&plan),
            gossip_loss: scenario.network.gossip_loss.0,
            world,
            plan,
            spawner,
            links,
            links_of,
        }
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        // This fails only once the run is over.
        let _ = self.spawner.spawn_local(task);
    }

    /// None for a node that is down, and for a faulty peer.
    pub fn running(&self, peer: usize) -> Option<Rc<Running>> {
        self.nodes.get(peer)?.running.borrow().clone()
    }

    /// Starts a node afresh on its store, with no task of its own yet.
    pub fn start(&self, number: usize) -> Rc<Running> {
        let store = &self.nodes[number].store;
        let time = self.world.timers.time(store.clock.clone());
        let seed = self.world.rng.lock().random();
        let syncer = Syncer::new(store.clone(), time, seed, Config::new("").sync_interval);
        let running = Rc::new(Running {
            syncer: Arc::new(syncer),
            bans: Bans::default(),
            seen: RefCell::default(),
            stopped: CancellationToken::new(),
        });
        self.nodes[number].running.replace(Some(running.clone()));
        running
    }

    pub fn stop(&self, number: usize) {
        let Some(running) = self.nodes[number].running.take() else { return };
        running.stopped.cancel();
        self.connections(number).for_each(|(connection, _)| connection.close());
        self.world.ledger.lock().count_traffic(&running.syncer.traffic());
    }

    /// A peer's open connections, and which side of each it is.
    pub fn connections(&self, peer: usize) -> impl Iterator<Item = (Arc<Connection>, usize)> {
        self.links_of[peer]
            .iter()
            .filter_map(|(at, side)| Some((self.links[*at].connection()?, *side)))
    }

    /// Dials over a link whenever it has no connection.
    pub async fn keep_connected(self: Rc<Self>, at: usize) {
        let link = &self.links[at];
        let timers = &self.world.timers;
        let mut pause = FIRST_REDIAL;
        loop {
            timers.sleep(link.latency * 2 * HANDSHAKE_ROUND_TRIPS).await;
            if let Some(connection) = self.connect(link) {
                link.latest.replace(Some(connection.clone()));
                connection.closed.cancelled().await;
                pause = FIRST_REDIAL;
            }
            let is_faulty = link.ends[0] >= self.nodes.len();
            timers.sleep(if is_faulty { REDIAL_PAUSE } else { pause }).await;
            // A node that restarts dials at once.
            let is_dialling = self.running(link.ends[0]).is_some();
            pause = if is_dialling { LONGEST_REDIAL.min(pause * 2) } else { FIRST_REDIAL };
        }
    }

    fn connect(&self, link: &Link) -> Option<Arc<Connection>> {
        let accepts = |near: usize, far| match self.running(near) {
            Some(running) => !running.bans.refuses(far, &self.world),
            None => near >= self.nodes.len(),
        };
        let [from, to] = link.ends;
        if link.cuts.get() > 0 || !accepts(from, to) || !accepts(to, from) {
            return None;
        }
        let connection = Arc::new(Connection::new(self.world.clone(), link.ends, link.latency));
        connection.open([0, 1].map(|side| {
            let [near, far] = [link.ends[side], link.ends[1 - side]];
            let Some(running) = self.running(near) else {
                return Side::Faulty(self.faulty[near - self.nodes.len()].clone());
            };
            let syncer = running.syncer.clone();
            let end = Box::new(End { connection: connection.clone(), side });
            let (peer, syncing) = sync::connect(syncer.clone(), self.plan.name(far), end);
            self.topics[far]
                .iter()
                .for_each(|feed| syncer.set_subscribed(&peer, feed.clone(), true));
            self.spawn(syncing);
            Side::Honest { syncer, peer, bans: running.bans.clone() }
        }));
        Some(connection)
    }
}

impl Link {
    pub fn connection(&self) -> Option<Arc<Connection>> {
        self.latest.borrow().clone().filter(|connection| !connection.closed.is_cancelled())
    }
}

/// A node joins the topics of the feeds that it names, a relay also those of its clients, and a
/// faulty peer every author's.
fn topics(plan: &Plan) -> Vec<BTreeSet<Did>> {
    let named =
        |node: usize| plan.dids(&plan.nodes[node].follows).chain([plan.nodes[node].did.clone()]);
    let honest = plan.nodes.iter().enumerate().map(|(number, node)| match node.is_relay {
        true => {
            let clients = plan.linked(number).filter(|other| !plan.nodes[*other].is_relay);
            clients.chain([number]).flat_map(named).collect()
        }
        false => named(number).collect(),
    });
    honest.chain(plan.faulty.iter().map(|_| plan.dids(&plan.authors).collect())).collect()
}
