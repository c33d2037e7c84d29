//! Starting nodes, signing for made-up people, and waiting for conditions.

mod browser;
mod clock;
mod process;
mod raw_peer;
mod receiver;
mod site;

use std::{ops::Deref, time::Duration};

use factmesh::{ClaimHash, Config, Draft, Node, Record, Signer, Timestamp, Verdict};
use serde_json::{Value, json};
use tempfile::TempDir;

pub use self::{
    browser::{in_browser, run_script},
    clock::movable_clock,
    process::{Desk, Running},
    raw_peer::RawPeer,
    receiver::{Delivery, Receiver},
    site::Site,
};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
    };
    tokio::time::timeout(PATIENCE, waiting)
        .await
        .unwrap_or_else(|_| panic!("never happened: {what}"));
}

/// A node in this process. Discovery is off unless a test turns it on, so a topology stays as
/// drawn.
pub struct Local {
    pub node: Node,
    config: Config,
    dir: TempDir,
}

impl Deref for Local {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

impl Local {
    pub async fn start(configure: impl FnOnce(&mut Config)) -> Self {
        let dir = TempDir::new().unwrap();
        let mut config = Config::new(dir.path());
        config.discovery = false;
        configure(&mut config);
        Self { node: Node::start(config.clone()).await.unwrap(), config, dir }
    }

    pub async fn relay(peers: &[&Node]) -> Self {
        Self::start(|config| (config.relay, config.peers) = (true, addresses(peers))).await
    }

    pub async fn follower(of: &Signer, peers: &[&Node]) -> Self {
        Self::start(|config| {
            (config.follow, config.peers) = (vec![of.did().clone()], addresses(peers))
        })
        .await
    }

    pub async fn restart(self, configure: impl FnOnce(&mut Config)) -> Self {
        let Self { node, mut config, dir } = self;
        node.shutdown().await.unwrap();
        configure(&mut config);
        Self { node: Node::start(config.clone()).await.unwrap(), config, dir }
    }

    /// The command line on this node's data folder.
    pub async fn command(&self, args: &[&str]) -> Value {
        let (desk, args): (_, Vec<_>) =
            (Desk::at(self.dir.path()), args.iter().map(ToString::to_string).collect());
        tokio::task::spawn_blocking(move || {
            desk.json(&args.iter().map(String::as_str).collect::<Vec<_>>())
        })
        .await
        .unwrap()
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.http_address().unwrap())
    }

    pub fn data_dir(&self) -> &std::path::Path {
        self.dir.path()
    }

    pub fn token(&self) -> String {
        std::fs::read_to_string(self.dir.path().join("token")).unwrap().trim().to_owned()
    }

    pub async fn give(&self, records: &[Record]) {
        for receipt in self.submit(records.iter().map(Record::json)).await.unwrap() {
            assert_eq!(receipt.code, None);
        }
    }

    pub async fn status_of(&self, text: &str) -> Option<Verdict> {
        Some(self.claim(ClaimHash::of(text)).await.ok()?.assertions.first()?.status)
    }

    pub async fn until_status(&self, text: &str, status: Verdict) {
        until(&format!("{text:?} is {status}"), async || {
            self.status_of(text).await == Some(status)
        })
        .await;
    }

    pub async fn until_holds(&self, records: u64) {
        until(&format!("{records} records are held"), async || self.status().records == records)
            .await;
    }

    /// Waits for a sync round with each of `count` peers that ends after this is called.
    pub async fn until_synced(&self, count: usize) {
        let now = Some(self.config.clock.now());
        until("a sync round", async || {
            self.peers().iter().filter(|peer| peer.synced_at >= now).count() >= count
        })
        .await;
    }

    pub async fn until_met(&self, count: usize) {
        until("a first sync round", async || {
            self.peers().iter().filter(|peer| peer.synced_at.is_some()).count() >= count
        })
        .await;
    }
}

pub fn addresses(nodes: &[&Node]) -> Vec<factmesh::Multiaddr> {
    nodes.iter().map(|node| node.addresses().remove(0)).collect()
}

pub fn web() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

/// The value of one series of the metrics at `url`, such as `factmesh_streams`.
pub async fn metric(url: &str, series: &str) -> Option<f64> {
    let text = web().get(url).send().await.unwrap().text().await.unwrap();
    text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

pub fn person(number: u32) -> Signer {
    Signer::from_seed(&ClaimHash::of(&number.to_string()).0)
}

pub fn publication(text: &str, sources: &[(&Signer, &str)]) -> Draft {
    let sources = sources
        .iter()
        .map(|(author, text)| json!({"claimHash": ClaimHash::of(text), "author": author.did()}));
    let claim = json!({
        "claimText": text, "claimType": "FACT", "url": "https://example.org/", "primaryVerdict": "SUPPORTED",
        "sources": sources.collect::<Vec<_>>(),
    });
    Draft::new(&json!({"type": "PUBLISHED", "claim": claim})).unwrap()
}

pub fn retraction(text: &str) -> Draft {
    Draft::new(&json!({"type": "RETRACTED", "claimHash": ClaimHash::of(text)})).unwrap()
}

pub fn sign(author: &Signer, draft: &Draft) -> Record {
    draft.sign(author, Timestamp::UNIX_EPOCH).unwrap()
}

pub fn publish(author: &Signer, text: &str) -> Record {
    sign(author, &publication(text, &[]))
}

/// A retraction in `victim`'s name, signed by someone else.
pub fn forged_retraction(victim: &Signer, text: &str) -> String {
    let forger = person(666);
    sign(&forger, &retraction(text)).json().replace(forger.did().as_str(), victim.did().as_str())
}

pub fn copy_folder(from: &std::path::Path, to: &std::path::Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = Vec::new();
    let mut encoder = flate2::read::GzEncoder::new(bytes.as_ref(), flate2::Compression::fast());
    std::io::Read::read_to_end(&mut encoder, &mut packed).unwrap();
    packed
}
