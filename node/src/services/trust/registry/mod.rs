//! The on-chain registry of credentials (RFC-VERITAS-VC §8). The node holds no chain's key: it reads
//! the log, and writes transactions for an issuer's own wallet to send.

mod chain;
mod log;

use std::{num::NonZeroUsize, sync::Arc, time::Duration};

use factmesh_protocol::{
    Did,
    foreign::{
        Invalid,
        credential::{Credential, Terms},
        registry::{Account, Commitment, Registration},
    },
};
use lru::LruCache;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::{chain::Chain, log::AccountLog};
use crate::{Error, Result, core::Core, services::identity::Resolver};

const POLL_INTERVAL: Duration = Duration::from_secs(60);
const ACCOUNTS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

#[derive(Clone)]
pub(crate) struct Registrar {
    core: Core,
    resolver: Resolver,
    /// None unless the operator names a registry.
    chain: Option<Chain>,
    logs: Arc<Mutex<LruCache<Account, Arc<AccountLog>>>>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Register {
    /// A credential as JSON, or as a JWS string.
    pub credential: Value,
    /// The contract, as `eip155:CHAIN:ADDRESS`. Without it, the node's own.
    #[schema(value_type = Option<String>)]
    pub registry: Option<Account>,
}

/// A transaction in the form of `eth_sendTransaction`, and what would keep it from counting.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Unsent {
    pub transaction: Transaction,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Transaction {
    pub chain_id: String,
    /// An account that the issuer's DID document lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    pub to: String,
    pub data: String,
}

impl Registrar {
    pub fn new(core: Core, resolver: Resolver) -> Self {
        let settings = core.policy().settings.clone();
        let chain = settings.registry.map(|registry| Chain::new(registry, settings.fetch));
        let logs = Arc::new(Mutex::new(LruCache::new(ACCOUNTS_REMEMBERED)));
        Self { core, resolver, chain, logs }
    }

    pub fn is_required(&self) -> bool {
        self.chain.as_ref().is_some_and(|chain| chain.registry.required)
    }

    /// Fails if the operator requires a registration, and none can be shown.
    pub async fn admit(&self, secured: &Value, terms: &Terms) -> Result<(), Invalid> {
        match self.chain.as_ref().filter(|_| self.is_required()) {
            Some(chain) => self.find(chain, secured, terms, false).await.map(drop),
            None => Ok(()),
        }
    }

    /// What the chain says now. None if the node has no registry.
    pub async fn look_up(
        &self,
        secured: &Value,
        terms: &Terms,
    ) -> Option<Result<Registration, Invalid>> {
        Some(self.find(self.chain.as_ref()?, secured, terms, true).await)
    }

    pub async fn transaction(&self, Register { credential, registry }: Register) -> Result<Unsent> {
        let own = self.chain.as_ref().map(|chain| chain.registry.contract);
        let contract = registry.or(own).ok_or_else(|| {
            Error::bad_request("name the contract with --registry eip155:CHAIN:ADDRESS")
        })?;
        let terms = Credential::read(&credential).map_err(Error::bad_request)?.terms;
        let commitment = Commitment::of(&credential, &terms).map_err(Error::bad_request)?;
        let senders = self.accounts(&terms.issuer, contract.chain()).await;
        let subject = self.accounts(&terms.subject, contract.chain()).await.unwrap_or_default();
        let transaction = Transaction {
            chain_id: format!("{:#x}", contract.chain()),
            from: senders.iter().flatten().next().map(|account| account.address()),
            to: contract.address(),
            data: commitment.call(subject.first().copied()),
        };
        let unlisted = senders.err().map(|why| {
            format!("it will not count yet: {why}; the issuer lists one with `factmesh id account`")
        });
        Ok(Unsent { transaction, warnings: unlisted.into_iter().collect() })
    }

