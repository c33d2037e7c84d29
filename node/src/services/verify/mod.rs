//! PASS or FAIL for any signed thing that we read.
//!
//! A [`Verifier`] runs where the files are, and blocks. It learns of DIDs and revocations by
//! putting questions to a node, and fetches only what its maker allowed.

mod bundle;
mod dns;
mod issuer;
mod list;
mod location;
mod question;
mod report;
mod signed;
mod signers;
mod successor;
mod whole;

use factmesh_protocol::{
    Timestamp,
    cocivium::{Claim, ClaimId, QrPayload},
    foreign::{FailureCode, signed::Signed},
    site::{is_entry, is_unsigned_event},
};
use serde_json::Value;
use tokio::{runtime::Handle, sync::Semaphore};

use self::{
    bundle::Bundle,
    issuer::Issuer,
    list::{Item, List},
    report::{Checked, Superseded},
};
pub(crate) use self::{
    bundle::{Log, Pins},
    dns::KeyRecords,
    location::{BundleLocation, BundlePart, HEAD, KEYS, LOG},
    question::{Answer, Question, Verification},
    report::{Outcome, Report},
    signers::Signers,
    successor::diff,
};
use crate::{Error, Result, core::blocking};

pub(crate) const MAX_PASTE_BYTES: usize = 256 << 10;

/// Each may read a long log, so strangers' pastes take turns, and few may wait.
static PASTES_AT_ONCE: Semaphore = Semaphore::const_new(2);
static PASTES_WAITING: Semaphore = Semaphore::const_new(32);

const CLAIM: &str = "CoCivium claim";
const UNKNOWN: &str = "input";

pub(crate) struct Verifier<'a> {
    now: Timestamp,
    signers: Signers<'a>,
    location: BundleLocation,
    pins: Pins,
    /// Read when a claim first needs it.
    bundle: Option<Bundle>,
}

/// Verifies a stranger's text with what the node already holds. It never fetches.
pub(crate) async fn pasted(node: &Verification, text: String) -> Result<Report> {
    const ADVICE: &str = "this node fetches nothing for a visitor, so give the same input to \
                          `factmesh verify --online` on your own machine";
    if text.len() > MAX_PASTE_BYTES {
        return Err(Error::too_large(format!("the text is over {MAX_PASTE_BYTES} bytes")));
    }
    let place = PASTES_WAITING.try_acquire();
    let _place = place.map_err(|_| Error::busy("too many texts are being verified; try again"))?;
    let turn = PASTES_AT_ONCE.acquire().await.map_err(Error::internal)?;
    let node = node.clone();
    let runtime = Handle::current();
    blocking(move || {
        let _turn = turn;
        let ask = |question| runtime.block_on(node.answer(question));
        let location = match Some(node.core.dir().bundle()).filter(|path| path.is_dir()) {
            Some(path) => BundleLocation::Folder { path, name: "this node's bundle".into() },
            None => BundleLocation::Nowhere(ADVICE),
        };
        let signers = Signers::new(&ask, false, ADVICE);
        let mut verifier = Verifier::new(node.core.now(), signers, location, Pins::default());
        let mut report = verifier.text(&text, None)?;
        // The bundle may be older than the store.
        verifier.add_news(&mut report)?;
        Ok(report)
    })
    .await?
}

impl<'a> Verifier<'a> {
    pub fn new(now: Timestamp, signers: Signers<'a>, location: BundleLocation, pins: Pins) -> Self {
        Self { now, signers, location, pins, bundle: None }
    }

    /// Verifies whatever `text` is. `sig` is a detached signature that lay beside it.
    pub fn text(&mut self, text: &str, sig: Option<&[u8]>) -> Result<Report> {
        let text = text.trim_start_matches('\u{feff}');
        if let Some(list) = List::split(text) {
            return self.list(list).map(finished);
        }
        let item = Item::read(text);
        let mut report = match (&item, sig) {
            (Item::Other(Ok(value)), Some(_)) if Claim::is_one(value) => self.claim(text, sig)?,
            _ => self.item(&item, text)?,
        };
        if matches!(item, Item::Record(_)) {
            self.add_news(&mut report)?;
        }
        Ok(finished(report))
    }

