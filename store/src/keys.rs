//! Every table of the store, and the version of its format.
//!
//! A row's key is its table's tag and then the parts listed below. Numbers are big-endian, so keys
//! sort as they do. [`crate::disk`] keeps the rows, and is quickest for scans whose prefix
//! has a number or a hash after the tag.
//!
//! Graph nodes are numbered as they are first met, which keeps keys short; no answer's order depends
//! on those numbers. Where strangers can add rows under a prefix, the feed comes next in the key, so
//! that [`crate::ranked`] can find the followed feeds' rows among any number of others.
//!
//! An uppercase tag marks records and local facts; any other marks what can be derived from them.
//! Only the log holds claim text, so that erasing a record erases its words.

use factmesh_protocol::{Did, Record, RecordHash, SourceId, Timestamp, hash::sha256};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Raise this with any change to the layout or to a value's encoding, and migrate the old one.
pub const FORMAT_VERSION: u32 = 3;

/// The place of an entry in the log.
pub(crate) type Seq = u64;

/// Half the hash of a feed's DID, which is the same in every store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FeedId(pub [u8; 16]);

/// Half the hash of one key of a source's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SourceHash(pub(crate) [u8; 16]);

/// A node of the citation graph. Those of pages are odd.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct NodeNo(pub u64);

impl FeedId {
    pub fn of(author: &Did) -> Self {
        Self(author.digest())
    }
}

impl SourceHash {
    /// That of one key.
    pub fn of(key: &SourceId) -> Self {
        Self(half_hash(key.as_str()))
    }

    /// Its first bytes, which sort as it does.
    pub fn start(self) -> u32 {
        (u128::from_be_bytes(self.0) >> 96) as u32
    }
}

impl NodeNo {
    pub fn is_page(self) -> bool {
        self.0 % 2 == 1
    }
}

fn half_hash(text: &str) -> [u8; 16] {
    let hash = sha256(&[text.as_bytes()]);
    std::array::from_fn(|at| hash[at])
}

#[derive(Debug, Clone, Copy, strum::FromRepr)]
#[repr(u8)]
pub(crate) enum Table {
    /// name → the format version, the counters, the policy, or a note of the node's.
    Meta = b'M',
    /// seq → a record or a change of status.
    Log = b'L',
    /// claim hash, author → what we last declared for our own assertion.
    Declared = b'D',
    /// feed, seq → (): our own records that no peer has acknowledged.
    Outbox = b'O',
    /// log id → the transparency log that we keep for one of our identities and keys.
    OwnLog = b'C',
    /// log id, seq → the hash of a record that we signed and no checkpoint lists yet.
    Unlogged = b'U',

    /// record hash → (): we have seen the record, and that its own author erased it.
    SeenErased = b'E',

    /// DID → the last good document that was fetched for it.
    Binding = b'B',
    /// source of a page, feed, claim hash → (): a publication that was there has been erased.
    ErasedOnPage = b'P',
    /// claim hash, feed, source of a page → that source: the same, by assertion.
    ErasedFrom = b'Q',

    /// record hash → seq, and for an event its assertion's node and its kind.
    ByHash = b'h',
    /// feed → its DID, for authors and for those only cited.
    FeedName = b'd',
    /// feed → its tallies, while it has records.
    Feed = b'f',
    /// feed, lane, time, record hash → seq.
    FeedItem = b'i',
    /// citing feed, cited feed, kind of tie, seq → ().
    Cites = b'c',

    /// claim hash, feed → node.
    AssertionName = b'n',
    /// claim hash, feed → node, while the assertion has events.
    Stated = b'!',
    /// source → node.
    SourceName = b's',
    /// source of a site's front page → the node that all citations of the site's pages link to.
    SiteName = b'"',
    /// source of a page, feed → node, once somebody cites what that feed asserts there.
    PageName = b'#',
    /// page's node → its source and feed.
    PageOf = b'$',
    /// record hash of a declared cause → node.
    DeclaredName = b'j',
    /// node → an assertion's state.
    Assertion = b'a',
    /// assertion's node, kind of link → the nodes that it links to, in order.
    Links = b'%',
    /// cited node, citing feed, citing node → the start of the citing claim's hash, to sort by.
    Link = b'l',
    /// node, cause → how the cause reaches the node.
    Mark = b'm',
    /// cause → (): it is known to be lifted.
    Lifted = b'y',
    /// queue, phase, number → cascade work to do.
    Task = b'q',
    /// queue → the numbers of its tasks, while it has any.
    Backlog = b'&',
    /// feed → why its cascade work is not being done.
    Parked = b'(',
    /// node → (): our own assertion that has causes.
    OwnFlagged = b'p',
    /// time, node → (): look then at whether our own assertion needs a declaration.
    Due = b'u',

