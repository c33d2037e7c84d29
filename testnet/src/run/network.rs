//! A scenario's nodes, links and faulty peers, while they run.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use factmesh::{Clock, Config, Timestamp};
use futures::future::{join_all, try_join_all};
use serde_json::json;
use tempfile::TempDir;
use tokio::{sync::watch, task::JoinSet};

use super::{
    faulty::{Fault, Faulty},
    honest::{Honest, Inspection},
    ledger::Ledger,
    plan::{NodePlan, Plan, Step},
};
use crate::{
    link::{Link, Whereabouts},
    scenario::Scenario,
    support::{self, until},
};

/// A hundred nodes share one machine's memory.
const CACHE_BYTES: u64 = 4 << 20;
/// GossipSub forms its meshes at its heartbeat, which comes each second.
const MESH_TIME: Duration = Duration::from_secs(2);

pub struct Network {
    nodes: Vec<Honest>,
    whereabouts: Vec<Whereabouts>,
    links: Vec<Link>,
    /// How many partitions cut each link just now.
    cuts: Vec<usize>,
    faulty: JoinSet<Result<()>>,
    forgers: Vec<String>,
    _dir: TempDir,
}

impl Network {
    pub async fn start(scenario: &Scenario, plan: &Plan, ledger: &Arc<Ledger>) -> Result<Self> {
        let dir = TempDir::with_prefix("factmesh-testnet-")?;
        let (positions, whereabouts): (Vec<_>, Vec<_>) =
            plan.nodes.iter().map(|_| watch::channel(None)).unzip();
        let links = try_join_all(
            plan.links.iter().map(|link| Link::open(whereabouts[link.to].clone(), link.latency)),
        )
        .await?;
        let starting = positions.into_iter().enumerate().map(|(number, position)| {
            let mut config = configure(
                support::config(&dir.path().join(number.to_string())),
                scenario,
                &plan.nodes[number],
            );
            config.peers = plan
                .links
                .iter()
                .zip(&links)
                .filter(|(planned, _)| planned.from == number)
                .map(|(_, link)| link.address())
                .collect();
            Honest::start(number, scenario.seed, config, position, ledger.clone())
        });
        let nodes = try_join_all(starting).await?;
        Ok(Self {
            nodes,
            whereabouts,
            cuts: vec![0; links.len()],
            links,
            faulty: JoinSet::new(),
            forgers: Vec::new(),
            _dir: dir,
        })
    }

    pub async fn until_connected(&self, plan: &Plan) -> Result<()> {
        for (number, node) in self.nodes.iter().enumerate() {
            let linked =
                plan.links.iter().filter(|link| link.from == number || link.to == number).count();
            let has_met_all = |seen: Inspection| {
                seen.peers.iter().filter(|peer| peer.synced_at.is_some()).count() >= linked
            };
            until("every link is up", async || node.inspect().await.is_none_or(has_met_all))
                .await?;
        }
        tokio::time::sleep(MESH_TIME).await;
        Ok(())
    }

    pub fn let_faulty_in(
        &mut self,
        scenario: &Scenario,
        plan: &Plan,
        ledger: &Arc<Ledger>,
    ) -> Result<()> {
        for (number, (fault, targets)) in plan.faulty.iter().enumerate() {
            let peer = Faulty {
                fault: *fault,
                seed: scenario.seed,
                number,
                victims: plan
                    .nodes
                    .iter()
                    .filter(|node| node.is_author)
                    .map(|node| node.did.clone())
                    .collect(),
                targets: targets.iter().map(|target| self.whereabouts[*target].clone()).collect(),
                flood_rate: scenario.faulty.flood_rate,
                ledger: ledger.clone(),
            };
            let (id, task) = peer.start()?;
            self.forgers.extend((*fault == Fault::Forge).then(|| id.to_string()));
            self.faulty.spawn(task);
        }
        Ok(())
    }

    pub fn take(&mut self, step: &Step, ledger: &Ledger) -> Result<()> {
        match step {
            Step::Sign { node, draft } => {
                self.nodes[*node].sign(draft.clone());
                Ok(())
            }
            Step::Stop { node } | Step::Start { node } => {
                let running = matches!(step, Step::Start { .. });
                self.nodes[*node].set_running(running);
                ledger.trace(
                    || json!({"event": if running { "start" } else { "stop" }, "node": node}),
                )
            }
            Step::Partition { links, cut } => {
                for &link in links {
                    self.cuts[link] = if *cut { self.cuts[link] + 1 } else { self.cuts[link] - 1 };
                    self.links[link].set_cut(self.cuts[link] > 0);
                }
                ledger.trace(|| {
                    json!({
                        "event": if *cut { "partition" } else { "heal" },
                        "links": links.len(),
                    })
                })
            }
        }
    }

    /// Whether every node is up, and has nothing left to sign or to cascade.
    pub async fn is_at_rest(&self) -> bool {
        self.inspect()
            .await
            .iter()
            .all(|seen| seen.as_ref().is_some_and(|seen| seen.is_idle && seen.status.settled))
    }

    /// The forgers that some honest node still has a connection to.
    pub async fn forgers_connected(&self) -> usize {
        let peers: Vec<_> =
            self.inspect().await.into_iter().flatten().flat_map(|seen| seen.peers).collect();
        self.forgers
            .iter()
            .filter(|forger| peers.iter().any(|peer| peer.peer_id == **forger))
            .count()
    }

    /// Between honest nodes.
    pub fn bytes(&self) -> u64 {
        self.links.iter().map(Link::bytes).sum()
    }

    /// Fails if a node or a faulty peer did, since the run then showed less than it seemed to.
    pub async fn finish(mut self) -> Result<()> {
        let failed = self.faulty.try_join_next();
        self.faulty.shutdown().await;
        join_all(self.nodes.into_iter().map(Honest::finish))
            .await
            .into_iter()
            .collect::<Result<()>>()?;
        failed.map_or(Ok(()), |ended| ended?)
    }

    async fn inspect(&self) -> Vec<Option<Inspection>> {
        join_all(self.nodes.iter().map(Honest::inspect)).await
    }
}

fn configure(mut config: Config, scenario: &Scenario, node: &NodePlan) -> Config {
    let (skew, system) = (node.skew_ms, Clock::system());
    config.clock = Clock::new(move || Timestamp::from_millis(system.now().millis() + skew));
    config.http = None;
    config.cache = CACHE_BYTES;
    config.relay = node.is_relay;
    config.follow.clone_from(&node.follows);
    config.gossip_loss = scenario.network.gossip_loss.0;
    config.max_disk = scenario.roles.max_disk.map_or(config.max_disk, |size| size.0);
    config
}
