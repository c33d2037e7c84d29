//! The on-chain registry of credentials (RFC-VERITAS-VC §8): accounts, the call that registers a
//! credential, and the event that it emits.

use std::{collections::BTreeSet, fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Invalid, credential::Terms, one_or_many};
use crate::{Did, ParseError, hash::sha256, json::canonical, text_serde::serde_as_text};

/// The start of the Keccak-256 of `register(bytes32,address,bytes32,uint256,uint256)`.
const SELECTOR: &str = "c6094cf5";
/// The Keccak-256 of the signature of `ValidatorCredentialRegistered`.
const EVENT: &str = "0x9851d00c068361b14f83573c8626b4dbe8742a891bb235d110288446999499cf";
/// Of one issuer on one chain. Each has its own requests.
const ACCOUNTS_READ: usize = 8;
/// Deeper than the reorganisations that Ethereum and its rollups usually have.
const DEFAULT_CONFIRMATIONS: u64 = 12;

/// An account or contract on an Ethereum-like chain, written as in CAIP-10.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Account {
    chain: u64,
    address: [u8; 20],
}

/// Where a node reads registrations, and whether it insists on them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Registry {
    /// The contract.
    pub contract: Account,
    /// The URL of a JSON-RPC server for its chain.
    pub rpc: String,
    /// The block in which it was deployed. Nothing earlier is read.
    pub from_block: u64,
    /// How many blocks must follow a registration before it counts.
    pub confirmations: u64,
    /// Whether a credential counts only once it is registered.
    pub required: bool,
}

/// What §8 puts on the chain of a credential.
#[derive(Debug, Clone, Copy)]
pub struct Commitment {
    /// The SHA-256 of the credential's canonical JSON, with its proof.
    pub credential: [u8; 32],
    /// That of its sorted domains.
    pub domains: [u8; 32],
    /// Its start, in seconds.
    pub issued: i64,
    /// Its end, likewise.
    pub expires: i64,
}

/// One event of the log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registration {
    /// Who sent it.
    pub account: Account,
    /// The number of its block.
    pub block: u64,
    /// The hash of its transaction.
    pub transaction: String,
}

impl Account {
    /// The id of its chain.
    pub fn chain(self) -> u64 {
        self.chain
    }

    /// As JSON-RPC and wallets write it.
    pub fn address(self) -> String {
        format!("0x{}", hex::encode(self.address))
    }

    /// The accounts on `chain` that a DID document lists as `blockchainAccountId`. One that it
    /// marks as revoked is left out.
    pub fn listed_in(document: &Value, chain: u64) -> Vec<Self> {
        let methods = ["verificationMethod", "assertionMethod"]
            .into_iter()
            .flat_map(|member| one_or_many(&document[member]))
            .filter(|method| method.get("revoked").is_none());
        let accounts =
            methods.filter_map(|method| method["blockchainAccountId"].as_str()?.parse().ok());
        let on_chain: BTreeSet<Self> = accounts.filter(|it: &Self| it.chain == chain).collect();
        on_chain.into_iter().take(ACCOUNTS_READ).collect()
    }

    /// The entry that lists it in the document of `did`.
    pub fn as_method(self, did: &Did) -> Value {
        json!({
            "id": format!("{did}#{self}"),
            "type": "EcdsaSecp256k1RecoveryMethod2020",
            "controller": did,
            "blockchainAccountId": self,
        })
    }

    fn word(self) -> String {
        format!("{:0>64}", hex::encode(self.address))
    }
}

impl FromStr for Account {
    type Err = ParseError;

    /// CAIP-10 once had the address first, and many documents still do.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim();
        let present = || text.strip_prefix("eip155:")?.split_once(':');
        let former = || text.split_once("@eip155:").map(|(address, chain)| (chain, address));
        let read = |(chain, address): (&str, &str)| {
            Some(Self { chain: chain.parse().ok()?, address: bytes_of(address)? })
        };
        present().or_else(former).and_then(read).ok_or(ParseError {
            expected: "eip155:CHAIN:ADDRESS, with the chain's number, then 0x and 40 hex digits",
        })
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "eip155:{}:{}", self.chain, self.address())
    }
}

serde_as_text!(Account);

impl Registry {
    /// One that is read from its chain's first block, and is not required.
    pub fn new(contract: Account, rpc: impl Into<String>) -> Self {
        Self {
            contract,
            rpc: rpc.into(),
            from_block: 0,
            confirmations: DEFAULT_CONFIRMATIONS,
            required: false,
        }
    }

