//! Records: the signed JSON objects that nodes store and exchange.

mod amendment;
mod body;
mod draft;
mod members;
mod refusal;
mod work;

use std::{
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use serde_json::{Map, Value};

use self::members::Members;
pub use self::{
    amendment::Amendment,
    body::{
        Attestation, Body, Checkpoint, Citation, Content, Event, Notice, NoticeKind, Profile,
        Severity, Site,
    },
    draft::Draft,
    refusal::{Code, Refusal},
    work::{MAX_SAME_AS, Work},
};
use crate::{
    AssertionId, ClaimHash, Did, RecordHash, Timestamp, claim,
    hash::sha256,
    identity::{PublicKey, Signed, Verifier},
    json,
    search::Terms,
};

/// The one value of `schema`.
pub const SCHEMA: &str = "factmesh/1";
/// The largest record, measured as JCS with its signature.
pub const MAX_RECORD_BYTES: usize = 128 * 1024;
/// The largest JSON text read as one record: room for a full one with every character escaped.
pub const MAX_INPUT_BYTES: usize = 8 * MAX_RECORD_BYTES;
/// How far ahead of this node's clock a record may be dated.
pub const MAX_CLOCK_LEAD: Duration = Duration::from_secs(600);

const SIGNATURE_PREFIX: &str = "ed25519:";

/// A well-formed record whose signature holds. It is immutable and cheap to clone.
#[derive(Clone)]
pub struct Record(Arc<Inner>);

struct Inner {
    hash: RecordHash,
    json: String,
    author: Did,
    key: PublicKey,
    time: Timestamp,
    type_name: String,
    rationale: Option<String>,
    body: Body,
    terms: OnceLock<Terms>,
}

/// A well-formed record whose signature is yet to be checked.
struct Unverified {
    record: Record,
    signed: String,
    signature: [u8; 64],
}

impl Record {
    /// Checks JSON text, in any spacing and member order, against every rule that the bytes alone
    /// decide.
    pub fn verify(input: &[u8]) -> Result<Self, Refusal> {
        Self::verify_with(&Verifier::default(), input)
    }

    /// As [`Self::verify`], and quicker for a key that `verifier` has met.
    #[doc(hidden)]
    pub fn verify_with(verifier: &Verifier, input: &[u8]) -> Result<Self, Refusal> {
        let read = Unverified::read(input)?;
        let holds = verifier.verify_each(&[read.signed()]) == [true];
        read.judge(holds)
    }

    /// As [`Self::verify_with`] for each, and quicker still.
    #[doc(hidden)]
    pub fn verify_each(
        verifier: &Verifier,
        inputs: &[impl AsRef<[u8]>],
    ) -> Vec<Result<Self, Refusal>> {
        let read = Vec::from_iter(inputs.iter().map(|input| Unverified::read(input.as_ref())));
        let signed = Vec::from_iter(read.iter().flatten().map(Unverified::signed));
        let mut holds = verifier.verify_each(&signed).into_iter();
        read.into_iter().map(|read| read?.judge(holds.next() == Some(true))).collect()
    }

    /// Reads a record that was verified before it was stored. It checks neither hash nor
    /// signature, so it is for a node's own disk alone.
    #[doc(hidden)]
    pub fn from_own_disk(hash: RecordHash, json: String) -> Result<Self, Refusal> {
        let object = serde_json::from_str(&json).map_err(Refusal::malformed)?;
        Self::read(&object, hash, json)
    }

    /// The record's name.
    pub fn hash(&self) -> RecordHash {
        self.0.hash
    }

    /// The record as it is stored and sent: JCS, signature included.
    pub fn json(&self) -> &str {
        &self.0.json
    }

    /// Who signed it.
    pub fn author(&self) -> &Did {
        &self.0.author
    }

    /// The key that signed it.
    #[doc(hidden)]
    pub fn key(&self) -> PublicKey {
        self.0.key
    }

    /// When its author says that it happened.
    pub fn time(&self) -> Timestamp {
        self.0.time
    }

    /// Its `type`, which may be one that this build does not know.
    pub fn type_name(&self) -> &str {
        &self.0.type_name
    }

    /// The author's reason, if given.
    pub fn rationale(&self) -> Option<&str> {
        self.0.rationale.as_deref()
    }

    /// What it says.
    #[doc(hidden)]
    pub fn body(&self) -> &Body {
        &self.0.body
    }

    /// The words by which search finds it. They are worked out once, by whoever asks first.
    #[doc(hidden)]
    pub fn terms(&self) -> &Terms {
        let (text, title) = (self.body().claim_text(), self.body().title());
        self.0.terms.get_or_init(|| Terms::of(text.unwrap_or_default(), title.unwrap_or_default()))
    }

    /// The assertion that it touches and how, if it is an event.
    #[doc(hidden)]
    pub fn event(&self) -> Option<(AssertionId, &Event)> {
        match self.body() {
            Body::Event(claim, event) => {
                Some((AssertionId { claim: *claim, author: self.author().clone() }, event))
            }
            _ => None,
        }
    }

    /// Its place among records that compete to be last: by time, then `UPDATED` after
    /// `PUBLISHED`, then by hash.
    #[doc(hidden)]
    pub fn order(&self) -> (Timestamp, bool, RecordHash) {
        (self.time(), matches!(self.body(), Body::Event(_, Event::Updated(_))), self.hash())
    }

    fn read(object: &Map<String, Value>, hash: RecordHash, json: String) -> Result<Self, Refusal> {
        let members = Members::of(object);
        if members.required::<&str>("schema")? != SCHEMA {
            return Err(Refusal::malformed(format!("`schema`: expected \"{SCHEMA}\"")));
        }
        let author = members.required("author")?;
        Ok(Self(Arc::new(Inner {
            hash,
            json,
            key: signing_key(object, &author)?,
            author,
            time: members.required("atomicEventTime")?,
            type_name: members.required("type")?,
            rationale: members.optional("rationale")?,
            body: Body::read(&members)?,
            terms: OnceLock::new(),
        })))
    }
}

impl Unverified {
    fn read(input: &[u8]) -> Result<Self, Refusal> {
        if input.len() > MAX_INPUT_BYTES {
            return Err(too_large(input.len()));
        }
        let mut object = json::parse_object(input)?;
        let json = canonical_within_limit(&object)?;
        let signature = take_signature(&mut object)?;
        let signed = json::canonical_object(&object)?;
        Ok(Self { record: Record::read(&object, hash_of(&signed), json)?, signed, signature })
    }

    fn signed(&self) -> Signed<'_> {
        Signed {
            key: self.record.key(),
            message: self.signed.as_bytes(),
            signature: &self.signature,
        }
    }

    fn judge(self, signature_holds: bool) -> Result<Record, Refusal> {
        match check_claim_hash(self.record.body()) {
            Err(mismatch) if signature_holds || mismatch.code.is_invalid() => Err(mismatch),
            _ if signature_holds => Ok(self.record),
            _ => Err(Refusal::new(
                Code::BadSig,
                "the signature is not the author's over these bytes",
            )),
        }
    }
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.hash() == other.hash()
    }
}

