//! Checking CoCivium claims against their bundle, in the order of that draft's §5.

use std::sync::Arc;

use factmesh_protocol::{
    cocivium::{Claim, Head, Key, KeySet, KeyStatus, Ledger, QrPayload, Sealed, SignedHead},
    foreign::{Failure, FailureCode},
};

use super::{
    dns::KeyRecords,
    issuer::{Issuer, check_address},
    location::{BundleLocation, HEAD, KEYS, LOG},
    report::{Checked, Report},
};
use crate::Result;

/// Keys that the reader has from somewhere other than the bundle.
#[derive(Default)]
pub(crate) struct Pins {
    /// A `keys.json` to use in place of the bundle's, and its name.
    pub keys: Option<(KeySet, String)>,
    /// The text of the issuer's DNS TXT records. Only the keys in it count.
    pub dns_txt: Option<String>,
    /// Where to look those records up, if neither of the above is given.
    pub dns: Option<Arc<KeyRecords>>,
}

/// A bundle's keys and log. What is wrong with either counts only once a check comes to it.
pub(super) struct Bundle {
    pub location: BundleLocation,
    keys: Result<KeySet, Failure>,
    keys_from: String,
    is_pinned: bool,
    dns: Option<Arc<KeyRecords>>,
    log: Result<Log, Failure>,
}

/// A log that matches its root, if it has one.
pub(crate) struct Log {
    pub ledger: Ledger,
    pub head: Option<SignedHead>,
}

impl Log {
    /// `None` if the bundle has neither a log nor a root.
    pub fn read(location: &BundleLocation, keys: &KeySet) -> Result<Result<Option<Self>, Failure>> {
        // The root first: a log that grows in between still starts with what the root covers.
        let (head, log) = (location.read(HEAD)?, location.read(LOG)?);
        let parse = || {
            if head.is_none() && log.is_none() {
                return Ok(None);
            }
            let ledger = Ledger::parse(&log.unwrap_or_default())?;
            let head = head.map(|file| SignedHead::parse(&file, keys)).transpose()?;
            head.iter().try_for_each(|signed| ledger.check(&signed.head))?;
            Ok(Some(Self { ledger, head }))
        };
        Ok(parse())
    }

    /// The head, if a key that could sign then vouches for its index of corrections.
    pub(super) fn index(&self) -> Option<&Head> {
        Some(&self.head.as_ref().filter(|signed| signed.vouched_by().is_some())?.head)
    }

    /// Whether the entry at `index` is in the Merkle tree, where one is published.
    pub(super) fn check_covered(&self, index: usize) -> Result<(), Failure> {
        match self.head.as_ref().is_none_or(|signed| index < signed.head.leaf_count) {
            true => Ok(()),
            false => Err(FailureCode::NotInLog
                .because("it is in claims.jsonl, but claims.merkle does not cover it")),
        }
    }
}

impl Bundle {
    pub fn open(location: BundleLocation, pins: &Pins) -> Result<Self> {
        let unknown = |cause: String| FailureCode::KeyUnknown.because(cause);
        let (mut keys, mut keys_from) = match &pins.keys {
            Some((keys, name)) => (Ok(keys.clone()), name.clone()),
            None => {
                let file = location.read(KEYS)?.ok_or_else(|| location.lacks(KEYS));
                let parse = |file: Vec<u8>| {
                    KeySet::parse(&file).map_err(|cause| format!("{KEYS}: {cause}"))
                };
                (file.and_then(parse).map_err(unknown), format!("{location}/{KEYS}"))
            }
        };
        if let Some(txt) = &pins.dns_txt {
            keys = keys.map(|keys| keys.mirrored_in(txt));
            keys_from += " and in the TXT records given";
        }
        let log = Log::read(&location, keys.as_ref().unwrap_or(&KeySet::default()))?
            .and_then(|log| log.ok_or_else(|| FailureCode::NotInLog.because(location.lacks(LOG))));
        let is_pinned = pins.keys.is_some() || pins.dns_txt.is_some();
        let dns = pins.dns.clone().filter(|_| !is_pinned);
        Ok(Self { location, keys, keys_from, is_pinned, dns, log })
    }

    pub fn keys(&self) -> Result<&KeySet, Failure> {
        self.keys.as_ref().map_err(Clone::clone)
    }

    pub fn log(&self) -> Result<&Log, Failure> {
        self.log.as_ref().map_err(Clone::clone)
    }

