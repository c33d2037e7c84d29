//! The settings of `run`: flags, then the environment, then `factmesh.toml`.

use std::{
    fs,
    io::ErrorKind,
    net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs, UdpSocket},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytesize::ByteSize;
use clap::{Args, builder::BoolishValueParser};

use factmesh_protocol::{
    Did, attest::subject_domain, foreign::directory::Directory, trust::quorum::Thresholds,
};
use libp2p::{Multiaddr, multiaddr::Protocol};
use serde::Deserialize;

use super::trust::read_profile;
use crate::{Config, engine::MAX_FETCHED_BYTES, text_file};

const FILE_NAME: &str = "factmesh.toml";
const MAX_FILE_BYTES: u64 = 16 << 20;
const PEER_PORT: u16 = 7420;
const HTTP_PORT: u16 = 7421;

/// Each flag is also a key of the file, and a variable in which commas separate a list.
#[derive(Debug, Default, Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct RunFlags {
    /// Carry every feed, within quotas, and listen for peers on all interfaces
    #[arg(
        long,
        env = "FACTMESH_RELAY",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        value_name = "BOOL",
        hide_possible_values = true,
    )]
    relay: Option<bool>,
    /// Listen for peers here [default: TCP and QUIC on port 7420]
    #[arg(long, env = "FACTMESH_LISTEN", value_delimiter = ',', value_name = "MULTIADDR")]
    listen: Vec<Multiaddr>,
    /// Serve HTTP here [default: 127.0.0.1:7421]
    #[arg(long, env = "FACTMESH_HTTP", value_name = "HOST:PORT", value_parser = socket_address)]
    #[serde(deserialize_with = "http_address")]
    http: Option<SocketAddr>,
    /// Stay connected to this peer. One is enough to join a network
    #[arg(long, env = "FACTMESH_PEER", value_delimiter = ',', value_name = "MULTIADDR")]
    peer: Vec<Multiaddr>,
    /// Carry this author's feed, and those that its claims cite
    #[arg(long, env = "FACTMESH_FOLLOW", value_delimiter = ',', value_name = "DID")]
    follow: Vec<Did>,
    /// Let this author's notices flag claims, and carry its feed
    #[arg(long, env = "FACTMESH_AUTHORITY", value_delimiter = ',', value_name = "DID")]
    authority: Vec<Did>,
    /// Give this validator full reputation, and carry its feed
    #[arg(long, env = "FACTMESH_TRUST", value_delimiter = ',', value_name = "DID")]
    trust: Vec<Did>,
    /// Let this issuer's credentials count, and carry its feed
    #[arg(long, env = "FACTMESH_ISSUER", value_delimiter = ',', value_name = "DID")]
    issuer: Vec<Did>,
    /// Let the credentials of the issuers in this directory count
    #[arg(long, env = "FACTMESH_ISSUER_DIRECTORY", value_delimiter = ',', value_name = "URL|FILE")]
    issuer_directory: Vec<String>,
    /// The consensus profile for queries that bring none [default: open]
    #[arg(long, env = "FACTMESH_PROFILE", value_name = "CPML")]
    profile: Option<String>,
    /// Let anyone's profile name this URL as a parent
    #[arg(long, env = "FACTMESH_PROFILE_PARENT", value_delimiter = ',', value_name = "URL")]
    profile_parent: Vec<String>,
    /// Also believe the certificate authorities in this PEM file
    #[arg(long, env = "FACTMESH_CA", value_delimiter = ',', value_name = "FILE")]
    ca: Vec<PathBuf>,
    /// Fetch from this host at this address
    #[arg(long, env = "FACTMESH_RESOLVE", value_delimiter = ',', value_name = "HOST=IP:PORT")]
    resolve: Vec<String>,
    /// Allow fetching from private and loopback addresses
    #[arg(
        long,
        env = "FACTMESH_ALLOW_PRIVATE",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        value_name = "BOOL",
        hide_possible_values = true,
    )]
    allow_private: Option<bool>,
    /// Where to look up did:plc identities [default: https://plc.directory]
    #[arg(long, env = "FACTMESH_PLC_DIRECTORY", value_name = "URL")]
    plc_directory: Option<String>,
    /// How long a fetched document or status list is used for [default: 86400]
    #[arg(
        long,
        env = "FACTMESH_REFRESH",
        value_name = "SECONDS",
        value_parser = clap::value_parser!(u64).range(1..=86_400),
    )]
    refresh: Option<u64>,
    /// Only the file can set these.
    #[arg(skip)]
    quorum: Thresholds,
    /// Tell peers that this address reaches the node, as through a forwarded port
    #[arg(long, env = "FACTMESH_ANNOUNCE", value_delimiter = ',', value_name = "MULTIADDR")]
    announce: Vec<Multiaddr>,
    /// Refuse feeds that you did not name once the store nears this size [default: 10GiB]
    #[arg(long, env = "FACTMESH_MAX_DISK", value_name = "SIZE")]
    max_disk: Option<ByteSize>,
    /// The room for each feed that you did not name [default: 256MiB]
    #[arg(long, env = "FACTMESH_MAX_FEED_DISK", value_name = "SIZE")]
    max_feed_disk: Option<ByteSize>,
    /// Take no new unnamed feed once this many are held [default: 100000]
    #[arg(long, env = "FACTMESH_MAX_FEEDS", value_name = "COUNT")]
    max_feeds: Option<u64>,
    /// The store's page cache [default: 64MiB]
    #[arg(long, env = "FACTMESH_CACHE", value_name = "SIZE")]
    cache: Option<ByteSize>,
    /// Keep the files of `site export` fresh in this folder
    #[arg(long, env = "FACTMESH_SITE_DIR", value_name = "DIR")]
    site_dir: Option<PathBuf>,
    /// Find peers on the local network
    #[arg(
        long,
        env = "FACTMESH_MDNS",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        value_name = "BOOL",
        hide_possible_values = true,
    )]
    mdns: Option<bool>,
    /// Dial no peer that another peer told of, and none remembered from an earlier run
    #[arg(
        long,
        env = "FACTMESH_NO_DISCOVERY",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        value_name = "BOOL",
        hide_possible_values = true,
    )]
    no_discovery: Option<bool>,
    /// Sign no CASCADE_TRIGGERED when a source of your claims is retracted
    #[arg(
        long,
        env = "FACTMESH_NO_DECLARE",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        value_name = "BOOL",
        hide_possible_values = true,
    )]
    no_declare: Option<bool>,
}

