//! Parses any document that a DID has signed, so that `verify` can check it.

use serde_json::Value;

use super::{
    Failure, FailureCode, Invalid,
    credential::Terms,
    did_member,
    jws::Jws,
    one_or_many,
    period::Period,
    proof::{Secured, is_envelope},
    strata, time_member,
    wrapped::{Signatures, Wrapped},
};
use crate::{
    Body, Did, Timestamp,
    identity::{AnyKey, DidDocument},
    text_serde::keyword_enum,
};

keyword_enum! {
    /// What sort of document it is.
    Kind {
        Attestation = "JWS attestation",
        ValidatorCredential = "validator credential",
        /// Any other W3C credential, a status list among them.
        Credential = "credential",
        Profile = "consensus profile",
        SiteClaims = "site's list of claims",
        Packet = "Strata packet",
        PacketAttestation = "Strata attestation",
        Other = "signed document",
    }
}

/// One signer's part of a document. Nothing about it is verified yet.
#[derive(Debug, Clone)]
pub struct Signed {
    /// What it is.
    pub kind: Kind,
    /// Who it says signed it.
    pub signer: Did,
    /// The date that it gives itself.
    pub dated: Option<Timestamp>,
    /// When it holds.
    pub period: Period,
    /// The main things that it says, each under a name.
    pub facts: Vec<(&'static str, String)>,
    /// Whether it came as a token inside JSON whose other members nobody signed.
    pub has_unsigned_cover: bool,
    pub(super) signatures: Signatures,
}

impl Signed {
    /// Whether `document` has the shape of one, sound or not.
    pub fn is_one(document: &Value) -> bool {
        let is_token = |text: &str| text.split('.').count() == 3 && !text.trim().contains(' ');
        match document.as_str() {
            Some(text) => is_token(text),
            None => {
                Jws::is_one(document)
                    || is_envelope(document)
                    || strata::is_one(document)
                    || document.get("proof").is_some()
            }
        }
    }

    /// Its parts: one, or for a Strata packet the packet and then each attestation in it.
    pub fn all_in(document: &Value) -> Vec<Result<Self, Failure>> {
        match strata::is_one(document) && !Jws::is_one(document) {
            true => strata::signed_parts(document),
            false => vec![Self::secured(document).map_err(Failure::from)],
        }
    }

    /// The key in `signer`'s document that signed it. Without a date it counts as signed `now`.
    pub fn verify(&self, signer: &DidDocument, now: Timestamp) -> Result<AnyKey, Failure> {
        self.signatures.verify(signer, self.dated.unwrap_or(now)).map_err(|cause| {
            match cause == Invalid::wrong_signature() {
                true => FailureCode::BadSig.because(cause),
                false => FailureCode::KeyUnknown.because(cause),
            }
        })
    }

    /// Whether it is within its dates.
    pub fn check_time(&self, now: Timestamp) -> Result<(), Failure> {
        self.period.check(now).map_err(|cause| FailureCode::Expired.because(cause))
    }

    pub(super) fn new(
        kind: Kind,
        signer: Did,
        dated: Option<Timestamp>,
        signatures: Signatures,
    ) -> Self {
        let facts = Vec::new();
        let period = Period::default();
        Self { kind, signer, dated, period, facts, has_unsigned_cover: false, signatures }
    }

    pub(super) fn of_attestation(kind: Kind, wrapped: Wrapped) -> Self {
        let mut facts = vec![("target", wrapped.target().to_owned())];
        facts.extend(facts_of_attestation(&wrapped.body));
        Self { facts, ..Self::new(kind, wrapped.author, Some(wrapped.time), wrapped.signatures) }
    }

    fn secured(outer: &Value) -> Result<Self, Invalid> {
        let secured = Secured::read(outer)?;
        let has_unsigned_cover = outer.is_object() && secured.is_token() && !is_envelope(outer);
        let period = Period::of_credential(&secured.document)?
            .within(Period::of_proof(&secured.document)?)
            .within(secured.period()?);
        let signed = match Wrapped::all_in(outer).pop() {
            Some(wrapped) => Self::of_attestation(Kind::Attestation, wrapped),
            None => Self::by_type(secured)?,
        };
        Ok(Self { period, has_unsigned_cover, ..signed })
    }

    /// The signer is whoever the document's type holds responsible, so that a stranger's good
    /// signature cannot pass for the issuer's or the owner's.
    fn by_type(secured: Secured) -> Result<Self, Invalid> {
        let document = &secured.document;
        let is_a = |name: &str| {
            let types = ["type", "@type"].map(|member| one_or_many(&document[member]));
            types.into_iter().flatten().any(|given| given == name)
        };
        let id = document["id"].as_str().map(|id| ("id", id.to_owned()));
        let mut facts: Vec<_> = id.into_iter().collect();
        let (kind, signer) = if is_a("VeritasValidatorCredential") {
            let terms = Terms::read(document)?;
            facts.push(("subject", terms.subject.to_string()));
            facts.push(("tier", terms.tier.to_string()));
            facts.push(("domains", terms.domains.join(", ")));
            (Kind::ValidatorCredential, terms.issuer)
        } else if is_a("VerifiableCredential") {
            (Kind::Credential, did_member(document, "issuer")?)
        } else if is_a("ConsensusProfile") {
            (Kind::Profile, did_member(document, "owner")?)
        } else if is_a("ClaimReviewCollection") {
            facts.push(("claims", one_or_many(&document["claims"]).len().to_string()));
            (Kind::SiteClaims, site_author(&secured)?)
        } else {
            let named = did_member(document, "iss").ok().or(secured.key_owner());
            (Kind::Other, named.ok_or_else(|| Invalid::new("it names no DID as its signer"))?)
        };
        let dated = time_member(document, ["issuanceDate", "validFrom"])?
            .or(time_member(document, ["issued"; 2])?)
            .or(seconds(&document["iat"]))
            .or(secured.created());
        Ok(Self { facts, ..Self::new(kind, signer, dated, Signatures::Jws(Box::new(secured))) })
    }
}

/// Who must have signed a `factcheck.json`: the author whose DID it gives, or else anyone.
pub(crate) fn site_author(secured: &Secured) -> Result<Did, Invalid> {
    match &secured.document["author"] {
        author if author.get("did").is_some() => did_member(author, "did"),
        _ => secured.key_owner().ok_or_else(|| Invalid::new("it names no DID as its signer")),
    }
}

/// The verdict, its domain and the subject, if `body` is an attestation's.
pub fn facts_of_attestation(body: &Body) -> Vec<(&'static str, String)> {
    let Body::Attestation(attestation) = body else { return Vec::new() };
    let verdict = attestation.verdict.map(|verdict| verdict.to_string());
    let domain = attestation.consensus_domain.clone();
    let subject = attestation.subject.clone();
    [("verdict", verdict), ("domain", domain), ("subject", subject)]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

pub(super) fn seconds(value: &Value) -> Option<Timestamp> {
    Some(Timestamp::from_millis(value.as_i64()?.checked_mul(1000)?))
}
