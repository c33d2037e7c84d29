//! Asking a chain's JSON-RPC server, under the same guard as every fetch.

use std::{ops::RangeInclusive, sync::Arc};

use factmesh_protocol::{
    foreign::{
        Invalid,
        registry::{Account, Registration, Registry, quantity},
    },
    policy::FetchSettings,
};
use serde_json::{Value, json};
use url::Url;

use crate::{core::query::excerpt, services::fetch::Poster};

/// About 10,000 events, which is also where most servers stop.
const MAX_ANSWER_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub(super) struct Chain {
    pub registry: Registry,
    poster: Arc<Poster>,
}

impl Chain {
    pub fn new(registry: Registry, fetch: FetchSettings) -> Self {
        Self { registry, poster: Arc::new(Poster::new(fetch)) }
    }

    /// The number of the newest block. Another chain may have a contract at the same address.
    pub async fn height(&self) -> Result<u64, Invalid> {
        let (served, wanted) = (self.number("eth_chainId").await?, self.registry.contract.chain());
        if served != wanted {
            return Err(Invalid(format!("--registry-rpc serves chain {served}, not {wanted}")));
        }
        self.number("eth_blockNumber").await
    }

    pub async fn block_hash(&self, number: u64) -> Result<String, Invalid> {
        let block = self.call("eth_getBlockByNumber", json!([format!("{number:#x}"), false]));
        let hash = block.await?["hash"].as_str().map(excerpt);
        hash.ok_or_else(|| Invalid(format!("the server does not have block {number}")))
    }

    /// What `sender` registered in `blocks`, by the credentials' hashes.
    pub async fn registrations(
        &self,
        sender: Account,
        blocks: RangeInclusive<u64>,
    ) -> Result<Vec<([u8; 32], Registration)>, Invalid> {
        let filter = self.registry.filter(sender, *blocks.start(), *blocks.end());
        let logs = self.call("eth_getLogs", json!([filter])).await?;
        let logs = logs.as_array().ok_or_else(|| Invalid::new("eth_getLogs gave no list"))?;
        let events = logs.iter().filter_map(|log| self.registry.read_event(log, sender));
        Ok(events.filter(|(_, event)| blocks.contains(&event.block)).collect())
    }

    async fn number(&self, method: &str) -> Result<u64, Invalid> {
        quantity(&self.call(method, json!([])).await?)
            .ok_or_else(|| Invalid(format!("{method} gave no number")))
    }

    async fn call(&self, method: &str, params: Value) -> Result<Value, Invalid> {
        let url = Url::parse(&self.registry.rpc).map_err(Invalid::new)?;
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let body = self.poster.ask_json(&url, request.to_string(), MAX_ANSWER_BYTES).await;
        let mut answer: serde_json::Map<String, Value> =
            serde_json::from_slice(&body.map_err(Invalid::new)?)
                .map_err(|_| Invalid::new("--registry-rpc does not answer in JSON-RPC"))?;
        answer.remove("result").ok_or_else(|| {
            let why = answer.get("error").and_then(|error| error["message"].as_str());
            Invalid(format!("{method} failed: {}", excerpt(why.unwrap_or("no reason given"))))
        })
    }
}