    /// node, kind of event, last first → seq.
    Event = b'e',
    /// node, cause, seq of the `RE_VERIFIED` → ().
    Acknowledged = b'k',
    /// record hash, node, seq of the `RETRACTED` → ().
    Erased = b'x',
    /// source, feed, last first → seq of a notice that has this key.
    Notice = b'o',
    /// hash of a notice in force → the nodes that give it off, and those of them that are DOIs.
    Noticed = b')',
    /// DOI, a zero, hash of a notice in force on it → ().
    NoticedDoi = b'*',
    /// short anchor of a title, record hash → the title of an authority's notice or work.
    Title = b',',
    /// source, feed, last first → seq of a `WORK` with this `source`.
    Work = b'-',
    /// source, hash of a `WORK` that counts and has this key → all its names.
    Alias = b'.',
    /// feed, hash of its `WORK` that counts and has a PubMed id → ().
    PubMedWork = b'=',
    /// source, feed, hash of anyone's `WORK` that has this key in `sameAs` → its `source`.
    OtherName = b'~',
    /// source, hash of a `WORK` that counts and cites it → ().
    CitedBy = b'/',
    /// source of a site's front page, feed, seq of an authority's `SITE` → (). For a local mirror,
    /// which has no such record, the seq is 0.
    Speaker = b':',
    /// target, feed, slot, last first → seq.
    Attestation = b't',
    /// attestation's hash, feed, last first → seq of its retraction.
    Withdrawal = b'w',
    /// source, feed, record hash → seq of an attestation that has evidence, under each key that it
    /// cites and under that of its own page.
    Evidence = 0xe5,
    /// feed, record hash → seq of such an attestation.
    FeedEvidence = 0xe6,
    /// feed, last first → seq.
    Profile = b'r',
    /// hash of the author and the DID named, last first → seq.
    Site = b'b',
    /// short hash of a loose claim text, feed, claim hash, seq → ().
    LooseText = b'z',
    /// source of a page, feed, claim hash → node of an assertion whose content is there.
    Page = b'g',
    /// target, feed, lane, record hash → seq of a `DOCUMENT` that wraps an attestation on it, or a
    /// retraction of one.
    Wrapped = b'4',
    /// target, signer, role, short name of an attestation, short hash of its date and carrier, seq →
    /// seq of a `DOCUMENT` that wraps it or its retraction under a signature that holds.
    Genuine = b'+',
    /// short hash of a DID whose keys are fetched, seq → seq of a `DOCUMENT` that wraps something in
    /// its name.
    Claimed = b'?',

    /// seq → (): the record has no effect, for its key's sake.
    SetAside = b'v',
    /// key, seq → seq of a `KEY_REVOKED`.
    Revocation = b'1',
    /// revoked key, record hash → (): all the key's revocations keep the record.
    Kept = b'2',
    /// key, DID → the DID, other than its own `did:key`, that the key has signed for.
    KeyUser = b'3',
    /// revoked key, hash → the hash: a checkpoint that a revocation relies on, and that is not held.
    Awaited = b'9',

    /// feed, last first → seq.
    Checkpoint = b'0',
    /// feed, key, previous checkpoint or zeros, hash → seq of a checkpoint.
    Successor = b'5',
    /// feed, key, previous checkpoint or zeros → (): it has more than one successor.
    Fork = b'6',
    /// short record hash, feed, seq of a checkpoint → its place in `adds`, or none for `previous`.
    Listed = b'7',
    /// feed, record hash → (): a checkpoint lists it, and it is neither held nor erased.
    Missing = b'8',
    /// feed, record hash, seq of the `RETRACTED` → ().
    ErasedBy = b'[',
    /// hash of a checkpoint whose root was verified from the start of its log → its tree.
    Tree = b']',
    /// feed, key, its first leaf inverted, whether it adds none, last first → seq of such a one.
    Verified = b'^',
    /// feed, seq → (): a checkpoint whose size or root does not follow from the one before.
    Unsound = b'_',

    /// issuer's feed, seq → seq of a `DOCUMENT` that holds a credential in its name.
    Credential = b';',

