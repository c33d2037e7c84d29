//! The settings of `run`: flags, then the environment, then `factmesh.toml`.

mod commands;
mod flags;
pub(super) mod logging;
#[cfg(test)]
mod tests;
mod values;

use std::{
    io::ErrorKind,
    net::{Ipv4Addr, TcpListener, UdpSocket},
    num::NonZeroU16,
    path::Path,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use factmesh_protocol::{attest::subject_domain, foreign::registry::Registry};
use libp2p::{Multiaddr, multiaddr::Protocol};

use self::values::{certificates, directory, host_override};
pub(super) use self::{commands::Command, flags::RunFlags};
use super::trust::read_profile;
use crate::{Config, HttpOptions, text_file};

const FILE_NAME: &str = "factmesh.toml";
/// Every key, commented out, with its default or an example.
const TEMPLATE: &str = include_str!("factmesh.toml");
const MAX_FILE_BYTES: u64 = 16 << 20;
const PEER_PORT: u16 = 7420;
const HTTP_PORT: u16 = 7421;

impl RunFlags {
    /// Starts the log first, since making sense of the other settings may have warnings for it.
    pub fn apply(self, data_dir: &Path) -> Result<Config> {
        let file = read_file(data_dir)?;
        logging::start_for_node(self.log_format.or(file.log_format).unwrap_or_default());
        self.into_config(file, data_dir)
    }

    fn into_config(self, file: Self, data_dir: &Path) -> Result<Config> {
        let mut config = Config::new(data_dir);
        config.http_options = self.http_options(&file);
        config.registry = self.registry(&file)?;
        config.relay = self.relay.or(file.relay).unwrap_or_default();
        config.members_only = self.members_only.or(file.members_only).unwrap_or_default();
        if config.members_only && !config.relay {
            bail!("--members-only is a setting of a relay; add --relay");
        }
        config.mdns = self.mdns.or(file.mdns).unwrap_or_default();
        config.discovery = !self.no_discovery.or(file.no_discovery).unwrap_or_default();
        config.declare_cascades = !self.no_declare.or(file.no_declare).unwrap_or_default();
        config.site_dir = self.site_dir.or(file.site_dir.map(|dir| data_dir.join(dir)));
        config.listen = either(self.listen, file.listen);
        if config.listen.is_empty() {
            config.listen = default_listen(config.relay || config.mdns);
        }
        let default_http = || Some((Ipv4Addr::LOCALHOST, free_or_any(HTTP_PORT)).into());
        config.http = self.http.or(file.http).or_else(default_http);
        config.peers = either(self.peer, file.peer);
        config.announce = either(self.announce, file.announce);
        config.follow = either(self.follow, file.follow);
        config.authorities = either(self.authority, file.authority);
        config.trust = either(self.trust, file.trust);
        config.issuers = either(self.issuer, file.issuer);
        config.foundations = either(self.foundation, file.foundation);
        config.profile_parents = either(self.profile_parent, file.profile_parent);
        config.allow_private = self.allow_private.or(file.allow_private).unwrap_or_default();
        config.plc_directory =
            self.plc_directory.or(file.plc_directory).unwrap_or(config.plc_directory);
        config.refresh = self.refresh.or(file.refresh).map_or(config.refresh, Duration::from_secs);
        let hosts = either(self.resolve, file.resolve);
        config.hosts = hosts.iter().map(|entry| host_override(entry)).collect::<Result<_>>()?;
        config.quorum = file.quorum;
        config.cosigning = file.cosigning;

        // A path in the file starts from the data folder, wherever the command is run.
        let from_file = |name: String| {
            let path = data_dir.join(&name);
            if path.exists() { path.display().to_string() } else { name }
        };
        let profile = self.profile.or(file.profile.map(from_file));
        config.profile = profile.as_deref().map(read_profile).transpose()?;
        config.rerank = self.rerank.or(file.rerank.map(from_file));
        let in_file = file.issuer_directory.into_iter().map(from_file).collect();
        let directories = either(self.issuer_directory, in_file);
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

    fn registry(&self, file: &Self) -> Result<Option<Registry>> {
        let required = self.require_registration.or(file.require_registration).unwrap_or_default();
        let rpc = self.registry_rpc.as_ref().or(file.registry_rpc.as_ref());
        let (contract, rpc) = match (self.registry.or(file.registry), rpc) {
            (Some(contract), Some(rpc)) => (contract, rpc.trim()),
            (None, None) if !required => return Ok(None),
            (Some(_), None) => bail!("--registry needs the chain's server in --registry-rpc"),
            (None, _) => bail!("name the registry's contract with --registry eip155:CHAIN:ADDRESS"),
        };
        if !url::Url::parse(rpc).is_ok_and(|url| matches!(url.scheme(), "https" | "http")) {
            bail!("--registry-rpc must be a URL that starts with https://");
        }
        let mut registry = Registry::new(contract, rpc);
        registry.from_block = self.registry_from.or(file.registry_from).unwrap_or_default();
        registry.confirmations =
            self.confirmations.or(file.confirmations).unwrap_or(registry.confirmations);
        registry.required = required;
        Ok(Some(registry))
    }

    fn http_options(&self, file: &Self) -> HttpOptions {
        let usual = HttpOptions::default();
        let origins = either(self.cors_origin.clone(), file.cors_origin.clone());
        let seconds = |count: NonZeroU16| Duration::from_secs(count.get().into());
        HttpOptions {
            max_rate: self.max_rate.or(file.max_rate).unwrap_or(usual.max_rate),
            max_client_requests: (self.max_client_requests.or(file.max_client_requests))
                .map_or(usual.max_client_requests, NonZeroU16::get),
            max_body: self.max_body.or(file.max_body).map_or(usual.max_body, |size| size.0),
            max_streams: self.max_streams.or(file.max_streams).unwrap_or(usual.max_streams),
            stall_timeout: (self.stall_timeout.or(file.stall_timeout))
                .map_or(usual.stall_timeout, seconds),
            proxies: either(self.proxy.clone(), file.proxy.clone()),
            cors_origins: match origins.as_slice() {
                [] => None,
                [only] if only == "*" => None,
                [only] if only == "none" => Some(Vec::new()),
                _ => Some(origins),
            },
        }
    }
}

fn either<T>(flags: Vec<T>, file: Vec<T>) -> Vec<T> {
    if flags.is_empty() { file } else { flags }
}

fn read_file(data_dir: &Path) -> Result<RunFlags> {
    let path = data_dir.join(FILE_NAME);
    let file = match text_file::read(&path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(RunFlags::default()),
        read => read.map_err(Into::into).and_then(|text| parse(&text)),
    };
    file.with_context(|| path.display().to_string())
}

fn parse(text: &str) -> Result<RunFlags> {
    let file: RunFlags = toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        // The list of every key that serde adds is too long to be of help.
        let cause = match error.message().split_once(", expected one of `relay`") {
            Some((unknown, _)) => format!("{unknown}; `factmesh config` prints every key"),
            None => error.message().to_owned(),
        };
        let lines_before = before.matches('\n').count();
        let hint = text.lines().nth(lines_before).and_then(lookalike).unwrap_or_default();
        anyhow!("line {}: {cause}{hint}", lines_before + 1)
    })?;
    if let Some(unknown) = file.quorum.keys().find(|subject| subject_domain(subject).is_none()) {
        bail!("`quorum`: {unknown} is not a known subject");
    }
    Ok(file)
}

/// Web pages and word processors put in characters that pass for TOML's own.
fn lookalike(line: &str) -> Option<&'static str> {
    line.chars().find_map(|c| match c {
        '“' | '”' | '„' => Some("; the line has curly quotes, so retype them"),
        _ if c.is_whitespace() && !c.is_ascii() => {
            Some("; the line has a no-break or other unusual space, so retype it")
        }
        _ => None,
    })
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