    /// The filter of `eth_getLogs` for what `sender` registered in these blocks, both included.
    #[doc(hidden)]
    pub fn filter(&self, sender: Account, first: u64, last: u64) -> Value {
        json!({
            "address": self.contract.address(),
            "fromBlock": format!("{first:#x}"),
            "toBlock": format!("{last:#x}"),
            "topics": [EVENT, null, format!("0x{}", sender.word())],
        })
    }

    /// The credential's hash and its registration, if `log` is this contract's event from `sender`.
    ///
    /// The event's other fields are not compared. The hash covers them, and the draft does not say
    /// how the domains are written before they are hashed.
    #[doc(hidden)]
    pub fn read_event(&self, log: &Value, sender: Account) -> Option<([u8; 32], Registration)> {
        let is = |value: &Value, wanted: &str| {
            value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(wanted))
        };
        let topics = &log["topics"];
        let is_wanted = is(&log["address"], &self.contract.address())
            && is(&topics[0], EVENT)
            && is(&topics[2], &format!("0x{}", sender.word()))
            && log["removed"] != true;
        let transaction: [u8; 32] = bytes_of(log["transactionHash"].as_str()?)?;
        let registration = Registration {
            account: sender,
            block: quantity(&log["blockNumber"])?,
            transaction: format!("0x{}", hex::encode(transaction)),
        };
        is_wanted.then_some((bytes_of(topics[1].as_str()?)?, registration))
    }
}

impl Commitment {
    /// Of the credential `secured`, which has these `terms`.
    pub fn of(secured: &Value, terms: &Terms) -> Result<Self, Invalid> {
        let hash = |value: &Value| Ok::<_, Invalid>(sha256(&[canonical(value)?.as_bytes()]));
        Ok(Self {
            credential: hash(secured)?,
            domains: hash(&json!(BTreeSet::from_iter(&terms.domains)))?,
            issued: terms.valid_from.millis().div_euclid(1000),
            expires: terms.valid_until.millis().div_euclid(1000),
        })
    }

    /// The `data` of the transaction that registers it. A subject with no account has the zero one.
    pub fn call(&self, subject: Option<Account>) -> String {
        let words = [
            hex::encode(self.credential),
            subject.map_or_else(|| "0".repeat(64), Account::word),
            hex::encode(self.domains),
            format!("{:064x}", self.issued.max(0)),
            format!("{:064x}", self.expires.max(0)),
        ];
        format!("0x{SELECTOR}{}", words.concat())
    }
}

/// A number as JSON-RPC writes it.
pub fn quantity(value: &Value) -> Option<u64> {
    u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok()
}

fn bytes_of<const N: usize>(text: &str) -> Option<[u8; N]> {
    hex::decode(text.strip_prefix("0x")?).ok()?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn account(chain: u64, digit: char) -> Account {
        format!("eip155:{chain}:0x{}", digit.to_string().repeat(40)).parse().unwrap()
    }

    #[test]
    fn only_unrevoked_accounts_on_the_chain_are_listed_in_either_spelling() {
        let document = json!({"verificationMethod": [
            {"blockchainAccountId": format!("0x{}@eip155:8453", "A".repeat(40))},
            {"blockchainAccountId": account(8453, 'b')},
            {"blockchainAccountId": account(1, 'c')},
            {"blockchainAccountId": account(8453, 'd'), "revoked": "2026-01-01T00:00:00Z"},
            {"blockchainAccountId": "eip155:8453:0x12"},
        ]});
        assert_eq!(Account::listed_in(&document, 8453), [account(8453, 'a'), account(8453, 'b')]);
    }

    #[test]
    fn an_event_counts_only_from_the_contract_and_the_sender_asked_for() {
        let (registry, sender) = (Registry::new(account(1, 'c'), ""), account(1, 'a'));
        let hash = format!("0x{}", "11".repeat(32));
        let good = json!({
            "address": registry.contract.address(), "blockNumber": "0x10", "transactionHash": hash,
            "topics": [EVENT, hash, format!("0x{}", sender.word())], "removed": false,
        });
        assert_eq!(registry.read_event(&good, sender).unwrap().1.block, 16);
        assert_eq!(registry.read_event(&good, account(1, 'b')), None);
        for (member, value) in
            [("address", json!(sender.address())), ("removed", json!(true)), ("topics", json!([]))]
        {
            let mut log = good.clone();
            log[member] = value;
            assert_eq!(registry.read_event(&log, sender), None, "{member}");
        }
    }
}