impl Eq for Record {}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.json())
    }
}

fn hash_of(signed: &str) -> RecordHash {
    RecordHash(sha256(&[signed.as_bytes()]))
}

fn too_large(bytes: usize) -> Refusal {
    Refusal::new(Code::TooLarge, format!("{bytes} bytes; a record has at most {MAX_RECORD_BYTES}"))
}

fn canonical_within_limit(object: &Map<String, Value>) -> Result<String, Refusal> {
    let json = json::canonical_object(object)?;
    if json.len() > MAX_RECORD_BYTES {
        return Err(too_large(json.len()));
    }
    Ok(json)
}

fn take_signature(object: &mut Map<String, Value>) -> Result<[u8; 64], Refusal> {
    let decode = |value: Value| {
        let digits = value.as_str()?.strip_prefix(SIGNATURE_PREFIX)?;
        BASE64.decode(digits).ok()?.try_into().ok()
    };
    object.remove("signature").and_then(decode).ok_or_else(|| {
        Refusal::malformed("`signature`: expected `ed25519:` and 64 bytes in padded base64")
    })
}

fn signing_key(object: &Map<String, Value>, author: &Did) -> Result<PublicKey, Refusal> {
    let members = Members::of(object);
    let Some(embedded) = author.embedded_key() else {
        return members.required("key");
    };
    if members.optional::<&str>("key")?.is_some_and(|stated| stated != embedded) {
        return Err(Refusal::malformed("`key`: not the key of the author's did:key"));
    }
    embedded.parse().map_err(|error| Refusal::malformed(format!("`author`: {error}")))
}

fn check_claim_hash(body: &Body) -> Result<(), Refusal> {
    let Some(text) = body.claim_text() else {
        return Ok(());
    };
    let inner_hash = body.content().and_then(|content| content.stated_hash);
    let actual = ClaimHash::of(text);
    match body.claim().into_iter().chain(inner_hash).find(|stated| *stated != actual) {
        None => Ok(()),
        Some(_) if claim::has_unknown_characters(text) => Err(Refusal::new(
            Code::Future,
            "the claim text has characters newer than this node's Unicode tables",
        )),
        Some(stated) => Err(Refusal::new(
            Code::BadHash,
            format!("the claim text hashes to {actual}, not {stated}"),
        )),
    }
}
