//! How to run a node.

use std::{
    collections::BTreeMap,
    fmt,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

use factmesh_protocol::{
    Did, Timestamp,
    foreign::registry::Registry,
    policy::{FetchSettings, Quotas, Settings},
    trust::{cosigning, quorum::Thresholds},
};
use libp2p::{Multiaddr, multiaddr::Protocol};

/// Announcements make a round unnecessary almost always, so this only bounds the damage of a lost
/// one.
const DEFAULT_SYNC_INTERVAL: Duration = Duration::from_secs(15);

/// A node's settings. Start from [`Config::new`] and change the fields that you need.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Holds the keys and the store. It is made if need be.
    pub data_dir: PathBuf,
    /// Where to listen for peers, over TCP, QUIC or WebSocket.
    pub listen: Vec<Multiaddr>,
    /// Where to serve HTTP, if anywhere.
    pub http: Option<SocketAddr>,
    /// The limits of the HTTP server, and whose pages may call it.
    pub http_options: HttpOptions,
    /// Peers to stay connected to.
    pub peers: Vec<Multiaddr>,
    /// Addresses at which others can reach this node, if not those that it listens on.
    pub announce: Vec<Multiaddr>,
    /// Find more peers through those in `peers`, and remember them.
    pub discovery: bool,
    /// Find peers on the local network.
    pub mdns: bool,
    /// Carry every feed, within quotas, and relay connections for nodes behind NAT.
    pub relay: bool,
    /// As a relay, carry only members and other named feeds, their mirrors, and what they cite.
    pub members_only: bool,
    /// Feeds to carry.
    pub follow: Vec<Did>,
    /// Whose notices count, besides this node's own. Their feeds are carried.
    pub authorities: Vec<Did>,
    /// Validators who have full reputation. Their feeds are carried.
    pub trust: Vec<Did>,
    /// Issuers whose credentials count. Their feeds are carried.
    pub issuers: Vec<Did>,
    /// Whose credentials make convenors, who can co-sign notices. Their feeds are carried.
    pub foundations: Vec<Did>,
    /// Directories, by HTTPS URL or absolute path, whose issuers' credentials count.
    pub issuer_directories: Vec<String>,
    /// The on-chain registry of credentials to read, if any.
    pub registry: Option<Registry>,
    /// The node's own consensus profile, as a CPML document.
    pub profile: Option<serde_json::Value>,
    /// The only URLs that a stranger's profile may name as its parents.
    pub profile_parents: Vec<String>,
    /// Certificate authorities, in PEM, to believe besides the system's.
    pub extra_roots: Vec<String>,
    /// Hosts to reach at a fixed address.
    pub hosts: BTreeMap<String, SocketAddr>,
    /// Allow fetching from private and loopback addresses.
    pub allow_private: bool,
    /// Where `did:plc` identities are looked up.
    pub plc_directory: String,
    /// How long a fetched document, directory or status list is used for: a day at most.
    pub refresh: Duration,
    pub(crate) quorum: Thresholds,
    pub(crate) cosigning: cosigning::Thresholds,
    /// Sign `CASCADE_TRIGGERED` for this node's own claims.
    pub declare_cascades: bool,
    /// Feeds that were not named are refused once all feeds use four fifths of this many bytes.
    pub max_disk: u64,
    /// The bytes that one feed may use, unless it was named.
    pub max_feed_disk: u64,
    /// No new unnamed feed is taken once this many are held.
    pub max_feeds: u64,
    /// The bytes of memory for what was read from the store.
    pub cache: u64,
    /// A folder in which to keep this node's `/factcheck` files fresh.
    pub site_dir: Option<PathBuf>,
    /// A sentence model to order search results with: a folder, or a name on huggingface.co, which
    /// is downloaded once. It needs the feature `rerank`.
    pub rerank: Option<String>,
    /// The longest time between two sync rounds with a peer.
    pub sync_interval: Duration,
    /// Where the time comes from.
    pub clock: Clock,
    /// The share of incoming gossip to drop, for simulations.
    #[doc(hidden)]
    pub gossip_loss: f64,
}

