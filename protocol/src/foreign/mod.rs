//! Signed documents in other people's formats: credentials, status lists, JWS and Strata packets.

pub mod credential;
pub mod directory;
mod failure;
pub mod jws;
pub mod period;
pub mod proof;
pub mod registry;
pub mod signed;
pub mod status_list;
pub(crate) mod strata;
pub mod wrapped;

use serde_json::Value;

pub use self::{
    failure::{Failure, FailureCode},
    strata::PacketId,
};
use crate::Timestamp;

/// Why a document cannot be relied on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

impl Invalid {
    /// A failure with this cause.
    pub fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }

    /// The key is the right one, and the signature is not its own.
    pub(crate) fn wrong_signature() -> Self {
        Self::new("the signature does not match")
    }

    pub(crate) fn field(name: &str, expected: &str) -> Self {
        Self(format!("`{name}`: expected {expected}"))
    }
}

impl From<crate::Refusal> for Invalid {
    fn from(refusal: crate::Refusal) -> Self {
        Self(refusal.detail)
    }
}

/// JSON-LD writes a list of one as the thing itself, and an empty one as nothing.
pub(crate) fn one_or_many(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

/// Reads a time in any zone, or a date alone.
pub(crate) fn time_of(value: &Value) -> Option<Timestamp> {
    crate::formats::dates::parse(value.as_str()?)
}

/// Reads a member that may go by either of two names. If it has both, they must agree.
pub(crate) fn time_member(
    document: &Value,
    names: [&str; 2],
) -> Result<Option<Timestamp>, Invalid> {
    let read = |name: &str| {
        document
            .get(name)
            .map(|time| time_of(time).ok_or_else(|| Invalid::field(name, "a date and time")))
            .transpose()
    };
    match (read(names[0])?, read(names[1])?) {
        (Some(one), Some(other)) if one != other => {
            Err(Invalid(format!("`{}` and `{}` disagree", names[0], names[1])))
        }
        (one, other) => Ok(one.or(other)),
    }
}

/// The DID of a member that is one, or an object with one as its `id`.
pub(crate) fn did_member(document: &Value, name: &str) -> Result<crate::Did, Invalid> {
    let member = &document[name];
    let id = member.as_str().or(member["id"].as_str()).or(member["@id"].as_str());
    id.and_then(|id| id.parse().ok()).ok_or_else(|| Invalid::field(name, "a DID"))
}
