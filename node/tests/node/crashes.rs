//! What is acknowledged is on disk. `FACTMESH_KILLS` and `FACTMESH_KILL_RECORDS` make a longer run.

use std::{
    collections::HashSet,
    fs,
    time::{Duration, Instant},
};

use factmesh::{Record, RecordHash};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::Value;
use tokio::time::{sleep, timeout};

use crate::harness::*;

const ROOT: &str = "The paper.";
const RECORDS_PER_POST: usize = 100;

#[derive(Debug, Clone, Copy)]
enum Work {
    Ingest,
    Sync,
    Cascade,
    Compaction,
}

/// Claims that all rest on one, and a relay and a stopped store that hold them.
struct Rig {
    claims: Vec<Record>,
    filled: Desk,
    relay: Local,
}

struct Round {
    desk: Desk,
    acknowledged: Vec<RecordHash>,
    /// How long the work took, if it ended before the kill.
    took: Option<Duration>,
}

impl Rig {
    async fn new(size: u32) -> Self {
        let text = |at: u32| if at == 0 { ROOT.into() } else { format!("Story {at}.") };
        let claim = |at: u32| {
            let (cited, by) = (text(at / 8), person(at / 8 % 20));
            sign(&person(at % 20), &publication(&text(at), &[(&by, &cited)]))
        };
        let (claims, filled) = ((0..size).map(claim).collect::<Vec<_>>(), Desk::new());
        let (node, relay) = (filled.run(&["--relay"]), Local::relay(&[]).await);
        post(&node, &claims, &mut Vec::new()).await;
        relay.give(&claims).await;
        assert_eq!(node.terminate(), Some(0));
        Self { claims, filled, relay }
    }

    async fn kill_during(&self, work: Work, after: Duration) -> Round {
        let (desk, mut acknowledged) = (Desk::new(), Vec::new());
        if matches!(work, Work::Cascade | Work::Compaction) {
            copy_folder(&self.filled.dir, &desk.dir);
            acknowledged.extend(self.claims.iter().map(Record::hash));
        }
        let relay = self.relay.addresses()[0].to_string();
        let mut process = match work {
            Work::Ingest | Work::Cascade => desk.run(&["--relay"]),
            Work::Sync => desk.run(&["--relay", "--peer", &relay]),
            Work::Compaction => desk.spawn(&["store", "compact"]),
        };
        let working = async {
            match work {
                Work::Ingest => post(&process, &self.claims, &mut acknowledged).await,
                Work::Sync => follow(&process, self.claims.len(), &mut acknowledged).await,
                Work::Cascade => {
                    post(&process, &[sign(&person(0), &retraction(ROOT))], &mut acknowledged).await;
                    while get(&process, "/v1/status").await["settled"] != true {
                        sleep(Duration::from_millis(5)).await;
                    }
                }
                Work::Compaction => {
                    while !process.has_ended() {
                        sleep(Duration::from_millis(5)).await;
                    }
                }
            }
        };
        let started = Instant::now();
        let took = timeout(after, working).await.ok().map(|()| started.elapsed());
        drop(process);
        Round { desk, acknowledged, took }
    }

    fn assert_nothing_is_lost(&self, Round { desk, acknowledged, .. }: &Round) {
        assert_eq!(desk.json(&["store", "check"])["coversStatuses"], true);
        let export = desk.text(&["export"]).0;
        let held: HashSet<_> =
            export.lines().map(|line| Record::verify(line.as_bytes()).unwrap().hash()).collect();
        assert!(acknowledged.iter().all(|hash| held.contains(hash)));
        if held.len() > self.claims.len() {
            let last = format!("Story {}.", self.claims.len() - 1);
            assert_eq!(desk.status_of(&last), "CASCADE_PENDING");
        }
    }
}

async fn get(node: &Running, path: &str) -> Value {
    web().get(node.url(path)).send().await.unwrap().json().await.unwrap()
}

async fn post(node: &Running, records: &[Record], acknowledged: &mut Vec<RecordHash>) {
    for chunk in records.chunks(RECORDS_PER_POST) {
        let lines = chunk.iter().map(Record::json).collect::<Vec<_>>().join("\n");
        let request =
            web().post(node.url("/v1/records")).header("content-type", "application/x-ndjson");
        let answer: Value = request.body(lines).send().await.unwrap().json().await.unwrap();
        assert!(answer["results"].as_array().unwrap().iter().all(|one| one["outcome"] == "stored"));
        acknowledged.extend(chunk.iter().map(Record::hash));
    }
}

/// A record that the change log has shown counts as acknowledged.
async fn follow(node: &Running, records: usize, acknowledged: &mut Vec<RecordHash>) {
    let mut after = String::new();
    while acknowledged.len() < records {
        let page = get(node, &format!("/v1/changes?wait=1&type=PUBLISHED{after}")).await;
        let hashes =
            page["changes"].as_array().unwrap().iter().filter_map(|one| one["hash"].as_str());
        acknowledged.extend(hashes.map(|hash| hash.parse::<RecordHash>().unwrap()));
        after = format!("&after={}", page["cursor"].as_str().unwrap());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn kills_at_random_moments_lose_nothing_that_was_acknowledged() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let rig = Rig::new(setting("FACTMESH_KILL_RECORDS", 1200)).await;
    let mut rng = StdRng::seed_from_u64(1);
    for work in [Work::Ingest, Work::Sync, Work::Cascade, Work::Compaction] {
        let mut whole = rig.kill_during(work, PATIENCE).await.took.expect("the work ends");
        let mut kills = 0;
        while kills < setting("FACTMESH_KILLS", 4) / 4 {
            let round = rig.kill_during(work, whole.mul_f64(rng.random())).await;
            rig.assert_nothing_is_lost(&round);
            // A kill that came too late does not count.
            (kills, whole) = (kills + u32::from(round.took.is_none()), round.took.unwrap_or(whole));
        }
        eprintln!("{work:?}: {kills} kills within {whole:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs strace"]
async fn an_fsync_of_the_store_comes_between_each_request_and_its_acknowledgement() {
    let mut desk = Desk::new();
    let trace = desk.write("trace", "");
    let calls = "trace=fdatasync,pwrite64,recvfrom,writev,sendto";
    desk.wrapper = ["strace", "-D", "-f", "-y", "-s", "2000", "-e", calls, "-o", &trace]
        .map(String::from)
        .to_vec();
    let node = desk.run(&["--relay"]);
    for at in 0..10 {
        post(&node, &[publish(&person(1), &format!("Traced {at}."))], &mut Vec::new()).await;
    }
    assert_eq!(node.terminate(), Some(0));

    let step = |line: &str| match line {
        _ if line.contains("POST /v1/records") => Some('r'),
        _ if line.contains("pwrite64") && line.contains("/store/journal>") => Some('w'),
        _ if line.contains("fdatasync") && line.ends_with("= 0") => Some('s'),
        _ if line.contains("HTTP/1.1 200") => Some('a'),
        _ => None,
    };
    let mut steps = Vec::new();
    until("the trace is written", async || {
        steps = fs::read_to_string(&trace).unwrap().lines().filter_map(step).collect();
        steps.iter().filter(|step| **step == 'a').count() == 10
    })
    .await;
    steps.dedup();
    let steps = String::from_iter(steps);
    assert_eq!(steps.matches("rwsa").count(), 10, "{steps}");
}
