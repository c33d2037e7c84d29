//! The one error that the library, HTTP, peers and the command line all report.

use std::fmt;

use factmesh_protocol::{Code, Refusal, wire::Failure};
use serde::{Deserialize, Serialize};

/// The result of any operation on a node.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a code for programs and a cause for people.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    status: u16,
    code: String,
    detail: String,
}

/// What sort of failure an [`Error`] is, and so whether a retry can work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is wrong, ambiguous or too large. The same call will fail again.
    InvalidInput,
    /// The node holds no such thing, or it was erased.
    NotFound,
    /// A token or the operator's policy forbids it.
    Denied,
    /// A cursor is from another store; start again from the present.
    StaleCursor,
    /// The node cannot do it now, for load, a quota, a clock or an unknown key. A retry can work.
    Busy,
    /// A peer or a web site failed. A retry can work.
    Remote,
    /// The disk is full or has failed.
    Storage,
    /// The machine or the settings keep the node from starting.
    Setup,
    /// The node is shutting down.
    Stopping,
    /// A fault in factmesh.
    Internal,
}

pub(crate) const BAD_REQUEST: &str = "BADREQUEST";
pub(crate) const BUSY: &str = "BUSY";
pub(crate) const LOCKED: &str = "LOCKED";
pub(crate) const NO_CLAIM: &str = "NOCLAIM";

impl Error {
    /// The `code` of an HTTP error, such as `NOCLAIM`.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// The sort of failure, to match on.
    pub fn kind(&self) -> ErrorKind {
        match (self.code(), self.status) {
            ("BADCURSOR", 409) => ErrorKind::StaleCursor,
            ("STORE" | "DISKFULL", _) => ErrorKind::Storage,
            ("SETUP", _) => ErrorKind::Setup,
            ("STOPPING", _) => ErrorKind::Stopping,
            (_, 401 | 403) => ErrorKind::Denied,
            (_, 404 | 410) => ErrorKind::NotFound,
            (_, 408 | 422 | 429 | 503) => ErrorKind::Busy,
            (_, 400..500) => ErrorKind::InvalidInput,
            (_, 502) => ErrorKind::Remote,
            _ => ErrorKind::Internal,
        }
    }

    pub(crate) fn status(&self) -> u16 {
        self.status
    }

    pub(crate) fn new(status: u16, code: &str, detail: impl fmt::Display) -> Self {
        Self { status, code: code.to_owned(), detail: detail.to_string() }
    }

    pub(crate) fn bad_request(detail: impl fmt::Display) -> Self {
        Self::new(400, BAD_REQUEST, detail)
    }

    pub(crate) fn too_large(detail: impl fmt::Display) -> Self {
        Self::new(413, Code::TooLarge.as_str(), detail)
    }

    /// A retry can work.
    pub(crate) fn busy(detail: impl fmt::Display) -> Self {
        Self::new(429, BUSY, detail)
    }

    /// Another node failed us.
    pub(crate) fn peer(detail: impl fmt::Display) -> Self {
        Self::new(502, "PEER", detail)
    }

    /// The machine or the settings keep the node from starting.
    pub(crate) fn setup(detail: impl fmt::Display) -> Self {
        Self::new(500, "SETUP", detail)
    }

    pub(crate) fn internal(detail: impl fmt::Display) -> Self {
        Self::new(500, "INTERNAL", detail)
    }

    pub(crate) fn stopping() -> Self {
        Self::new(503, "STOPPING", "the node is shutting down")
    }
}

impl From<Refusal> for Error {
    fn from(Refusal { code, detail }: Refusal) -> Self {
        let status = match code {
            Code::TooLarge => 413,
            Code::NotCarried | Code::Blocked => 403,
            Code::Quota => 429,
            Code::Erased => 410,
            _ if code.is_invalid() => 400,
            _ => 422,
        };
        Self::new(status, code.as_str(), detail)
    }
}

#[doc(hidden)]
impl From<factmesh_store::Error> for Error {
    fn from(error: factmesh_store::Error) -> Self {
        match error {
            factmesh_store::Error::Locked(_) => Self::new(503, LOCKED, error),
            factmesh_store::Error::Full { .. } => Self::new(507, "DISKFULL", error),
            factmesh_store::Error::Outrun => Self::busy(error),
            _ => Self::new(500, "STORE", error),
        }
    }
}

#[doc(hidden)]
impl From<Failure> for Error {
    fn from(Failure { code, detail }: Failure) -> Self {
        let status = if code == NO_CLAIM { 404 } else { 502 };
        Self::new(status, &code, format!("the peer says: {detail}"))
    }
}

#[doc(hidden)]
impl From<Error> for Failure {
    fn from(Error { code, detail, .. }: Error) -> Self {
        Self { code, detail }
    }
}
