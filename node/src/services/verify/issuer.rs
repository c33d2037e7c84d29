//! Whose a claim, a QR code or a bundle is.
//!
//! Every issuer numbers its claims and names its keys alike. So another's genuine claim fails
//! against the bundle at hand just as a forgery does, and must not be called one.

use std::fmt;

use factmesh_protocol::{
    cocivium::{Claim, QrPayload},
    foreign::{Failure, FailureCode},
};
use url::Url;

use super::{
    bundle::Bundle,
    location::{BundleLocation, BundlePart},
    report::Report,
};
use crate::core::query::excerpt;

/// What something says of its issuer.
#[derive(Default)]
pub(super) struct Issuer {
    name: Option<String>,
    /// The address of its bundle.
    base: Option<String>,
}

impl Issuer {
    pub fn of_claim(claim: &Claim) -> Self {
        let name = claim.text("/issuer/name").map(str::to_owned);
        Self { name, base: claim.page().and_then(base_of) }
    }

    pub fn of_qr(qr: &QrPayload) -> Self {
        Self { name: None, base: Some(base_of(&qr.url).unwrap_or_else(|| qr.url.clone())) }
    }

    pub fn host(&self) -> Option<String> {
        Some(Url::parse(self.base.as_ref()?).ok()?.domain()?.to_owned())
    }

    /// None if the two give nothing to compare.
    fn is(&self, other: &Self) -> Option<bool> {
        let same =
            |one: &Option<String>, other: &Option<String>| Some(one.as_ref()? == other.as_ref()?);
        same(&self.base, &other.base).or_else(|| same(&self.name, &other.name))
    }
}

impl fmt::Display for Issuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name.as_deref().map(excerpt), self.base.as_deref().map(excerpt)) {
            (Some(name), Some(base)) => write!(f, "“{name}” at {base}"),
            (Some(name), None) => write!(f, "“{name}”"),
            (None, base) => f.write_str(base.as_deref().unwrap_or("an unnamed issuer")),
        }
    }
}

impl Bundle {
    /// What its newest and oldest claims, and its address, say of its issuer.
    pub(super) fn issuers(&self) -> Vec<Issuer> {
        let entries = self.log().map_or(&[][..], |log| &log.ledger.entries);
        let genuine = entries.last().into_iter().chain(entries.first()).filter_map(|entry| {
            let claim = self.location.claim(&entry.id).ok()?.ok()?;
            entry.check(&claim, self.keys().ok()?).ok().map(|()| Issuer::of_claim(&claim))
        });
        let site = match &self.location {
            BundleLocation::Site { base, .. } => {
                Some(Issuer { name: None, base: Some(base.clone()) })
            }
            _ => None,
        };
        genuine.chain(site).collect()
    }

    /// `failure`, unless what failed is from another issuer than this bundle's.
    pub(super) fn unless_others(
        &self,
        issuer: &Issuer,
        failure: Failure,
        code: FailureCode,
        report: &mut Report,
    ) -> Failure {
        let compared: Vec<_> = self.issuers().iter().filter_map(|own| own.is(issuer)).collect();
        let is_empty = self.log().is_ok_and(|log| log.ledger.entries.is_empty());
        let why = match &self.location {
            BundleLocation::Nowhere(advice) => format!("there is no bundle here; {advice}"),
            _ if compared.contains(&true) || (compared.is_empty() && !is_empty) => return failure,
            location => format!(
                "{location} is not that issuer's; `factmesh verify --online` fetches the right one"
            ),
        };
        report.other_issuer = Some(issuer.to_string());
        code.because(format!(
            "this node cannot check it: it names {issuer} as its issuer, and {why}"
        ))
    }
}

/// A QR code is not signed, so its address counts only if the claim that is signed gives it too.
pub(super) fn check_address(
    qr: &QrPayload,
    claim: &Claim,
    report: &mut Report,
) -> Result<(), Failure> {
    let Some(page) = claim.page() else {
        report.warn("The claim names no page of its own, so the QR code's address is not checked.");
        return Ok(());
    };
    match qr.url == page
        || BundlePart::of(&qr.url).is_some_and(|it| Some(it) == BundlePart::of(page))
    {
        true => Ok(()),
        false => Err(FailureCode::BadHash.because(format!(
            "the QR code leads to {}, and the claim's own page is {page}",
            qr.url
        ))),
    }
}

fn base_of(page: &str) -> Option<String> {
    BundlePart::of(page).map(|(base, _)| base.to_owned())
}
