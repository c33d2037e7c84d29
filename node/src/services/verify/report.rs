//! What `verify` says.

use std::fmt;

use factmesh_protocol::{
    ClaimHash,
    cocivium::Origin,
    foreign::{self, FailureCode, Invalid},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Error, Result, core::query::shortened};

/// Of a long list's failures and remarks, only the first are kept.
const FAILURES_LISTED: usize = 100;
const REMARKS_LISTED: usize = 20;
const TEXT_CHARS: usize = 500;
/// A statement's thousand words.
const BODY_CHARS: usize = 10_000;

/// The result of verifying one thing, or each of a list.
#[derive(Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Verification)]
pub(crate) struct Report {
    pub result: Outcome,
    /// That of the first failure.
    #[schema(value_type = Option<String>)]
    pub code: Option<FailureCode>,
    /// What the input was taken for.
    pub kind: String,
    /// How many things were checked.
    pub checked: usize,
    /// How many of them failed.
    pub failed: usize,
    /// The first 100 failures.
    pub failures: Vec<Failure>,
    /// What it says, once its signature holds.
    pub facts: Vec<Fact>,
    /// What the checks that passed show: which key signed, and where that key came from.
    pub establishes: Vec<String>,
    /// What they do not show.
    pub unchecked: Vec<String>,
    pub warnings: Vec<String>,
    /// The claim on the network that it is about.
    #[schema(value_type = Option<String>)]
    pub claim_hash: Option<ClaimHash>,
    pub superseded: Option<Superseded>,
    /// Who issued it, if it fails only because it belongs to another bundle than the one at hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_issuer: Option<String>,
    /// The assertion behind it, of which a node may have later news.
    #[serde(skip)]
    pub(super) origin: Option<Origin>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
#[schema(as = VerificationResult)]
pub(crate) enum Outcome {
    #[default]
    Pass,
    Fail,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = VerificationFailure)]
pub(crate) struct Failure {
    #[schema(value_type = String)]
    pub code: FailureCode,
    /// The line, item or claim, if there are several.
    pub at: Option<String>,
    pub detail: String,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = VerifiedFact)]
pub(crate) struct Fact {
    pub name: String,
    pub value: String,
}

/// The newer claim.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Superseded {
    /// Its id.
    pub by: String,
    /// A unified diff from the old claim; empty if that was erased, or the new one cannot be read.
    pub diff: String,
}

/// What ends a check early.
pub(super) enum Stop {
    /// The thing is at fault, which the report says.
    Failed(foreign::Failure),
    /// A disk, a site or the node is, so there is no verdict.
    Broken(Error),
}

pub(super) type Checked<T = ()> = Result<T, Stop>;

impl Report {
    /// Runs `check` on one thing of this kind.
    pub(super) fn on(kind: &str, check: impl FnOnce(&mut Self) -> Checked) -> Result<Self> {
        let mut report = Self { checked: 1, ..Self::empty(kind) };
        match check(&mut report) {
            Ok(()) => {}
            Err(Stop::Failed(failure)) => report.fail(None, failure),
            Err(Stop::Broken(error)) => return Err(error),
        }
        Ok(report)
    }

    pub(super) fn empty(kind: &str) -> Self {
        Self { kind: kind.to_owned(), ..Self::default() }
    }

    pub(super) fn fail(&mut self, at: Option<String>, failure: foreign::Failure) {
        let detail = shortened(&failure.detail, 2 * TEXT_CHARS);
        self.failed += 1;
        self.list(Failure { code: failure.code, at, detail });
    }

    pub(super) fn fact(&mut self, name: &str, value: impl ToString) {
        let value = shortened(&value.to_string(), TEXT_CHARS);
        self.facts.push(Fact { name: name.to_owned(), value });
    }

    /// What a statement says, in full.
    pub(super) fn body(&mut self, text: &str) {
        self.facts.push(Fact { name: "body".to_owned(), value: shortened(text, BODY_CHARS) });
    }

    pub(super) fn establish(&mut self, text: impl Into<String>) {
        remark(&mut self.establishes, text.into());
    }

    pub(super) fn leave_open(&mut self, text: impl Into<String>) {
        remark(&mut self.unchecked, text.into());
    }

    pub(super) fn warn(&mut self, text: impl Into<String>) {
        remark(&mut self.warnings, text.into());
    }

    /// Puts warnings about claims before the others, and counts any that there is no room for.
    pub(super) fn warn_first(&mut self, mut texts: Vec<String>) {
        let unlisted = texts.len().saturating_sub(REMARKS_LISTED);
        texts.truncate(REMARKS_LISTED);
        texts.extend(
            (unlisted > 0).then(|| format!("{unlisted} more claims are retracted or flagged.")),
        );
        self.warnings.splice(..0, texts);
    }

    /// Takes out all that quotes the claim.
    pub(super) fn withhold_text(&mut self) {
        self.facts.retain(|fact| {
            !matches!(fact.name.as_str(), "title" | "body" | "claim" | "qualifications")
        });
        self.superseded.iter_mut().for_each(|newer| newer.diff.clear());
        self.warn("Its author has since erased the text, so that is not shown.");
    }

    /// Takes in the report on one item of a list, without its facts.
    pub(super) fn absorb(&mut self, at: &str, item: Self) {
        self.checked += item.checked;
        self.failed += item.failed;
        for failure in item.failures {
            let within = failure.at.map(|part| format!(", {part}")).unwrap_or_default();
            self.list(Failure { at: Some(format!("{at}{within}")), ..failure });
        }
        item.establishes.into_iter().for_each(|text| self.establish(text));
        item.unchecked.into_iter().for_each(|text| self.leave_open(text));
        item.warnings.into_iter().for_each(|text| self.warn(format!("{at}: {text}")));
    }

    /// Takes in the report on something that this thing holds, with its facts.
    pub(super) fn enclose(&mut self, at: &str, mut part: Self) {
        for Fact { name, value } in std::mem::take(&mut part.facts) {
            self.facts.push(Fact { name: format!("{at} {name}"), value });
        }
        self.superseded = part.superseded.take();
        self.absorb(at, part);
    }

    fn list(&mut self, failure: Failure) {
        self.result = Outcome::Fail;
        self.code.get_or_insert(failure.code);
        if self.failures.len() < FAILURES_LISTED {
            self.failures.push(failure);
        }
    }
}

fn remark(list: &mut Vec<String>, text: String) {
    let text = shortened(&text, 2 * TEXT_CHARS);
    match list.len() {
        _ if list.contains(&text) => {}
        ..REMARKS_LISTED => list.push(text),
        REMARKS_LISTED => list.push("… and more of the kind.".to_owned()),
        _ => {}
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Pass { "PASS" } else { "FAIL" })
    }
}

impl From<foreign::Failure> for Stop {
    fn from(failure: foreign::Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<Invalid> for Stop {
    fn from(invalid: Invalid) -> Self {
        Self::Failed(invalid.into())
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Broken(error)
    }
}