impl RunFlags {
    pub fn into_config(self, data_dir: &Path) -> Result<Config> {
        let path = data_dir.join(FILE_NAME);
        let file = read_file(&path).with_context(|| path.display().to_string())?;
        let mut config = Config::new(data_dir);
        config.relay = self.relay.or(file.relay).unwrap_or_default();
        config.mdns = self.mdns.or(file.mdns).unwrap_or_default();
        config.discovery = !self.no_discovery.or(file.no_discovery).unwrap_or_default();
        config.declare_cascades = !self.no_declare.or(file.no_declare).unwrap_or_default();
        config.site_dir = self.site_dir.or(file.site_dir.map(|dir| data_dir.join(dir)));
        config.listen = either(self.listen, file.listen);
        if config.listen.is_empty() {
            config.listen = default_listen(config.relay || config.mdns);
        }
        config.http = self
            .http
            .or(file.http)
            .or_else(|| Some((Ipv4Addr::LOCALHOST, free_or_any(HTTP_PORT)).into()));
        config.peers = either(self.peer, file.peer);
        config.announce = either(self.announce, file.announce);
        config.follow = either(self.follow, file.follow);
        config.authorities = either(self.authority, file.authority);
        config.trust = either(self.trust, file.trust);
        config.issuers = either(self.issuer, file.issuer);
        config.profile_parents = either(self.profile_parent, file.profile_parent);
        config.allow_private = self.allow_private.or(file.allow_private).unwrap_or_default();
        config.plc_directory =
            self.plc_directory.or(file.plc_directory).unwrap_or(config.plc_directory);
        config.refresh = self.refresh.or(file.refresh).map_or(config.refresh, Duration::from_secs);
        config.hosts = either(self.resolve, file.resolve)
            .iter()
            .map(|entry| host_override(entry))
            .collect::<Result<_>>()?;
        if let Some(unknown) = file.quorum.keys().find(|subject| subject_domain(subject).is_none())
        {
            bail!("{}: `quorum`: {unknown} is not a known subject", path.display());
        }
        config.quorum = file.quorum;

        // A path in the file starts from the data folder, wherever the command is run.
        let from_file = |name: String| {
            if data_dir.join(&name).is_file() {
                data_dir.join(name).display().to_string()
            } else {
                name
            }
        };
        config.profile = self
            .profile
            .or(file.profile.map(from_file))
            .as_deref()
            .map(read_profile)
            .transpose()?;
        let directories = either(
            self.issuer_directory,
            file.issuer_directory.into_iter().map(from_file).collect(),
        );
        config.issuer_directories = directories
            .iter()
            .map(|source| directory(source).with_context(|| source.clone()))
            .collect::<Result<_>>()?;
        let authorities = either(self.ca, file.ca.iter().map(|name| data_dir.join(name)).collect());
        config.extra_roots = authorities
            .iter()
            .map(|path| certificates(path).with_context(|| path.display().to_string()))
            .collect::<Result<_>>()?;
        config.max_disk = self.max_disk.or(file.max_disk).map_or(config.max_disk, |size| size.0);
        config.max_feed_disk =
            self.max_feed_disk.or(file.max_feed_disk).map_or(config.max_feed_disk, |size| size.0);
        config.max_feeds = self.max_feeds.or(file.max_feeds).unwrap_or(config.max_feeds);
        config.cache = self.cache.or(file.cache).map_or(config.cache, |size| size.0);
        Ok(config)
    }
}

