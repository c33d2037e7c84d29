//! Each kind of work is recorded once, and then cut at many moments. `FACTMESH_CUTS` is the number
//! of random ones, and `FACTMESH_CUT_SEED` chooses them.

use std::{collections::HashSet, fs, panic::AssertUnwindSafe, sync::Arc};

use factmesh::{Draft, Record};
use futures::FutureExt;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use super::{
    setting,
    shim::Shim,
    trace::{Cut, Trace},
};
use crate::{harness::*, old_stores};

const CLAIMS: u32 = 120;
const CLAIMS_PER_POST: usize = 15;
const BULK_PER_POST: u32 = 60;
const STRANGER: u32 = 99;

#[derive(Debug, Clone, Copy)]
enum Work {
    Ingest,
    Sync,
    Cascade,
    /// Opening and closing, after a stop, a kill and a power cut.
    Opening,
    Migration(u32),
    Compaction,
    /// So much is purged that the journal is rewritten.
    Purge,
}

const WORKS: [Work; 8] = [
    Work::Ingest,
    Work::Sync,
    Work::Cascade,
    Work::Opening,
    Work::Migration(1),
    Work::Migration(2),
    Work::Compaction,
    Work::Purge,
];

struct Recording {
    shim: Arc<Shim>,
    desk: Desk,
    trace: Trace,
    /// The hashes of the records that were acknowledged before it began, and must stay.
    held: Vec<String>,
    boot: u32,
}

/// All rest on the first, and a few are large enough for sled to give them files of their own.
fn claims() -> Vec<Record> {
    let claim = |at: u32| {
        let cited = format!("Story {}.", at / 4);
        let story = publication(&format!("Story {at}."), &[(&person(at / 4 % 5), &cited)]);
        if at % 20 > 17 { large(at % 5, at) } else { sign(&person(at % 5), &story) }
    };
    (0..CLAIMS).map(claim).collect()
}

fn large(author: u32, number: u32) -> Record {
    padded(author, number, 100_000)
}

fn padded(author: u32, number: u32, bytes: usize) -> Record {
    let draft =
        json!({"type": "PROFILE", "name": number.to_string(), "rationale": "x".repeat(bytes)});
    sign(&person(author), &Draft::new(&draft).unwrap())
}

fn hashes_in(export: &str) -> Vec<String> {
    export.lines().map(|line| Record::verify(line.as_bytes()).unwrap().hash().to_string()).collect()
}

async fn get(node: &Running, path: &str) -> Value {
    let answer = web().get(node.url(path)).send().await.unwrap();
    assert_eq!(answer.status(), 200, "{path}");
    answer.json().await.unwrap()
}

async fn post(node: &Running, records: &[Record]) {
    let lines = records.iter().map(Record::json).collect::<Vec<_>>().join("\n");
    let request =
        web().post(node.url("/v1/records")).header("content-type", "application/x-ndjson");
    let answer: Value = request.body(lines).send().await.unwrap().json().await.unwrap();
    assert!(answer["results"].as_array().unwrap().iter().all(|one| one["outcome"] == "stored"));
}

/// Has the node show each change as soon as it will, as it would to a peer or a subscriber.
fn follow(node: &Running) {
    let url = node.url("/v1/changes?wait=1");
    tokio::spawn(async move {
        let (client, mut after) = (web(), String::new());
        while let Ok(answer) = client.get(format!("{url}{after}")).send().await
            && let Ok(page) = answer.json::<Value>().await
            && let Some(cursor) = page["cursor"].as_str()
        {
            after = format!("&after={cursor}");
        }
    });
}

fn sign_and_list(desk: &Desk, text: &str) {
    desk.publish(text, &[]);
    desk.json(&["checkpoint"]);
}

impl Recording {
    async fn of(work: Work, shim: Arc<Shim>) -> Self {
        let (desk, held) = Self::prepare(work).await;
        let trace = Trace::starting_with(&desk.dir);
        let mut recording = Self { shim, desk, trace, held, boot: 0 };
        recording.perform(work).await;
        recording
    }

