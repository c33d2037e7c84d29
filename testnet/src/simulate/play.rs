//! Playing one seed of a scenario from start to report.

use std::{
    collections::{HashMap, HashSet},
    fs::File,
    rc::Rc,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use factmesh::{Draft, Record, RecordHash, internals as sync};
use factmesh_store::Via;
use futures::{
    FutureExt,
    executor::LocalPool,
    future::{ready, try_join_all},
    task::LocalSpawnExt,
};

use super::{gossip, network::Network, world::World};
use crate::scenario::{
    explain::explain,
    faulty::{Outgoing, TICK},
    file::Scenario,
    judge::{JUDGING_PAUSE, Judgement, judge, statuses},
    ledger::Ledger,
    plan::{Fault, Plan, Step},
    report::{Ending, Report},
};

/// The timeline starts after this and some round trips, when every link has had its first round.
const WARM_UP: Duration = Duration::from_secs(2);
const WARM_UP_ROUND_TRIPS: u32 = 10;

pub fn play(scenario: &Scenario, trace: Option<File>) -> Result<Report> {
    let plan = Plan::new(scenario)?;
    let world = Arc::new(World::new(scenario.seed, &plan, trace));
    let mut pool = LocalPool::new();
    let network = Rc::new(Network::new(scenario, plan, world.clone(), pool.spawner()));
    let playing = play_timeline(network.clone(), scenario.deadline.0);
    let mut playing = pool.spawner().spawn_local_with_handle(playing)?;
    let (judgement, converged_after) = loop {
        pool.run_until_stalled();
        match (&mut playing).now_or_never() {
            Some(outcome) => break outcome?,
            None => ensure!(world.timers.advance(), "every task waits, and no timer is set"),
        }
    };

    let exchanges = |node: usize| {
        let exchanges = network.running(node).map(|running| running.syncer.exchanges());
        (exchanges.unwrap_or_default(), network.nodes[node].store.clock.now())
    };
    let is_connected_forger = |(peer, (fault, _)): &(usize, &(Fault, _))| {
        *fault == Fault::Forge && network.connections(*peer).next().is_some()
    };
    let faulty = (network.nodes.len()..).zip(&network.plan.faulty);
    let ending = Ending {
        explanations: explain(&network.plan, &world.ledger.lock(), &judgement, exchanges),
        judgement,
        converged_after,
        bytes: world.bytes.load(Relaxed),
        forgers_connected: faulty.filter(is_connected_forger).count(),
    };
    world.ledger.lock().close_trace().context("the trace")?;
    (0..network.nodes.len()).for_each(|node| network.stop(node));
    let mut ledger = world.ledger.lock();
    ledger.invalid_forwarded = network.faulty.iter().map(|peer| peer.lock().invalid_heard).sum();
    derive_flags(&mut ledger);
    Ok(Report::new(scenario, &network.plan, &ledger, ending))
}

async fn play_timeline(
    network: Rc<Network>,
    deadline: Duration,
) -> Result<(Judgement, Option<Duration>)> {
    let Network { world, plan, .. } = &*network;
    let dial = |link| network.spawn(network.clone().keep_connected(link));
    (0..plan.nodes.len()).try_for_each(|node| start(&network, node))?;
    (0..plan.links.len()).for_each(dial);
    let slowest = plan.links.iter().map(|link| link.latency).max().unwrap_or_default();
    world.timers.sleep(WARM_UP + slowest * 2 * WARM_UP_ROUND_TRIPS).await;
    (plan.links.len()..network.links.len()).for_each(dial);

    let misbehaving = try_join_all((0..plan.faulty.len()).map(|at| misbehave(&network, at)));
    let judged = async {
        let started = world.timers.now();
        for (time, step) in &plan.timeline {
            world.timers.sleep((started + *time).saturating_sub(world.timers.now())).await;
            take(&network, step)?;
        }
        let mut elapsed = Duration::ZERO;
        loop {
            let judgement = judge(plan, &world.ledger.lock());
            let has_converged = judgement.defects.is_empty();
            if has_converged || elapsed > deadline {
                return Ok((judgement, has_converged.then_some(elapsed)));
            }
            world.timers.sleep(JUDGING_PAUSE).await;
            elapsed += JUDGING_PAUSE;
        }
    };
    tokio::select! {
        biased;
        judged = judged => judged,
        Err(error) = misbehaving => Err(error),
    }
}

fn take(network: &Rc<Network>, step: &Step) -> Result<()> {
    network.world.ledger.lock().trace_step(step);
    match step {
        Step::Sign { node, draft } => sign(network, *node, draft)?,
        Step::Stop { node } => network.stop(*node),
        Step::Start { node } if network.running(*node).is_some() => {}
        Step::Start { node } => start(network, *node)?,
        Step::Partition { links, cut } => {
            for link in links.iter().map(|at| &network.links[*at]) {
                link.cuts.update(|cuts| if *cut { cuts + 1 } else { cuts - 1 });
                link.connection().inspect(|connection| connection.close());
            }
        }
    }
    Ok(())
}

fn start(network: &Rc<Network>, node: usize) -> Result<()> {
    let running = network.start(node);
    let gossiping = network.clone();
    let publish = move |records: Vec<Record>| {
        for record in records {
            gossip::publish(&gossiping, node, record.author().clone(), record.json());
        }
        ready(())
    };
    let syncing = sync::run(running.syncer.clone(), publish);
    network.spawn(running.stopped.clone().run_until_cancelled_owned(syncing).map(drop));
    network.nodes[node].postponed.take().iter().try_for_each(|draft| sign(network, node, draft))
}

fn sign(network: &Network, number: usize, draft: &Draft) -> Result<()> {
    let node = &network.nodes[number];
    let Some(running) = network.running(number) else {
        node.postponed.borrow_mut().push(draft.clone());
        return Ok(());
    };
    let record = draft.sign(&node.signer, node.store.clock.now())?;
    node.store.add(&record, Via::Signed);
    network.spawn(async move {
        running.stopped.run_until_cancelled(sync::deliver(&running.syncer, &record)).await;
    });
    Ok(())
}

async fn misbehave(network: &Rc<Network>, at: usize) -> Result<()> {
    let number = network.nodes.len() + at;
    loop {
        network.world.timers.sleep(TICK).await;
        if network.connections(number).next().is_none() {
            continue;
        }
        network.faulty[at].lock().tick()?;
        for outgoing in std::mem::take(&mut network.faulty[at].lock().outgoing) {
            match outgoing {
                Outgoing::Gossip(feed, record) => gossip::publish(network, number, feed, &record),
                Outgoing::Request(channel, request) => {
                    for (connection, side) in network.connections(number) {
                        let request = request.clone();
                        network.spawn(
                            async move { drop(connection.ask(side, channel, request).await) },
                        );
                    }
                }
            }
        }
    }
}

/// Simulated nodes run no cascades. One is taken to have flagged all that rests on a retraction once
/// it holds the retraction and the last of those claims.
fn derive_flags(ledger: &mut Ledger) {
    let hashes: Vec<_> = ledger.authored.keys().copied().collect();
    let statuses = statuses(ledger, &hashes);
    let mut dependents: HashMap<RecordHash, HashSet<RecordHash>> = HashMap::new();
    for record in ledger.authored.values().filter(|record| record.body().content().is_some()) {
        let status = record.event().and_then(|(id, _)| statuses.get(&id));
        for cause in status.into_iter().flat_map(|(_, causes)| causes) {
            dependents.entry(*cause).or_default().insert(record.hash());
        }
    }
    for seen in &mut ledger.nodes {
        for (cause, claims) in &dependents {
            let last_claim = claims.iter().filter_map(|claim| seen.records.get(claim)).max();
            let flagged_at =
                last_claim.zip(seen.records.get(cause)).map(|(one, other)| *one.max(other));
            seen.flagged_at.extend(flagged_at.map(|at| (*cause, at)));
        }
    }
}