    /// Verifies a part of the bundle.
    pub fn part(&mut self, part: &BundlePart) -> Result<Report> {
        let report = match part {
            BundlePart::Claim(id) => Report::on(CLAIM, |report| self.check_id(id, None, report)),
            BundlePart::Whole => {
                Report::on("CoCivium bundle", |report| self.bundle()?.check_whole(report))
            }
        };
        report.map(finished)
    }

    fn item(&mut self, item: &Item, text: &str) -> Result<Report> {
        let cause = match item {
            Item::Record(record) => {
                return Report::on("record", |report| self.check_record(&record.clone()?, report));
            }
            Item::Other(Ok(value)) => match self.document(value, Some(text))? {
                Some(report) => return Ok(report),
                None if is_unsigned_event(value) => FailureCode::Malformed.because(
                    "it is a site's event, which has no `schema` or `author`, and so no signature that can be \
                     checked; `factmesh import` reads it as the site's word",
                ),
                None if is_entry(value) => FailureCode::Malformed.because(
                    "it is one claim of a factcheck.json, which has no signature of its own; give the whole file",
                ),
                None => FailureCode::Malformed.because(
                    "expected a record, a log proof, a CoCivium claim or QR payload, a JWS, a \
                     Strata packet, or a document with a `proof`",
                ),
            },
            Item::Other(Err(failure)) => failure.clone(),
        };
        Report::on(UNKNOWN, |_| Err(cause.into()))
    }

    /// `None` if it is nothing that we read. `text` is how it was written, unless a record held it.
    fn document(&mut self, value: &Value, text: Option<&str>) -> Result<Option<Report>> {
        let report = if Claim::is_one(value) {
            self.claim(text.unwrap_or(&value.to_string()), None)
        } else if Signed::is_one(value) {
            return self.signed_document(value);
        } else if text.is_none() {
            return Ok(None);
        } else if QrPayload::is_one(value) {
            Report::on(CLAIM, |report| {
                let qr = QrPayload::read(value)?;
                self.check_id(&qr.id, Some(&qr), report)
            })
        } else if value.get("inclusionPath").is_some() {
            Report::on("inclusion proof", |report| self.check_inclusion(value, report))
        } else if value.get("consistencyPath").is_some() {
            Report::on("consistency proof", |report| self.check_consistency(value, report))
        } else {
            return Ok(None);
        };
        report.map(Some)
    }

    fn claim(&mut self, text: &str, sig: Option<&[u8]>) -> Result<Report> {
        Report::on(CLAIM, |report| {
            let mut claim = self.location.with_signature(Claim::read(text.as_bytes())?)?;
            sig.into_iter().for_each(|sig| claim.attach(sig));
            self.bundle()?.check(&claim, None, report)
        })
    }

    fn check_id(&mut self, id: &ClaimId, qr: Option<&QrPayload>, report: &mut Report) -> Checked {
        let claim = match self.location.claim(id)? {
            Err(absent) if absent.code == FailureCode::NoClaim => {
                let bundle = self.bundle()?;
                let absent = match qr.map(Issuer::of_qr) {
                    Some(issuer) => {
                        bundle.unless_others(&issuer, absent, FailureCode::NoClaim, report)
                    }
                    None => absent,
                };
                let eraser = bundle.eraser_of(id).filter(|_| report.other_issuer.is_none());
                let Some(by) = eraser else { return Err(absent.into()) };
                report.superseded = Some(Superseded { by: by.to_string(), diff: String::new() });
                Err(FailureCode::Superseded.because(format!("{by} erased it")))
            }
            read => read,
        }?;
        self.bundle()?.check(&claim, qr, report)
    }

    fn bundle(&mut self) -> Result<&Bundle> {
        let bundle = match self.bundle.take() {
            Some(bundle) => bundle,
            None => Bundle::open(self.location.clone(), &self.pins)?,
        };
        Ok(self.bundle.insert(bundle))
    }
}

fn finished(mut report: Report) -> Report {
    if !report.establishes.is_empty() {
        report.leave_open("That what is said is true, or was said at the date given.");
    }
    report
}
