//! The flags of `run`.

use std::{
    net::{IpAddr, SocketAddr},
    num::NonZeroU16,
    path::PathBuf,
};

use clap::{Arg, Args, builder::BoolishValueParser};
use factmesh_protocol::{
    Did,
    foreign::registry::Account,
    trust::{cosigning, quorum::Thresholds},
};
use libp2p::Multiaddr;
use serde::Deserialize;

use super::{
    logging::LogFormat,
    values::{Size, http_address, socket_address},
};

/// Each flag is also a key of the file, and a variable in which commas separate a list.
#[derive(Debug, Default, Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(in crate::cli) struct RunFlags {
    /// Carry every feed, within quotas, and listen for peers on all interfaces
    #[arg(long, env = "FACTMESH_RELAY", switch())]
    pub(super) relay: Option<bool>,
    /// As a relay, carry only members, their mirrors and the feeds that they cite
    #[arg(long, env = "FACTMESH_MEMBERS_ONLY", switch())]
    pub(super) members_only: Option<bool>,
    /// Listen for peers here [default: TCP and QUIC on port 7420]
    #[arg(long, env = "FACTMESH_LISTEN", list_of("MULTIADDR"))]
    pub(super) listen: Vec<Multiaddr>,
    /// Serve HTTP here [default: 127.0.0.1:7421]
    #[arg(long, env = "FACTMESH_HTTP", value_name = "HOST:PORT", value_parser = socket_address)]
    #[serde(deserialize_with = "http_address")]
    pub(super) http: Option<SocketAddr>,
    /// Believe the X-Forwarded-For of the proxy at this address, as of those on loopback
    #[arg(long, env = "FACTMESH_PROXY", list_of("IP"))]
    pub(super) proxy: Vec<IpAddr>,
    /// Let only this origin's pages call the public routes, or `none` [default: any origin]
    #[arg(long, env = "FACTMESH_CORS_ORIGIN", list_of("ORIGIN"))]
    pub(super) cors_origin: Vec<String>,
    /// Requests a second from one address without a token; 0 for no limit [default: 50]
    #[arg(long, env = "FACTMESH_MAX_RATE", value_name = "COUNT")]
    pub(super) max_rate: Option<u32>,
    /// Requests and streams open at once from one address without a token [default: 64]
    #[arg(long, env = "FACTMESH_MAX_CLIENT_REQUESTS", value_name = "COUNT")]
    pub(super) max_client_requests: Option<NonZeroU16>,
    /// The largest body from another machine without a token [default: 16MiB]
    #[arg(long, env = "FACTMESH_MAX_BODY", value_name = "SIZE")]
    pub(super) max_body: Option<Size>,
    /// Streams open at once [default: 2048]
    #[arg(long, env = "FACTMESH_MAX_STREAMS", value_name = "COUNT")]
    pub(super) max_streams: Option<u16>,
    /// Cut off an HTTP reader that takes nothing for this long [default: 60]
    #[arg(long, env = "FACTMESH_STALL_TIMEOUT", value_name = "SECONDS")]
    pub(super) stall_timeout: Option<NonZeroU16>,
    /// Stay connected to this peer. One is enough to join a network
    #[arg(long, env = "FACTMESH_PEER", list_of("MULTIADDR"))]
    pub(super) peer: Vec<Multiaddr>,
    /// Carry this author's feed, and those that its claims cite
    #[arg(long, env = "FACTMESH_FOLLOW", list_of("DID"))]
    pub(super) follow: Vec<Did>,
    /// Let this author's notices flag claims, and carry its feed
    #[arg(long, env = "FACTMESH_AUTHORITY", list_of("DID"))]
    pub(super) authority: Vec<Did>,
    /// Give this validator full reputation, and carry its feed
    #[arg(long, env = "FACTMESH_TRUST", list_of("DID"))]
    pub(super) trust: Vec<Did>,
    /// Let this issuer's credentials count, and carry its feed
    #[arg(long, env = "FACTMESH_ISSUER", list_of("DID"))]
    pub(super) issuer: Vec<Did>,
    /// Let the credentials of the issuers in this directory count
    #[arg(long, env = "FACTMESH_ISSUER_DIRECTORY", list_of("URL|FILE"))]
    pub(super) issuer_directory: Vec<String>,
    /// Let this foundation's convenors make a notice count by co-signing it, and carry its feed
    #[arg(long, env = "FACTMESH_FOUNDATION", list_of("DID"))]
    pub(super) foundation: Vec<Did>,
    /// Read the registrations of credentials from this contract
    #[arg(long, env = "FACTMESH_REGISTRY", value_name = "eip155:CHAIN:ADDRESS")]
    pub(super) registry: Option<Account>,
    /// The JSON-RPC server for the registry's chain
    #[arg(long, env = "FACTMESH_REGISTRY_RPC", value_name = "URL", hide_env_values = true)]
    pub(super) registry_rpc: Option<String>,
    /// The block in which the registry was deployed [default: 0]
    #[arg(long, env = "FACTMESH_REGISTRY_FROM", value_name = "BLOCK")]
    pub(super) registry_from: Option<u64>,
    /// Blocks that must follow a registration before it counts [default: 12]
    #[arg(long, env = "FACTMESH_CONFIRMATIONS", value_name = "COUNT")]
    pub(super) confirmations: Option<u64>,
    /// Count only credentials that their issuers have registered
    #[arg(long, env = "FACTMESH_REQUIRE_REGISTRATION", switch())]
    pub(super) require_registration: Option<bool>,
    /// The consensus profile for queries that bring none [default: open]
    #[arg(long, env = "FACTMESH_PROFILE", value_name = "CPML")]
    pub(super) profile: Option<String>,
    /// Let anyone's profile name this URL as a parent
    #[arg(long, env = "FACTMESH_PROFILE_PARENT", list_of("URL"))]
    pub(super) profile_parent: Vec<String>,
    /// Also believe the certificate authorities in this PEM file
    #[arg(long, env = "FACTMESH_CA", list_of("FILE"))]
    pub(super) ca: Vec<PathBuf>,
    /// Fetch from this host at this address
    #[arg(long, env = "FACTMESH_RESOLVE", list_of("HOST=IP:PORT"))]
    pub(super) resolve: Vec<String>,
    /// Allow fetching from private and loopback addresses
    #[arg(long, env = "FACTMESH_ALLOW_PRIVATE", switch())]
    pub(super) allow_private: Option<bool>,
    /// Where to look up did:plc identities [default: https://plc.directory]
    #[arg(long, env = "FACTMESH_PLC_DIRECTORY", value_name = "URL")]
    pub(super) plc_directory: Option<String>,
    /// How long a fetched document or status list is used for [default: 86400]
    #[arg(
        long,
        env = "FACTMESH_REFRESH",
        value_name = "SECONDS",
        value_parser = clap::value_parser!(u64).range(1..=86_400),
    )]
    pub(super) refresh: Option<u64>,
    /// Only the file can set these.
    #[arg(skip)]
    pub(super) quorum: Thresholds,
    #[arg(skip)]
    pub(super) cosigning: cosigning::Thresholds,
    /// Tell peers that this address reaches the node, as through a forwarded port
    #[arg(long, env = "FACTMESH_ANNOUNCE", list_of("MULTIADDR"))]
    pub(super) announce: Vec<Multiaddr>,
    /// Refuse feeds that you did not name once the store nears this size [default: 10GiB]
    #[arg(long, env = "FACTMESH_MAX_DISK", value_name = "SIZE")]
    pub(super) max_disk: Option<Size>,
    /// The room for each feed that you did not name [default: 256MiB]
    #[arg(long, env = "FACTMESH_MAX_FEED_DISK", value_name = "SIZE")]
    pub(super) max_feed_disk: Option<Size>,
    /// Take no new unnamed feed once this many are held [default: 100000]
    #[arg(long, env = "FACTMESH_MAX_FEEDS", value_name = "COUNT")]
    pub(super) max_feeds: Option<u64>,
    /// Memory for what was read from the store; taken only as needed [default: 128MiB]
    #[arg(long, env = "FACTMESH_CACHE", value_name = "SIZE")]
    pub(super) cache: Option<Size>,
    /// Keep the files of `site export` fresh in this folder
    #[arg(long, env = "FACTMESH_SITE_DIR", value_name = "DIR")]
    pub(super) site_dir: Option<PathBuf>,
    /// Order search results with this sentence model: a folder, or a name on huggingface.co
    #[arg(long, env = "FACTMESH_RERANK", value_name = "MODEL")]
    pub(super) rerank: Option<String>,
    /// Find peers on the local network
    #[arg(long, env = "FACTMESH_MDNS", switch())]
    pub(super) mdns: Option<bool>,
    /// Dial no peer that another peer told of, and none remembered from an earlier run
    #[arg(long, env = "FACTMESH_NO_DISCOVERY", switch())]
    pub(super) no_discovery: Option<bool>,
    /// Sign no CASCADE_TRIGGERED when a source of your claims is retracted
    #[arg(long, env = "FACTMESH_NO_DECLARE", switch())]
    pub(super) no_declare: Option<bool>,
    /// How to write the log on stderr [default: text]
    #[arg(long, env = "FACTMESH_LOG_FORMAT", value_name = "FORMAT")]
    pub(super) log_format: Option<LogFormat>,
}

/// The two shapes that many flags share.
trait Shapes {
    /// `--name` turns it on, and `--name=false` overrides the file.
    fn switch(self) -> Self;
    fn list_of(self, value_name: &'static str) -> Self;
}

impl Shapes for Arg {
    fn switch(self) -> Self {
        self.num_args(0..=1)
            .require_equals(true)
            .default_missing_value("true")
            .value_parser(BoolishValueParser::new())
            .value_name("BOOL")
            .hide_possible_values(true)
    }

    fn list_of(self, value_name: &'static str) -> Self {
        self.value_delimiter(',').value_name(value_name)
    }
}
