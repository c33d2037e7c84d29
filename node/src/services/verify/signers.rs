//! The keys of DIDs, and where each set of them came from.

use std::{collections::HashMap, sync::Arc};

use factmesh_protocol::{
    Did, Timestamp,
    foreign::{Failure, FailureCode},
    identity::{DidDocument, PublicKey},
};

use super::{
    question::{Answer, Question},
    report::{Checked, Report},
};
use crate::Result;

/// One list makes at most this many sites be asked.
const DIDS_FETCHED: usize = 64;

/// Puts a question to a node, and waits for the answer.
pub(crate) type Ask<'a> = &'a dyn Fn(Question) -> Result<Answer>;

/// Asks about each DID and key once.
pub(crate) struct Signers<'a> {
    pub(super) ask: Ask<'a>,
    pub(super) online: bool,
    /// What to do about a DID whose document is not held.
    advice: &'static str,
    known: HashMap<Did, Result<Arc<Known>, Failure>>,
    revoked: HashMap<PublicKey, bool>,
    fetched: usize,
}

pub(super) struct Known {
    pub document: DidDocument,
    /// `None` for a DID that is its own key.
    source: Option<String>,
    deactivated: Option<Timestamp>,
}

impl<'a> Signers<'a> {
    pub fn new(ask: Ask<'a>, online: bool, advice: &'static str) -> Self {
        Self { ask, online, advice, known: HashMap::new(), revoked: HashMap::new(), fetched: 0 }
    }

    /// Takes the keys of one DID from the reader's own file.
    pub fn pin(&mut self, document: DidDocument, file: &str) {
        let source = Some(format!("the document in {file}"));
        self.known.insert(
            document.did.clone(),
            Ok(Arc::new(Known { document, source, deactivated: None })),
        );
    }

    pub(super) fn of(&mut self, did: &Did) -> Checked<Arc<Known>> {
        if !self.known.contains_key(did) {
            let found = self.find(did)?.map(Arc::new);
            self.known.insert(did.clone(), found);
        }
        Ok(self.known[did].clone()?)
    }

    pub(super) fn is_revoked(&mut self, key: PublicKey) -> Result<bool> {
        if !self.revoked.contains_key(&key) {
            self.revoked.insert(key, (self.ask)(Question::Revoked { key })?.yes);
        }
        Ok(self.revoked[&key])
    }

    fn find(&mut self, did: &Did) -> Result<Result<Known, Failure>> {
        if let Some(document) = DidDocument::implied(did) {
            return Ok(Ok(Known { document, source: None, deactivated: None }));
        }
        let fetch = self.online && self.fetched < DIDS_FETCHED;
        self.fetched += usize::from(fetch);
        let answer = (self.ask)(Question::Document { did: did.clone(), fetch })?;
        let found = match (answer.document.zip(answer.fetched), answer.cause) {
            (Some((json, fetched)), _) => {
                let source = Some(format!("its DID document, as the node had it at {fetched}"));
                let read = DidDocument::read(did, &json).map_err(|cause| cause.0);
                read.map(|document| Known { document, source, deactivated: answer.deactivated })
            }
            (None, Some(cause)) => Err(cause),
            (None, None) if self.online => {
                Err(format!("one run fetches the keys of {DIDS_FETCHED} DIDs; run it again"))
            }
            (None, None) => Err(format!("the keys of {did} are not held here; {}", self.advice)),
        };
        Ok(found.map_err(|cause| FailureCode::KeyUnknown.because(cause)))
    }
}

impl Known {
    /// Fails for what is dated after the DID's end, or not at all.
    pub fn check_active(&self, dated: Option<Timestamp>) -> Result<(), Failure> {
        match self.deactivated {
            Some(since) if dated.is_none_or(|dated| dated >= since) => Err(FailureCode::KeyUnknown
                .because(format!("{} was deactivated by {since}", self.document.did))),
            _ => Ok(()),
        }
    }

    /// Says what a good signature by one of these keys shows.
    pub fn describe(&self, report: &mut Report) {
        let did = &self.document.did;
        if let Some(since) = self.deactivated {
            report.warn(format!("{did} was deactivated by {since}, and a signer can backdate."));
        }
        match &self.source {
            Some(source) => {
                report.establish(format!("A key of {did} signed. It is listed in {source}."));
            }
            None => {
                report.establish(format!("The key that {did} spells signed."));
                report.leave_open("Who holds the key: anyone can make such a DID.");
            }
        }
        report.leave_open("That no key was revoked, beyond what the node and the input say.");
    }
}
