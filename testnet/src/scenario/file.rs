//! A scenario as its TOML file gives it. Shares are of the honest nodes, so `--nodes` scales them
//! all.

use std::{fs, path::Path, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use bytesize::ByteSize;
use factmesh_protocol::{formats::read::Text, policy::Quotas};
use serde::Deserialize;

/// More than this will not run on any one machine.
const MAX_NODES: usize = 1000;
const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_RECORDS: usize = 100_000;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Scenario {
    #[serde(default)]
    pub description: String,
    /// Honest nodes.
    pub nodes: usize,
    #[serde(default)]
    pub seed: u64,
    /// How long after the last fault and the last record the nodes have to converge.
    #[serde(default = "default_deadline")]
    pub deadline: Seconds,
    #[serde(default)]
    pub topology: Topology,
    #[serde(default)]
    pub roles: Roles,
    #[serde(default)]
    pub network: Network,
    #[serde(default)]
    pub workload: Workload,
    #[serde(default)]
    pub partition: Vec<Outage>,
    #[serde(default)]
    pub churn: Vec<Outage>,
    #[serde(default)]
    pub faulty: FaultyPeers,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Topology {
    pub shape: Shape,
    /// In a random shape, the peers that each node dials; in any, the uplinks of each partial
    /// follower.
    pub dials: usize,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Random,
    Line,
    Ring,
    Star,
}

/// Nodes that are neither relays nor partial followers follow every author.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Roles {
    pub relays: Share,
    pub partial_followers: Share,
    /// The authors that each partial follower follows.
    pub follows: usize,
    pub authors: Share,
    /// Relays name every honest author, which frees those feeds from quotas.
    pub relays_follow_authors: bool,
    pub max_disk: ByteSize,
    /// Relays that follow nobody and soon fill up. They need only the retractions of what they hold.
    pub small_relays: Share,
    pub small_disk: ByteSize,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Network {
    /// One way, on each link.
    pub latency_ms: u16,
    /// Each link gets up to this much more.
    pub latency_spread_ms: u16,
    pub gossip_loss: Share,
    /// Each node's clock is off by up to this, either way.
    pub clock_skew: Seconds,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Workload {
    pub claims: usize,
    /// The earlier claims that each claim cites, at most.
    pub sources: usize,
    pub attestations: usize,
    pub retractions: usize,
    /// Records are signed evenly over this time.
    pub duration: Seconds,
    /// If set, retractions come only after everything else and this much quiet.
    pub quiet: Option<Seconds>,
}

/// For a partition, `share` of the nodes are cut off from the rest from `from` until `until`. For
/// churn, each of that share stops once and starts again within that time.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Outage {
    pub share: Share,
    pub from: Seconds,
    pub until: Seconds,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FaultyPeers {
    pub forgers: usize,
    pub flooders: usize,
    pub withholders: usize,
    pub liars: usize,
    /// The honest nodes that each connects to.
    pub dials: usize,
    /// Valid records that each flooder signs per second.
    pub flood_rate: u16,
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Share(pub f64);

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl Scenario {
    pub fn load(path: &Path, nodes: Option<usize>, seed: Option<u64>) -> Result<Self> {
        let load = || {
            let mut file = fs::File::open(path)?;
            ensure!(
                file.metadata()?.len() <= MAX_FILE_BYTES,
                "the file is over {}",
                ByteSize(MAX_FILE_BYTES)
            );
            Self::parse(&Text::new(&mut file)?.whole()?, nodes, seed)
        };
        load().with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str, nodes: Option<usize>, seed: Option<u64>) -> Result<Self> {
        let mut scenario: Self =
            toml::from_str(text).map_err(|error| anyhow!("{}", error.to_string().trim_end()))?;
        scenario.seed = seed.unwrap_or(scenario.seed);
        scenario.check()?;
        if let Some(nodes) = nodes {
            let FaultyPeers { forgers, flooders, withholders, liars, .. } = &mut scenario.faulty;
            for count in [forgers, flooders, withholders, liars] {
                *count = count.saturating_mul(nodes).div_ceil(scenario.nodes);
            }
            scenario.nodes = nodes;
            scenario.check()?;
        }
        Ok(scenario)
    }

    fn check(&self) -> Result<()> {
        let FaultyPeers { forgers, flooders, withholders, liars, .. } = &self.faulty;
        let work = &self.workload;
        ensure!((2..=MAX_NODES).contains(&self.nodes), "`nodes` must be from 2 to {MAX_NODES}");
        ensure!(
            [forgers, flooders, withholders, liars].iter().all(|count| **count <= MAX_NODES),
            "there can be at most {MAX_NODES} faulty peers of a kind"
        );
        ensure!(
            (1..=64).contains(&self.topology.dials) && (1..=64).contains(&self.faulty.dials),
            "`dials` must be from 1 to 64"
        );
        ensure!(
            self.roles.relays.0 + self.roles.partial_followers.0 + self.roles.small_relays.0 <= 1.0,
            "`relays`, `small-relays` and `partial-followers` add up to more than 1"
        );
        ensure!(
            (1..=MAX_RECORDS).contains(&work.claims) && work.attestations <= MAX_RECORDS,
            "`claims` must be from 1, and like `attestations` at most {MAX_RECORDS}"
        );
        ensure!(work.retractions <= work.claims, "there are more `retractions` than `claims`");
        ensure!(work.sources <= 100, "`sources` must be at most 100");
        ensure!(
            self.partition.iter().chain(&self.churn).all(|outage| outage.from.0 < outage.until.0),
            "`from` must come before `until`"
        );
        Ok(())
    }
}

impl Share {
    pub fn of(self, count: usize) -> usize {
        (self.0 * count as f64).round() as usize
    }
}

impl TryFrom<f64> for Share {
    type Error = &'static str;

    fn try_from(share: f64) -> Result<Self, Self::Error> {
        (0.0..=1.0).contains(&share).then_some(Self(share)).ok_or("expected a share from 0 to 1")
    }
}

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        (0.0..=86_400.0)
            .contains(&seconds)
            .then(|| Self(Duration::from_secs_f64(seconds)))
            .ok_or("expected seconds, from 0 to 86400")
    }
}

fn default_deadline() -> Seconds {
    Seconds(Duration::from_secs(30))
}

impl Default for Topology {
    fn default() -> Self {
        Self { shape: Shape::Random, dials: 3 }
    }
}

impl Default for Roles {
    fn default() -> Self {
        Self {
            relays: Share(0.2),
            partial_followers: Share(0.0),
            follows: 2,
            authors: Share(0.2),
            relays_follow_authors: false,
            max_disk: ByteSize(Quotas::default().max_disk),
            small_relays: Share(0.0),
            small_disk: ByteSize::kib(32),
        }
    }
}

impl Default for Workload {
    fn default() -> Self {
        Self {
            claims: 20,
            sources: 2,
            attestations: 0,
            retractions: 1,
            duration: Seconds(Duration::from_secs(2)),
            quiet: None,
        }
    }
}

impl Default for FaultyPeers {
    fn default() -> Self {
        Self { forgers: 0, flooders: 0, withholders: 0, liars: 0, dials: 3, flood_rate: 50 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mistake_is_named() {
        for (text, cause) in [
            ("nodes = 5\n[network]\ngossip-los = 0.2", "unknown field `gossip-los`"),
            ("nodes = 5\n[network]\ngossip-loss = 20", "a share from 0 to 1"),
            ("nodes = 5\ndeadline = nan", "expected seconds"),
            ("nodes = 0", "`nodes` must be"),
            ("nodes = 5\n[[churn]]\nshare = 0.5\nfrom = 2\nuntil = 1", "before `until`"),
        ] {
            let error = Scenario::parse(text, Some(3), None).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn fewer_nodes_still_meet_every_kind_of_faulty_peer() {
        let scenario =
            Scenario::parse("nodes = 20\n[faulty]\nforgers = 14\nflooders = 1", Some(4), None)
                .unwrap();
        assert_eq!(
            (scenario.faulty.forgers, scenario.faulty.flooders, scenario.faulty.withholders),
            (3, 1, 0)
        );
    }
}
