//! The time for which a signed thing holds. It may set this in several ways, and all of them bind.

use serde_json::Value;

use super::{Invalid, time_member};
use crate::{Timestamp, record::MAX_CLOCK_LEAD};

/// A start and an end, each of which may be open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Period {
    /// Its first instant.
    pub start: Option<Timestamp>,
    /// The first instant after it.
    pub end: Option<Timestamp>,
}

impl Period {
    /// Whether it has begun, by a clock that may be a little behind its signer's, and not ended.
    pub fn check(self, now: Timestamp) -> Result<(), Invalid> {
        match self {
            Self { end: Some(end), .. } if end <= now => {
                Err(Invalid(format!("it expired at {end}")))
            }
            Self { start: Some(start), .. } if start > now.plus(MAX_CLOCK_LEAD) => {
                Err(Invalid(format!("it is not valid until {start}")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn of_credential(document: &Value) -> Result<Self, Invalid> {
        Ok(Self {
            start: time_member(document, ["issuanceDate", "validFrom"])?,
            end: time_member(document, ["expirationDate", "validUntil"])?,
        })
    }

    /// Also serves a consensus profile, which names its end as a proof does.
    pub(super) fn of_proof(proof: &Value) -> Result<Self, Invalid> {
        Ok(Self { start: None, end: time_member(proof, ["expires"; 2])? })
    }

    /// RFC 7519 §4.1.4 and §4.1.5.
    pub(super) fn of_token(payload: &Value) -> Result<Self, Invalid> {
        let time = |name| {
            let read = |seconds: &Value| {
                let seconds = seconds.as_f64().ok_or_else(|| Invalid::field(name, "a number"))?;
                Ok::<_, Invalid>(Timestamp::from_millis((1000.0 * seconds) as i64))
            };
            payload.get(name).map(read).transpose()
        };
        Ok(Self { start: time("nbf")?, end: time("exp")? })
    }

    /// The time that is in both.
    pub(super) fn within(self, other: Self) -> Self {
        Self {
            start: self.start.max(other.start),
            end: self.end.into_iter().chain(other.end).min(),
        }
    }
}
