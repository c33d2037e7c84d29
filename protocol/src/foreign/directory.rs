//! A directory of vetted issuers (RFC-VERITAS-VC §3.3). The draft lists what an entry holds but
//! names no members, so these names are ours.

use serde::Deserialize;

use super::{Invalid, credential::Terms};
use crate::{Did, Timestamp};

/// The issuers that one directory lists.
#[derive(Debug, Clone, Deserialize)]
pub struct Directory {
    issuers: Vec<Entry>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    #[serde(alias = "@id", alias = "did")]
    id: Did,
    domains: Vec<String>,
    status: Status,
    /// For a retired issuer, when it stopped.
    retired_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Active,
    Suspended,
    Retired,
}

impl Directory {
    /// Reads a directory. Members that we do not use, such as an issuer's name, are ignored.
    pub fn parse(json: &[u8]) -> Result<Self, Invalid> {
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(json))
            .map_err(Invalid::new)
    }

    /// The issuers of whom some credential may count.
    pub fn issuers(&self) -> impl Iterator<Item = &Did> {
        let listed = self.issuers.iter().filter(|entry| !matches!(entry.status, Status::Suspended));
        listed.map(|entry| &entry.id)
    }

    /// The domains of a credential that its issuer is listed for; `None` if the issuer is not
    /// listed. A retired issuer's earlier credentials run their course, and a suspended one's count
    /// for nothing.
    pub fn domains_of(&self, terms: &Terms) -> Option<Result<Vec<String>, Invalid>> {
        let entry = self.issuers.iter().find(|entry| entry.id == terms.issuer)?;
        Some(match entry.status {
            Status::Suspended => Err(Invalid::new("its issuer is suspended")),
            Status::Retired if entry.retired_at.is_none_or(|end| terms.valid_from >= end) => {
                Err(Invalid::new("its issuer has retired"))
            }
            Status::Active | Status::Retired => {
                Ok(terms.domains.iter().filter(|it| entry.domains.contains(it)).cloned().collect())
            }
        })
    }
}