fn either<T>(flags: Vec<T>, file: Vec<T>) -> Vec<T> {
    if flags.is_empty() { file } else { flags }
}

fn read_file(path: &Path) -> Result<RunFlags> {
    let text = match text_file::read(path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(RunFlags::default()),
        read => read?,
    };
    toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })
}

fn host_override(entry: &str) -> Result<(String, SocketAddr)> {
    let parsed = entry
        .split_once('=')
        .and_then(|(host, address)| Some((host.to_owned(), address.parse().ok()?)));
    parsed.with_context(|| format!("`resolve`: expected HOST=IP:PORT, not {entry:?}"))
}

/// A file is checked now, and named by a path that later commands can follow from anywhere.
fn directory(source: &str) -> Result<String> {
    if source.starts_with("https://") {
        return Ok(source.to_owned());
    }
    Directory::parse(text_file::read(Path::new(source), MAX_FETCHED_BYTES as u64)?.as_bytes())?;
    Ok(fs::canonicalize(source)?.display().to_string())
}

fn certificates(path: &Path) -> Result<String> {
    let pem = text_file::read(path, MAX_FILE_BYTES)?;
    ensure!(
        reqwest::Certificate::from_pem_bundle(pem.as_bytes()).is_ok_and(|found| !found.is_empty()),
        "it holds no certificate in PEM"
    );
    // The settings are stored, and shown to staff.
    ensure!(
        !pem.contains("PRIVATE KEY"),
        "it also holds a private key; give a file with the certificate alone"
    );
    Ok(pem)
}

/// Others find a relay by its port, so there a taken one is an error. On loopback any port will do.
fn default_listen(on_all_interfaces: bool) -> Vec<Multiaddr> {
    let (ip, port) = match on_all_interfaces {
        true => (Ipv4Addr::UNSPECIFIED, PEER_PORT),
        false => (Ipv4Addr::LOCALHOST, free_or_any(PEER_PORT)),
    };
    let host = Multiaddr::from(ip);
    vec![
        host.clone().with(Protocol::Tcp(port)),
        host.with(Protocol::Udp(port)).with(Protocol::QuicV1),
    ]
}

fn free_or_any(port: u16) -> u16 {
    let address = (Ipv4Addr::LOCALHOST, port);
    if TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok() {
        return port;
    }
    tracing::warn!("the default port {port} is taken; using a free one");
    0
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT ({error})"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| format!("{text} has no address"))
}

fn http_address<'de, D: serde::Deserializer<'de>>(
    input: D,
) -> Result<Option<SocketAddr>, D::Error> {
    socket_address(&String::deserialize(input)?).map(Some).map_err(serde::de::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(flags: RunFlags, file: &str) -> Result<Config> {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(FILE_NAME), file).unwrap();
        flags.into_config(dir.path())
    }

    #[test]
    fn by_default_a_node_stays_on_loopback_and_dials_nobody() {
        let config = config(RunFlags::default(), "").unwrap();
        assert!(
            config.listen.iter().all(|address| address.to_string().starts_with("/ip4/127.0.0.1/"))
        );
        assert!(config.http.unwrap().ip().is_loopback() && config.peers.is_empty() && !config.mdns);
    }

    #[test]
    fn a_relay_opens_its_peer_port_but_not_http() {
        let config = config(RunFlags::default(), "\u{feff}relay = true").unwrap();
        assert_eq!(config.listen[0].to_string(), "/ip4/0.0.0.0/tcp/7420");
        assert!(config.http.unwrap().ip().is_loopback());
    }

    #[test]
    fn a_flag_wins_over_the_file() {
        let flags = RunFlags { relay: Some(false), ..RunFlags::default() };
        let config = config(flags, "relay = true\nmax-disk = \"2 GiB\"").unwrap();
        assert_eq!((config.relay, config.max_disk), (false, 2 << 30));
    }

    #[test]
    fn a_misspelt_key_is_named_with_its_line() {
        let error =
            format!("{:#}", config(RunFlags::default(), "relay = true\nfolow = []").unwrap_err());
        assert!(error.contains("factmesh.toml: line 2: unknown field `folow`"), "{error}");
    }
}