    async fn prepare(work: Work) -> (Desk, Vec<String>) {
        if let Work::Migration(format) = work {
            let held = hashes_in(&old_stores::read(format, "export.jsonl"));
            return (old_stores::desk(format), held);
        }
        let desk = Desk::new();
        desk.did();
        if matches!(work, Work::Ingest | Work::Sync) {
            return (desk, Vec::new());
        }
        let node = desk.run(&["--relay"]);
        post(&node, &claims()).await;
        let junk = if matches!(work, Work::Purge) { 70 } else { 2 };
        let junk: Vec<_> = (0..junk).map(|at| large(STRANGER, at)).collect();
        post(&node, &junk).await;
        sign_and_list(&desk, "Signed beforehand.");
        if matches!(work, Work::Compaction) {
            desk.json(&["purge", person(STRANGER).did().as_str()]);
        }
        assert_eq!(node.terminate(), Some(0));
        let mut held = hashes_in(&desk.text(&["export"]).0);
        held.retain(|hash| junk.iter().all(|record| record.hash().to_string() != *hash));
        (desk, held)
    }

    async fn perform(&mut self, work: Work) {
        match work {
            Work::Ingest => {
                let node = self.start(&[]);
                for (at, claims) in claims().chunks(CLAIMS_PER_POST).enumerate() {
                    // So that sled has several segments to fill.
                    let bulk =
                        (0..BULK_PER_POST).map(|more| padded(7, 100 * at as u32 + more, 2000));
                    post(&node, &bulk.chain(claims.iter().cloned()).collect::<Vec<_>>()).await;
                    sign_and_list(&self.desk, &format!("Our story {at}."));
                }
                self.stop(node);
            }
            Work::Sync => {
                let relay = Local::relay(&[]).await;
                let node = self.start(&["--peer", &relay.addresses()[0].to_string()]);
                for claims in claims().chunks(2 * CLAIMS_PER_POST) {
                    relay.give(claims).await;
                    let given = relay.status().records;
                    let has_all = async || get(&node, "/v1/status").await["records"] == given;
                    until("the node has synced", has_all).await;
                }
                self.stop(node);
            }
            Work::Cascade => {
                let node = self.start(&[]);
                self.desk.publish("Our story.", &[&format!("Story 100.@{}", person(0).did())]);
                for at in [25, 6, 1, 0] {
                    post(&node, &[sign(&person(at % 5), &retraction(&format!("Story {at}.")))])
                        .await;
                    self.desk.json(&["checkpoint"]);
                }
                assert_eq!(self.desk.status_of("Our story."), "CASCADE_PENDING");
                self.stop(node);
            }
            Work::Opening => {
                self.publish("After a stop.");
                for boot in [0, 1] {
                    let node = self.start(&[]);
                    sign_and_list(&self.desk, &format!("Before kill {boot}."));
                    drop(node);
                    self.collect();
                    self.boot = boot;
                    self.publish(&format!("After kill {boot}."));
                }
            }
            Work::Migration(_) => self.publish("After the upgrade."),
            Work::Compaction => {
                self.command(&["store", "compact"]);
                self.publish("After compaction.");
            }
            Work::Purge => {
                self.command(&["purge", person(STRANGER).did().as_str()]);
                (0..4).for_each(|at| self.publish(&format!("After the purge, {at}.")));
                let journal = fs::metadata(self.desk.dir.join("store/journal"));
                assert!(journal.map_or(0, |file| file.len()) < 4 << 20, "it was not rewritten");
            }
        }
    }

    fn recorded(&self) -> Desk {
        let trace = self.shim.file("trace").display().to_string();
        self.shim.over(&self.desk, self.boot, &[("SHIM_TRACE", trace)])
    }

    fn collect(&mut self) {
        self.trace.extend(&fs::read(self.shim.file("trace")).unwrap());
        fs::remove_file(self.shim.file("trace")).unwrap();
    }