    /// Keeps the copies fresh, so that a query seldom waits for the chain.
    pub async fn keep_reading(self) {
        if !self.is_required() {
            return std::future::pending().await;
        }
        loop {
            if self.read_all().await {
                tokio::time::sleep(self.poll_interval()).await;
            }
        }
    }

    /// Reads on for every known issuer. False if there is more to read at once.
    pub async fn read_all(&self) -> bool {
        let Some(chain) = self.chain.as_ref().filter(|_| self.is_required()) else { return true };
        let mut is_done = true;
        for issuer in self.core.policy().known_issuers() {
            let accounts = self.accounts(&issuer, chain.registry.contract.chain()).await;
            for log in accounts.into_iter().flatten().map(|account| self.log(chain, account)) {
                match async { log.update(Duration::ZERO).await.and(log.progress().await) }.await {
                    Ok(progress) => is_done &= progress.is_whole,
                    Err(cause) => tracing::warn!(%issuer, %cause, "could not read the registry"),
                }
            }
        }
        is_done
    }

    /// A copy that has the registration is believed for as long as a status list is. After that,
    /// as with a list, a chain that cannot be read gives no weight.
    async fn find(
        &self,
        chain: &Chain,
        secured: &Value,
        terms: &Terms,
        afresh: bool,
    ) -> Result<Registration, Invalid> {
        let hash = Commitment::of(secured, terms)?.credential;
        let accounts = self.accounts(&terms.issuer, chain.registry.contract.chain()).await?;
        let logs: Vec<_> = accounts.into_iter().map(|account| self.log(chain, account)).collect();
        let lifetime = self.resolver.refresh_interval;
        for log in logs.iter().filter(|_| !afresh) {
            if let (Some(registration), progress) = log.find(hash).await?
                && progress.checked.is_some_and(|at| self.core.now().since(at) < lifetime)
            {
                return Ok(registration);
            }
        }
        let mut doubt = None;
        for log in &logs {
            let read = log.update(if afresh { Duration::ZERO } else { lifetime }).await;
            match (read, log.find(hash).await?) {
                (Err(cause), _) => doubt = Some(format!("the registry cannot be read: {cause}")),
                (Ok(()), (Some(registration), _)) => return Ok(registration),
                (Ok(()), (None, progress)) if !progress.is_whole => {
                    let block = progress.last_block().unwrap_or(chain.registry.from_block);
                    doubt = Some(format!("the registry has been read only up to block {block}"));
                }
                (Ok(()), (None, _)) => {}
            }
        }
        Err(Invalid(doubt.unwrap_or_else(|| {
            let depth = chain.registry.confirmations;
            format!("no account of its issuer's has registered it, {depth} blocks ago or more")
        })))
    }

    /// Those that the DID's document lists on the chain, of which there is at least one.
    async fn accounts(&self, did: &Did, chain: u64) -> Result<Vec<Account>, Invalid> {
        let own = self.core.policy().is_own(did).then(|| self.core.signer().keys());
        let document = match own {
            Some(keys) => keys.keyring.document(did),
            None => {
                let max_age = self.resolver.refresh_interval;
                self.resolver.document(did, max_age).await.map_err(Invalid::new)?;
                let did = did.clone();
                let held = self.core.read(move |query| Ok(query.binding(&did)?));
                held.await.map_err(Invalid::new)?.map(|binding| binding.json)
            }
        };
        let listed = document.map(|document| Account::listed_in(&document, chain));
        listed.filter(|accounts| !accounts.is_empty()).ok_or_else(|| {
            Invalid(format!("the DID document of {did} lists no account on chain {chain}"))
        })
    }

    fn log(&self, chain: &Chain, account: Account) -> Arc<AccountLog> {
        let new = || Arc::new(AccountLog::new(self.core.clone(), chain.clone(), account));
        self.logs.lock().get_or_insert(account, new).clone()
    }

    fn poll_interval(&self) -> Duration {
        POLL_INTERVAL.min(self.resolver.refresh_interval)
    }
}