    /// Checks one claim, and the QR code that led to it.
    pub fn check(&self, claim: &Claim, qr: Option<&QrPayload>, report: &mut Report) -> Checked {
        report.fact("id", claim.id());
        claim.check_hash()?;
        // Another issuer's key may have the same id, so say whose keys were tried.
        let verified = self.keys().and_then(|keys| {
            claim.verify(keys).map_err(|Failure { code, detail }| {
                code.because(format!("{detail} (the keys are those in {})", self.keys_from))
            })
        });
        let issuer = Issuer::of_claim(claim);
        let sealed = verified
            .map_err(|it| self.unless_others(&issuer, it, FailureCode::KeyUnknown, report))?;
        if let Some(qr) = qr {
            if qr.sha256 != sealed.sha256 {
                let other =
                    FailureCode::BadHash.because("the QR code is for another text than this claim");
                Err(self.unless_others(&Issuer::of_qr(qr), other, FailureCode::NoClaim, report))?;
            }
            check_address(qr, claim, report)?;
        }
        let is_in_dns = self.check_dns(Some(issuer), &sealed.key, report)?;
        describe(claim, &sealed, report);
        self.describe_keys(
            &format!("The key {} signed this claim.", sealed.key.id),
            is_in_dns,
            report,
        );

        let log = self.log()?;
        let mut of_this_id =
            log.ledger.entries.iter().enumerate().filter(|(_, one)| one.id == *claim.id());
        if of_this_id.clone().any(|(_, entry)| entry.sha256 != sealed.sha256) {
            report.warn("The log lists another text under the same id.");
        }
        let (index, _) = of_this_id
            .find(|(_, entry)| entry.sha256 == sealed.sha256)
            .ok_or_else(|| FailureCode::NotInLog.because("claims.jsonl does not list its hash"))?;
        log.check_covered(index)?;
        report.establish(format!("It is entry {} of the log.", index + 1));
        describe_log(log, report);
        self.check_current(claim, index, report)
    }

    /// Gives whether the key was found in the DNS of `issuer`, or else of the bundle's.
    pub fn check_dns(
        &self,
        issuer: Option<Issuer>,
        key: &Key,
        report: &mut Report,
    ) -> Checked<bool> {
        let Some(dns) = &self.dns else { return Ok(false) };
        let host = issuer
            .and_then(|it| it.host())
            .or_else(|| self.issuers().iter().find_map(Issuer::host));
        Ok(host.map_or(Ok(false), |host| dns.check(&host, key, report))?)
    }

    /// Says where the keys came from, after `finding`.
    pub fn describe_keys(&self, finding: &str, is_in_dns: bool, report: &mut Report) {
        report.establish(format!("{finding} The keys are those in {}.", self.keys_from));
        match &self.location {
            _ if self.is_pinned => {}
            _ if is_in_dns => {
                report.leave_open("That the domain is the issuer's, or that DNS answered truly.");
            }
            BundleLocation::Site { base, .. } => report.leave_open(format!(
                "That {base} is the issuer's site: any site can list its own keys under any name."
            )),
            _ => report.leave_open(
                "That the keys are the issuer's: they came with the bundle, and whoever made it \
                 chose them. Compare the fingerprint with the issuer's _cocivium._auth TXT record.",
            ),
        }
    }
}

pub(super) fn describe_log(log: &Log, report: &mut Report) {
    if log.ledger.torn_bytes > 0 {
        report.warn("The log ends in an unfinished line, which was ignored.");
    }
    let Some(signed) = &log.head else {
        return report.leave_open("That the log is unchanged: it has no claims.merkle.");
    };
    let count = signed.head.leaf_count;
    let root = hex::encode(signed.head.root);
    let signer = signed.vouched_by().map_or("no listed key", |key| &key.id);
    report.establish(format!(
        "The log's first {count} of {} entries give the Merkle root {root}, which {signer} signed.",
        log.ledger.entries.len()
    ));
    let date = signed.generated_at.map_or("no date".into(), |time| format!("the date {time}"));
    report.leave_open(format!(
        "That no correction came later: this copy's claims.merkle gives {date}."
    ));
}

fn describe(claim: &Claim, sealed: &Sealed, report: &mut Report) {
    let members = [
        ("title", "/title"),
        ("issuer", "/issuer/name"),
        ("role", "/issuer/role"),
        ("issued at", "/issued_at"),
    ];
    for (name, pointer) in members {
        claim.text(pointer).into_iter().for_each(|text| report.fact(name, text));
    }
    claim.text("/body").into_iter().for_each(|text| report.body(text));
    report.fact("key id", &sealed.key.id);
    report.fact("fingerprint", sealed.key.fingerprint());
    report.fact("sha256", hex::encode(sealed.sha256));
    claim.supersedes().iter().take(8).for_each(|prior| report.fact("supersedes", prior));
    report.origin = claim.origin();
    report.claim_hash = report.origin.as_ref().map(|origin| origin.claim_hash);
    claim.flaws().into_iter().for_each(|flaw| report.warn(flaw));
    if matches!(sealed.key.status, KeyStatus::Retired(_)) {
        report.warn("The key has since been retired.");
    }
}
