//! The example site backend, through an outage of its own, a killed node and a change of relay.

use std::{collections::BTreeSet, process::Command};

use super::*;

const STORIES: usize = 2000;
const PAPERS: usize = 400;
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// What the test has done, from which the right banners follow.
#[derive(Default)]
struct World {
    papers: BTreeSet<usize>,
    stories: BTreeSet<usize>,
    second: i64,
}

/// Every tenth story cites the one before, and each other one a paper.
fn is_follow_up(number: usize) -> bool {
    number % 10 == 9
}

impl World {
    /// Retracts or reinstates each paper, and retracts each story.
    fn change(&mut self, papers: &[usize], stories: &[usize]) -> Vec<Record> {
        self.second += 1;
        self.stories.extend(stories);
        let mut records: Vec<_> = stories.iter().copied().map(story_retraction).collect();
        for &paper in papers {
            let is_lifted = !self.papers.insert(paper) && self.papers.remove(&paper);
            let kind = if is_lifted { "REINSTATED" } else { "RETRACTED" };
            records.push(notice(paper, kind, self.second));
        }
        records
    }

    fn banner(&self, number: usize) -> Option<&'static str> {
        let rests_on_retracted = match is_follow_up(number) {
            true => self.banner(number - 1).is_some(),
            false => self.papers.contains(&(number % PAPERS)),
        };
        match self.stories.contains(&number) {
            true => Some("This story was retracted"),
            false => rests_on_retracted.then_some("This story rests on work that was retracted"),
        }
    }

    async fn until_shown(&self, backend: &Running, when: &str) {
        let right = (0..STORIES).filter_map(|it| Some((page(it), self.banner(it)?.to_owned())));
        let right: BTreeMap<_, _> = right.collect();
        until(&format!("the banners are right {when}"), async || {
            let answer = web().get(backend.url("/banners")).send().await.unwrap();
            let shown: BTreeMap<String, String> = answer.json().await.unwrap();
            let leads = shown
                .into_iter()
                .map(|(url, it)| (url, it.split(" on 2023").next().unwrap().into()));
            right == leads.collect()
        })
        .await;
    }
}

fn start_relay(at: &Desk, peer: Option<&Running>) -> Running {
    let (desk, authority) = (desk(), authority());
    let mut flags = vec!["--relay", "--allow-private", "--follow", desk.did().as_str()];
    flags.extend(["--authority", authority.did().as_str()]);
    flags.extend(peer.iter().flat_map(|peer| ["--peer", peer.address()]));
    at.run(&flags)
}

fn start_backend(site: &Desk, port: &str, relays: [(&Desk, &Running); 2]) -> Running {
    let mut command = Command::new(format!("{ROOT}/target/example-tools/bin/python"));
    command.arg("-B").arg(format!("{ROOT}/examples/python/site_backend.py")).env("no_proxy", "*");
    command.current_dir(&site.dir).args(["stories.txt", "--port", port, "--probe", "0.2"]);
    command.args(["--authority", authority().did().as_str()]);
    for (desk, relay) in relays {
        command.args(["--node", &relay.url("")]).arg(desk.dir.join("token"));
    }
    let mut backend = Running::start(command);
    backend.ready = json!({"http": backend.line_with("http://").rsplit(' ').next()});
    backend
}

async fn post(relay: &Running, records: &[Record]) {
    let lines: Vec<_> = records.iter().map(Record::json).collect();
    let request = web().post(relay.url("/v1/records")).body(lines.join("\n"));
    let answer = request.header("content-type", "application/x-ndjson").send().await.unwrap();
    assert_eq!(answer.text().await.unwrap().matches("\"stored\"").count(), records.len());
}

async fn until_metric(relay: &Running, series: &str, holds: impl Fn(f64) -> bool) {
    until(series, async || metric(&relay.url("/metrics"), series).await.is_some_and(&holds)).await;
}

#[tokio::test]
#[ignore = "needs Python; run .ci/tools/examples"]
async fn the_site_backend_ends_with_exactly_the_right_banners() {
    let (site, first_home, second_home) = (Desk::new(), Desk::new(), Desk::new());
    site.write("stories.txt", (0..STORIES).map(page).collect::<Vec<_>>().join("\n"));
    let second = start_relay(&second_home, None);
    let first = start_relay(&first_home, Some(&second));
    let stories = (0..STORIES).map(|number| match is_follow_up(number) {
        true => follow_up(number, number - 1),
        false => story(number, number % PAPERS),
    });
    let mut world = World::default();
    post(&first, &stories.collect::<Vec<_>>()).await;
    // The last two are other people's papers.
    post(&first, &world.change(&[1, 2, 3, 8, 18, 1001, 1002], &[500])).await;

    let backend = start_backend(&site, "0", [(&first_home, &first), (&second_home, &second)]);
    world.until_shown(&backend, "at the start").await;
    backend.line_with("in step with");
    post(&first, &world.change(&[1, 28, 30], &[608])).await;
    world.until_shown(&backend, "as notices come").await;
    let forged = web().post(backend.url("/webhook")).json(&json!({"type": "watchlist.reset"}));
    assert_eq!(forged.send().await.unwrap().status(), 401);

    // The backend goes down, and the node is killed with messages queued.
    let port = backend.url("").rsplit(':').next().unwrap().to_owned();
    drop(backend);
    post(&first, &world.change(&[2, 38, 40, 41], &[700])).await;
    until_metric(&first, "factmesh_webhooks_failing", |failing| failing > 0.0).await;
    post(&first, &world.change(&[40, 42], &[])).await;
    drop(first);
    let first = start_relay(&first_home, Some(&second));
    let backend = start_backend(&site, &port, [(&first_home, &first), (&second_home, &second)]);
    world.until_shown(&backend, "after the outage").await;

    // The first relay dies for good, with a retraction that the second never got.
    let held = metric(&first.url("/metrics"), "factmesh_records").await.unwrap();
    until_metric(&second, "factmesh_records", |records| records >= held).await;
    let peer = first.ready["peerId"].as_str().unwrap();
    second_home.json(&["block", peer]);
    until_metric(&second, "factmesh_peers", |peers| peers == 0.0).await;
    post(&first, &world.change(&[48], &[])).await;
    world.until_shown(&backend, "before the move").await;
    post(&second, &world.change(&[3, 8, 50], &[808])).await;
    drop(first);
    backend.line_with(&format!("in step with {}", second.url("")));
    world.until_shown(&backend, "after the move").await;
    post(&second, &world.change(&[18, 58], &[900])).await;
    world.until_shown(&backend, "at the end").await;
}