impl Config {
    /// A node that listens on free loopback ports, follows nobody and dials nobody.
    pub fn new(data_dir: impl Into<PathBuf>) -> Self {
        let quotas = Quotas::default();
        let fetch = FetchSettings::default();
        Self {
            data_dir: data_dir.into(),
            listen: vec![Multiaddr::from(Ipv4Addr::LOCALHOST).with(Protocol::Tcp(0))],
            http: Some((Ipv4Addr::LOCALHOST, 0).into()),
            http_options: HttpOptions::default(),
            peers: Vec::new(),
            announce: Vec::new(),
            discovery: true,
            mdns: false,
            relay: false,
            members_only: false,
            follow: Vec::new(),
            authorities: Vec::new(),
            trust: Vec::new(),
            issuers: Vec::new(),
            foundations: Vec::new(),
            issuer_directories: Vec::new(),
            registry: None,
            profile: None,
            profile_parents: Vec::new(),
            extra_roots: fetch.extra_roots,
            hosts: fetch.hosts,
            allow_private: fetch.allow_private,
            plc_directory: fetch.plc_directory,
            refresh: Duration::from_secs(fetch.refresh_seconds),
            quorum: Thresholds::new(),
            cosigning: cosigning::Thresholds::default(),
            declare_cascades: true,
            max_disk: quotas.max_disk,
            max_feed_disk: quotas.max_feed_disk,
            max_feeds: quotas.max_feeds,
            cache: factmesh_store::Options::default().cache_bytes,
            site_dir: None,
            rerank: None,
            sync_interval: DEFAULT_SYNC_INTERVAL,
            clock: Clock::system(),
            gossip_loss: 0.0,
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        let set = |dids: &[Did]| dids.iter().cloned().collect();
        let hosts = self.hosts.iter().map(|(host, address)| (host.to_lowercase(), *address));
        let longest_refresh = FetchSettings::default().refresh_seconds;
        Settings {
            relay: self.relay,
            members_only: self.relay && self.members_only,
            follow: set(&self.follow),
            authorities: set(&self.authorities),
            trusted: set(&self.trust),
            issuers: set(&self.issuers),
            foundations: set(&self.foundations),
            cosigning: self.cosigning,
            directories: self.issuer_directories.clone(),
            registry: self.registry.clone(),
            profile: self.profile.clone(),
            profile_parents: self.profile_parents.iter().cloned().collect(),
            quorum: self.quorum.clone(),
            fetch: FetchSettings {
                extra_roots: self.extra_roots.clone(),
                hosts: hosts.collect(),
                allow_private: self.allow_private,
                plc_directory: self.plc_directory.clone(),
                refresh_seconds: self.refresh.as_secs().clamp(1, longest_refresh),
            },
            declare_cascades: self.declare_cascades,
            quotas: Quotas {
                max_disk: self.max_disk,
                max_feed_disk: self.max_feed_disk,
                max_feeds: self.max_feeds,
            },
        }
    }
}

/// What the HTTP server allows. A stranger is a caller without a token who is not on this machine.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HttpOptions {
    /// The requests a second that one stranger's address may send; 0 for no limit.
    pub max_rate: u32,
    /// The requests and streams that one stranger's address may have open.
    pub max_client_requests: u16,
    /// The bytes of a stranger's body. Each route also has a limit of its own.
    pub max_body: u64,
    /// The streams that may be open, whoever opened them.
    pub max_streams: u16,
    /// How long a reader may take nothing of what waits for it before it is cut off.
    pub stall_timeout: Duration,
    /// Proxies whose `X-Forwarded-For` is believed, besides those on loopback.
    pub proxies: Vec<IpAddr>,
    /// The web origins whose pages may call the routes that need no token; without a list, any.
    pub cors_origins: Option<Vec<String>>,
}

impl Default for HttpOptions {
    fn default() -> Self {
        Self {
            max_rate: 50,
            max_client_requests: 64,
            max_body: 16 << 20,
            max_streams: 2048,
            stall_timeout: Duration::from_secs(60),
            proxies: Vec::new(),
            cors_origins: None,
        }
    }
}

/// The source of the time with which a node dates records and judges the dates of others.
#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> Timestamp + Send + Sync>);

impl Clock {
    /// The machine's clock.
    pub fn system() -> Self {
        Self::new(|| {
            Timestamp::UNIX_EPOCH.plus(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
        })
    }

    /// A clock that asks `now`.
    pub fn new(now: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self(Arc::new(now))
    }

    /// The time now.
    pub fn now(&self) -> Timestamp {
        (self.0)()
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clock({})", self.now())
    }
}