    /// last first → the feed of a retraction, a dispute, or an authority's notice of either.
    Correction = b'`',
    /// feed, last first → (): the same, by feed.
    FeedCorrection = b'<',
    /// seq inverted → the feed of an entry of the log that is an alert.
    Alert = b'@',
    /// feed, seq inverted → when that alert came, and what it is about.
    FeedAlert = b'>',
    /// version of the search index → how many words are not yet in a segment.
    WordTally = b'{',
    /// seq → the words of the texts that one batch stored, up to that one.
    NewWords = b'|',
    /// seq of a segment's last text → whose texts are in its slots.
    Segment = 0xf0,
    /// segment, page → the records in those slots.
    Slots = 0xf1,
    /// word, segment → the slots whose texts have the word.
    Words = 0xf2,
    /// claim hash, feed, hash of its new wording, seq → (): a publication that `revises` it.
    Revision = 0xe0,
    /// feed, hash of a `DOCUMENT` → the known issuer whose credential in it makes that feed a convenor.
    Convenor = 0xe1,
    /// notice's hash, feed, record hash → the credential that a `COSIGNATURE` names.
    Cosignature = 0xe2,
    /// feed, last first → the notice that a `COSIGNATURE` names.
    CosignedBy = 0xe3,
    /// source, last first → seq of a notice that has this key, and that convenors have endorsed.
    Endorsed = 0xe4,
    /// feed, short hash of a handle, sequence inverted, record hash → the sequence and hash of a
    /// `DOCUMENT` in which that feed publishes its consensus profile.
    ProfileRevision = 0xe7,
}

/// Events that compete to be last share a kind.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[repr(u8)]
pub(crate) enum EventKind {
    Retraction,
    Dispute,
    Publication,
    Review,
    Declaration,
}

impl EventKind {
    pub const ALL: [Self; 5] =
        [Self::Retraction, Self::Dispute, Self::Publication, Self::Review, Self::Declaration];
}

/// A key or a key prefix.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(pub Vec<u8>);

impl Table {
    pub fn of(key: &[u8]) -> Option<Self> {
        Self::from_repr(*key.first()?)
    }

    pub fn holds(self, key: &[u8]) -> bool {
        key.first() == Some(&(self as u8))
    }

    /// Whether the key is of a record or a local fact, which nothing else could bring back.
    pub fn is_local(key: &[u8]) -> bool {
        key.first().is_some_and(u8::is_ascii_uppercase)
    }

    /// Whether its rows name feeds or nodes. Those stay when the records that they came from go.
    pub fn is_name(self) -> bool {
        use Table::*;
        matches!(
            self,
            FeedName | AssertionName | SourceName | SiteName | PageName | PageOf | DeclaredName
        )
    }

    /// Whether the key sorts after all local ones.
    pub fn is_past_local(key: &[u8]) -> bool {
        key.first().is_some_and(|tag| *tag > b'Z')
    }

    pub fn key(self) -> Key {
        let mut bytes = Vec::with_capacity(64);
        bytes.push(self as u8);
        Key(bytes)
    }
}

impl Key {
    /// What [`Self::last_first`] adds.
    pub const ORDER_BYTES: usize = 41;

    pub fn meta(name: &str) -> Self {
        Table::Meta.key().bytes(name)
    }

    pub fn format() -> Self {
        Self::meta("format")
    }

    pub fn bytes(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.0.extend_from_slice(bytes.as_ref());
        self
    }

    pub fn byte(self, byte: u8) -> Self {
        self.bytes([byte])
    }

    pub fn number(self, number: u64) -> Self {
        self.bytes(number.to_be_bytes())
    }

    pub fn node(self, node: NodeNo) -> Self {
        self.number(node.0)
    }

    pub fn feed(self, feed: FeedId) -> Self {
        self.bytes(feed.0)
    }

    pub fn source(self, source: SourceHash) -> Self {
        self.bytes(source.0)
    }

    pub fn hash(self, hash: RecordHash) -> Self {
        self.bytes(hash.0)
    }

    /// Half a hash, for an index whose readers check each hit or can bear a false one.
    pub fn short(self, hash: [u8; 32]) -> Self {
        self.bytes(&hash[..16])
    }

    /// The record's order with its bits inverted, so that a scan meets the last record first.
    pub fn last_first(self, record: &Record) -> Self {
        let (time, updated, hash) = record.order();
        self.number(!time.ordinal()).byte(u8::from(!updated)).bytes(hash.0.map(|byte| !byte))
    }
}

/// Reads back the parts of a key that follow a prefix.
pub(crate) struct Parts<'a>(pub &'a [u8]);

impl Parts<'_> {
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) =
            self.0.split_first_chunk().ok_or_else(|| Error::damaged("a short key"))?;
        self.0 = rest;
        Ok(*head)
    }

    pub fn number(&mut self) -> Result<u64> {
        self.array().map(u64::from_be_bytes)
    }

    pub fn node(&mut self) -> Result<NodeNo> {
        self.number().map(NodeNo)
    }

    pub fn feed(&mut self) -> Result<FeedId> {
        self.array().map(FeedId)
    }

    pub fn hash(&mut self) -> Result<RecordHash> {
        self.array().map(RecordHash)
    }

    /// The time at the start of [`Key::last_first`].
    pub fn last_first_time(&mut self) -> Result<Timestamp> {
        Ok(Timestamp::from_ordinal(!self.number()?))
    }
}
