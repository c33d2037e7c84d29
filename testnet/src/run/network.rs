//! A scenario's real nodes, links and faulty peers, while they run.

use std::{
    fs::File,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Result;
use factmesh::{Clock, Timestamp};
use futures::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tempfile::TempDir;
use tokio::{sync::watch, task::JoinSet};

use super::{
    faulty,
    honest::{Honest, Inspection},
    raw_swarm,
};
use crate::{
    link::{Link, ListenAddress},
    scenario::{
        explain::explain,
        faulty::Faulty,
        file::Scenario,
        judge::Judgement,
        ledger::Ledger,
        plan::{Fault, Plan, Step},
        report::{Ending, Report},
    },
    support::{self, secret, until},
};

/// A hundred nodes share one machine's memory.
const CACHE_BYTES: u64 = 4 << 20;
/// GossipSub forms its meshes at its heartbeat, which comes each second.
const MESH_TIME: Duration = Duration::from_secs(2);

pub struct Network {
    pub ledger: Arc<Mutex<Ledger>>,
    nodes: Vec<Honest>,
    addresses: Vec<ListenAddress>,
    links: Vec<Link>,
    /// How many partitions cut each link just now.
    cuts: Vec<usize>,
    faulty: JoinSet<Result<()>>,
    /// The peer id of each faulty peer.
    faulty_ids: Vec<String>,
    dir: TempDir,
}

impl Network {
    pub async fn start(
        scenario: &Scenario,
        plan: &Plan,
        trace: Option<File>,
        serves_http: bool,
    ) -> Result<Self> {
        let started = Instant::now();
        let ledger = Arc::new(Mutex::new(Ledger::new(plan, trace, move || started.elapsed())));
        let dir = TempDir::with_prefix("factmesh-testnet-")?;
        let (senders, addresses): (Vec<_>, Vec<_>) =
            plan.nodes.iter().map(|_| watch::channel(None)).unzip();
        let opening = plan.links.iter().map(|it| Link::open(addresses[it.to].clone(), it.latency));
        let links = try_join_all(opening).await?;
        let starting = senders.into_iter().enumerate().map(|(number, address)| {
            let node = &plan.nodes[number];
            let dialled = plan.links.iter().zip(&links).filter(|(link, _)| link.from == number);
            let mut config = support::config(&dir.path().join(number.to_string()));
            config.peers = dialled.map(|(_, link)| link.address()).collect();
            config.clock = node.skewed(Clock::system());
            config.http = config.http.filter(|_| serves_http);
            config.cache = CACHE_BYTES;
            config.relay = node.is_relay;
            config.follow = plan.dids(&node.follows).collect();
            config.gossip_loss = scenario.network.gossip_loss.0;
            config.max_disk = node.max_disk;
            Honest::start(number, scenario.seed, config, address, ledger.clone())
        });
        Ok(Self {
            nodes: try_join_all(starting).await?,
            ledger,
            addresses,
            cuts: vec![0; links.len()],
            links,
            faulty: JoinSet::new(),
            faulty_ids: Vec::new(),
            dir,
        })
    }

    pub async fn until_connected(&self, plan: &Plan) -> Result<()> {
        for (number, node) in self.nodes.iter().enumerate() {
            let has_met_all = |seen: Inspection| {
                let met = seen.peers.iter().filter(|peer| peer.synced_at.is_some());
                met.count() >= plan.linked(number).count()
            };
            until("every link is up", async || node.inspect().await.is_none_or(has_met_all))
                .await?;
        }
        tokio::time::sleep(MESH_TIME).await;
        Ok(())
    }

    pub fn let_faulty_in(&mut self, scenario: &Scenario, plan: &Plan) -> Result<()> {
        for (number, (_, targets)) in plan.faulty.iter().enumerate() {
            let swarm = raw_swarm::new(secret(scenario.seed, "faulty peer", number))?;
            let targets = targets.iter().map(|target| self.addresses[*target].clone()).collect();
            let peer = Faulty::new(scenario, plan, number);
            self.faulty_ids.push(swarm.local_peer_id().to_string());
            self.faulty.spawn(faulty::run(peer, swarm, targets, self.ledger.clone()));
        }
        Ok(())
    }

    pub fn take(&mut self, step: &Step) {
        self.ledger.lock().trace_step(step);
        match step {
            Step::Sign { node, draft } => self.nodes[*node].sign(draft.clone()),
            Step::Stop { node } => self.nodes[*node].set_running(false),
            Step::Start { node } => self.nodes[*node].set_running(true),
            Step::Partition { links, cut } => {
                for &link in links {
                    self.cuts[link] = if *cut { self.cuts[link] + 1 } else { self.cuts[link] - 1 };
                    self.links[link].set_cut(self.cuts[link] > 0);
                }
            }
        }
    }

    /// Whether every node is up, and has nothing left to sign or to cascade.
    pub async fn is_at_rest(&self) -> bool {
        let is_at_rest = |seen: Inspection| seen.is_idle && seen.status.settled;
        self.inspect().await.into_iter().all(|seen| seen.is_some_and(is_at_rest))
    }

    pub async fn report(
        &self,
        scenario: &Scenario,
        plan: &Plan,
        judgement: Judgement,
        converged_after: Option<Duration>,
    ) -> Result<Report> {
        let seen = self.inspect().await;
        let mut ledger = self.ledger.lock();
        ledger.close_trace()?;
        seen.iter().flatten().for_each(|seen| ledger.count_traffic(&seen.status.traffic));
        // Faulty peers are numbered after the honest nodes.
        let honest_ids = seen.iter().map(|seen| seen.as_ref()?.status.peer_id.as_ref());
        let ids: Vec<_> = honest_ids.chain(self.faulty_ids.iter().map(Some)).collect();
        let number_of = |id: &str| ids.iter().position(|known| known.is_some_and(|it| it == id));
        let exchanges = |node: usize| {
            let Some(seen) = &seen[node] else { return (Vec::new(), Timestamp::UNIX_EPOCH) };
            let mut exchanges = seen.exchanges.clone();
            for it in &mut exchanges {
                it.peer = number_of(&it.peer).map_or(it.peer.clone(), |at| plan.name(at).into());
            }
            (exchanges, plan.nodes[node].skewed(Clock::system()).now())
        };
        let is_connected = |id: &String| {
            seen.iter().flatten().flat_map(|seen| &seen.peers).any(|peer| peer.peer_id == *id)
        };
        let forgers =
            plan.faulty.iter().zip(&self.faulty_ids).filter(|(it, _)| it.0 == Fault::Forge);
        let ending = Ending {
            explanations: explain(plan, &ledger, &judgement, exchanges),
            judgement,
            converged_after,
            bytes: self.links.iter().map(Link::bytes).sum(),
            forgers_connected: forgers.filter(|(_, id)| is_connected(id)).count(),
        };
        Ok(Report::new(scenario, plan, &ledger, ending))
    }

    pub async fn list_nodes(&self) {
        for (number, seen) in self.inspect().await.into_iter().enumerate() {
            if let Some(http) = seen.and_then(|seen| seen.http) {
                let dir = self.dir.path().join(number.to_string());
                eprintln!("node {number:<4} http://{http}  --data-dir {}", dir.display());
            }
        }
    }

    /// Fails if a node or a faulty peer did, since the run then showed less than it seemed to.
    pub async fn finish(mut self) -> Result<()> {
        let failed = self.faulty.try_join_next();
        self.faulty.shutdown().await;
        let finished = join_all(self.nodes.into_iter().map(Honest::finish)).await;
        finished.into_iter().collect::<Result<()>>()?;
        failed.map_or(Ok(()), |ended| ended?)
    }

    async fn inspect(&self) -> Vec<Option<Inspection>> {
        join_all(self.nodes.iter().map(Honest::inspect)).await
    }
}