    fn command(&mut self, args: &[&str]) {
        self.recorded().json(args);
        self.collect();
    }

    fn publish(&mut self, text: &str) {
        self.recorded().publish(text, &[]);
        self.collect();
    }

    fn start(&self, flags: &[&str]) -> Running {
        let node = self.recorded().run(&[&["--relay"], flags].concat());
        follow(&node);
        node
    }

    fn stop(&mut self, node: Running) {
        assert_eq!(node.terminate(), Some(0));
        self.collect();
    }

    /// Starts a node on what a cut left, and says whether it had to mend its store.
    async fn survives(&self, cut: Cut, mut rng: StdRng) -> bool {
        let desk = Desk::new();
        self.trace.leave(cut, &mut rng, &desk.dir);
        // One cut in four is of the disk alone, so that the machine does not boot again.
        let boot = if rng.random_ratio(1, 4) { self.boot } else { u32::MAX };
        let node = self.shim.over(&desk, boot, &[]).run(&["--relay"]);
        let status = get(&node, "/v1/status").await;

        if let Some(cursor) = self.trace.said("cursor", cut.moment).last() {
            get(&node, &format!("/v1/changes?limit=1&after={cursor}")).await;
        }
        sign_and_list(&desk, "After the cut.");
        let held: HashSet<_> = hashes_in(&desk.text(&["export"]).0).into_iter().collect();
        let said = self.trace.said("hash", cut.moment);
        let acknowledged = said.into_iter().chain(self.held.iter().map(String::as_str));
        assert_eq!(
            acknowledged.filter(|hash| !held.contains(*hash)).count(),
            0,
            "records are lost"
        );
        // Every checkpoint that was shown is held, so a fork would show here.
        let own = get(&node, &format!("/v1/feeds/{}", status["did"].as_str().unwrap())).await;
        assert_eq!(own["completeness"]["state"], "complete");
        // A purge that was cut short leaves its feed parked, until it is run again.
        if get(&node, "/v1/status").await["parkedFeeds"] == 1 {
            eprintln!("finishing the purge that {cut:?} cut short");
            desk.json(&["purge", person(STRANGER).did().as_str()]);
        }
        assert_eq!(desk.json(&["store", "check"])["coversStatuses"], true);
        let was_mended = status["lastRepair"].is_object();
        let was_closed = cut.moment == self.trace.end() && self.boot == 0;
        assert!(!(was_closed && was_mended), "closing the store did not sync it");
        was_mended
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes most of a minute, and needs glibc"]
async fn after_a_power_cut_the_node_starts_with_all_that_it_acknowledged() {
    let shim = Arc::new(Shim::compile());
    let mut tried = HashSet::new();
    let random_cuts = setting("FACTMESH_CUTS", 16).div_ceil(WORKS.len());
    let mut rng = StdRng::seed_from_u64(setting("FACTMESH_CUT_SEED", 1) as u64);
    let mut failures = 0;
    for work in WORKS {
        let recording = Recording::of(work, shim.clone()).await;
        let trace = &recording.trace;
        assert!(!trace.said("hash", trace.end()).is_empty(), "nothing was seen to be acknowledged");
        let mut cuts = trace.cuts_at_names(&mut tried);
        cuts.extend((0..random_cuts).map(|_| trace.any_cut(&mut rng)));
        cuts.push(trace.last_cut());
        let mut mended = 0;
        let mut failed = 0;
        for cut in &cuts {
            let checking = recording.survives(*cut, StdRng::from_rng(&mut rng));
            match AssertUnwindSafe(checking).catch_unwind().await {
                Ok(was_mended) => mended += usize::from(was_mended),
                Err(_) => {
                    eprintln!("{work:?} failed at {cut:?}");
                    failed += 1;
                }
            }
        }
        let (cuts, points) = (cuts.len(), trace.write_points);
        eprintln!("{work:?}: {cuts} cuts in {points} writes; {mended} mended, {failed} failed");
        failures += failed;
    }
    assert_eq!(failures, 0);
}
