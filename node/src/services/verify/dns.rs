//! Comparing a bundle's keys with its issuer's DNS TXT records (CoCivium §2).

use std::{
    collections::{BTreeSet, HashMap},
    net::SocketAddr,
    time::Duration,
};

use factmesh_protocol::{
    cocivium::Key,
    foreign::{Failure, FailureCode},
};
use hickory_resolver::{
    TokioResolver,
    config::{NameServerConfig, ResolverConfig},
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::RData,
};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::report::Report;

const TIMEOUT: Duration = Duration::from_secs(5);
const HOSTS_ASKED: usize = 8;

/// Looks each host's records up once. It blocks.
pub(crate) struct KeyRecords {
    server: Option<SocketAddr>,
    /// Hosts that the operator keeps out of the system's DNS, with `--resolve`.
    private: BTreeSet<String>,
    runtime: Handle,
    known: Mutex<HashMap<String, Result<String, String>>>,
}

impl KeyRecords {
    /// Without a `server`, it asks the system's.
    pub fn new(server: Option<SocketAddr>, private: BTreeSet<String>) -> Self {
        Self { server, private, runtime: Handle::current(), known: Mutex::default() }
    }

    /// Fails if `host` lists keys, and not this one. Gives whether it was found there.
    pub(super) fn check(
        &self,
        host: &str,
        key: &Key,
        report: &mut Report,
    ) -> Result<bool, Failure> {
        let name = format!("_cocivium._auth.{host}");
        match self.text(host, &name) {
            Ok(text) if text.contains(&key.fingerprint()) => {
                report.establish(format!("The TXT record of {name} lists the key {}.", key.id));
                return Ok(true);
            }
            Ok(text) if text.contains("ed25519:") => {
                let cause = format!("the TXT record of {name} does not list the key {}", key.id);
                return Err(FailureCode::KeyUnknown.because(cause));
            }
            Ok(_) => report.warn(format!("{name} has no TXT record of keys to compare with.")),
            Err(cause) => {
                report.warn(format!("The TXT record of {name} was not compared: {cause}."))
            }
        }
        Ok(false)
    }

    /// All the records of `name`, in lowercase.
    fn text(&self, host: &str, name: &str) -> Result<String, String> {
        let mut known = self.known.lock();
        if self.server.is_none() && self.private.contains(host) {
            return Err("--resolve names that host, so give a --dns-server for it".into());
        }
        if known.len() == HOSTS_ASKED && !known.contains_key(host) {
            return Err(format!("one run asks about {HOSTS_ASKED} hosts"));
        }
        let ask = || match self
            .runtime
            .block_on(async { tokio::time::timeout(TIMEOUT, self.ask(name)).await })
        {
            Ok(Err(error)) if error.is_no_records_found() => Ok(String::new()),
            Ok(answer) => answer.map_err(|error| error.to_string()),
            Err(_) => Err("DNS did not answer in time".into()),
        };
        known.entry(host.to_owned()).or_insert_with(ask).clone()
    }

    async fn ask(&self, name: &str) -> Result<String, NetError> {
        let resolver = match self.server {
            None => TokioResolver::builder_tokio()?,
            Some(address) => {
                let mut server = NameServerConfig::udp_and_tcp(address.ip());
                server.connections.iter_mut().for_each(|way| way.port = address.port());
                let config = ResolverConfig::from_name_servers(vec![server]);
                TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
            }
        };
        let found = resolver.build()?.txt_lookup(format!("{name}.")).await?;
        let records = found.answers().iter().filter_map(|record| match &record.data {
            // A long record comes in pieces.
            RData::TXT(text) => {
                Some(String::from_utf8_lossy(&text.txt_data.concat()).to_lowercase())
            }
            _ => None,
        });
        Ok(records.collect::<Vec<_>>().join("\n"))
    }
}
