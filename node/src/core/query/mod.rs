//! The one query layer, which serves HTTP, peers and the library alike.

mod attested;
pub(crate) mod audit;
pub(crate) mod browse;
mod case;
mod causes;
pub(crate) mod changes;
mod claim;
pub(crate) mod claim_reviews;
mod cosigning;
mod details;
mod evidence;
pub(crate) mod feeds;
mod flagged_keys;
mod freshness;
mod impact;
mod lookup;
mod notices;
pub(crate) mod own_work;
mod packet;
mod pages;
mod pending;
mod proofs;
mod purging;
mod review;
pub(crate) mod search;
pub(crate) mod site;
mod sources;
pub(crate) mod usage;
pub(crate) mod watch;
mod wrappers;

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Deref,
    sync::{Arc, OnceLock},
};

use factmesh_protocol::{Body, Did, Record, Timestamp};
use factmesh_store::{Assertion, Carrying, Position, Reader};

use self::details::qualifications;
pub(crate) use self::{
    attested::Attested,
    case::{Case, Statement},
    changes::cursor,
    claim::ClaimQuery,
    cosigning::tally_names,
    details::details,
    evidence::Evidence,
    lookup::hash_prefix,
    review::{Check, said},
    search::{Found, Held, gravity},
    sources::{typed::names_in, works::as_work},
};
pub use self::{changes::ChangeQuery, pages::PageQuery, search::SearchQuery};
use crate::{Error, Result, view};

/// Lists repeat texts that can each fill a record, so they give only this many characters.
const EXCERPT_CHARS: usize = 300;
/// RFC 5646 §4.4.1.
const LANGUAGE_CHARS: usize = 35;
const RATIONALE_CHARS: usize = 2000;
/// Of strangers' records, one answer reads about a thousand usual ones.
const STRANGERS_BYTES: u32 = 1 << 20;

/// The store and the policy as they stood when the query began.
#[derive(Clone)]
pub(crate) struct Query {
    reader: Reader,
    pub carrying: Carrying,
    /// Strangers whom the asker trusts, and who are therefore read as followed feeds are.
    reputable: Arc<BTreeSet<Did>>,
    /// The followed lists, and the time at which to tell their ages.
    lists: Option<(Arc<[view::ListAge]>, Timestamp)>,
    /// Asked for each entry of the log, and nearly always false.
    has_evidence: Arc<OnceLock<bool>>,
}

impl Deref for Query {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        &self.reader
    }
}

impl Query {
    pub fn new(reader: Reader) -> Self {
        let reader = reader.pinned().with_allowance(STRANGERS_BYTES);
        Self {
            carrying: reader.carrying(),
            reader,
            reputable: Arc::default(),
            lists: None,
            has_evidence: Arc::default(),
        }
    }

    pub fn with_lists(self, lists: Arc<[view::ListAge]>, now: Timestamp) -> Self {
        Self { lists: Some((lists, now)), ..self }
    }

    fn list_ages(&self) -> Vec<view::ListAge> {
        let Some((lists, now)) = &self.lists else { return Vec::new() };
        lists.iter().map(|list| list.at(*now)).collect()
    }

    /// The same query, with the usual allowance for strangers' records unspent.
    pub fn afresh(&self) -> Self {
        self.allowing(STRANGERS_BYTES)
    }

    /// The same query, with a fresh allowance for strangers' records.
    fn allowing(&self, bytes: u32) -> Self {
        Self { reader: self.reader.clone().with_allowance(bytes), ..self.clone() }
    }

    /// The query to use for what `author` signed. A stranger's records are read only while the
    /// allowance lasts.
    fn about(&self, author: &Did) -> Self {
        let reader = match self.reputable.contains(author) {
            true => self.reader.sparing(false),
            false => self.reader.sparing_for(author),
        };
        Self { reader, ..self.clone() }
    }

    fn is_stranger(&self, author: &Did) -> bool {
        !self.carrying.follows(author)
    }

    /// A mirror's operator is shown only if each names the other.
    fn author(&self, did: &Did) -> Result<view::Author> {
        let Some(Body::Profile(profile)) =
            self.about(did).profile(did)?.map(|record| record.body().clone())
        else {
            return Ok(view::Author::default());
        };
        let vouched = match &profile.operator {
            Some(operator) => self.about(operator).site(operator, did)?,
            None => None,
        };
        let origin = match vouched.as_ref().map(Record::body) {
            Some(Body::Site(site)) => Some(excerpt(&site.origin)),
            _ => self.carrying.policy.mirrors.get(did).map(|mirror| mirror.origin.clone()),
        };
        let unconfirmed_mirror = profile.operator.is_some() && origin.is_none();
        let mirrored_by = profile.operator.filter(|_| origin.is_some());
        Ok(view::Author {
            name: profile.name.as_deref().map(excerpt),
            origin,
            mirrored_by,
            unconfirmed_mirror,
        })
    }

    /// Those of `dids` of whom anything is known.
    fn authors<'a>(
        &self,
        dids: impl IntoIterator<Item = &'a Did>,
    ) -> Result<BTreeMap<Did, view::Author>> {
        let mut authors = BTreeMap::new();
        for did in dids {
            if !authors.contains_key(did) {
                authors.insert(did.clone(), self.author(did)?);
            }
        }
        authors.retain(|_, author| *author != view::Author::default());
        Ok(authors)
    }
}

/// Checks a caller's `limit`.
pub(crate) fn page_size(asked: Option<usize>, default: usize, most: usize) -> Result<usize> {
    match asked {
        Some(0) => Err(Error::bad_request("`limit` must be at least 1")),
        _ => Ok(asked.unwrap_or(default).min(most)),
    }
}

pub(crate) fn position(after: Option<&str>) -> Result<Position> {
    after.unwrap_or_default().parse().map_err(|_| bad_after())
}

fn bad_after() -> Error {
    Error::bad_request("`after` is not a value that this route gave as `next`")
}

pub(crate) fn shortened(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// The language that a record gives for its claim, if that is a language tag.
fn language(stated: Option<&String>) -> Option<String> {
    let tag = stated?.trim().replace('_', "-");
    let mut subtags = tag.split('-');
    let is_language =
        |it: &str| (2..=3).contains(&it.len()) && it.bytes().all(|c| c.is_ascii_alphabetic());
    let is_subtag =
        |it: &str| (1..=8).contains(&it.len()) && it.bytes().all(|c| c.is_ascii_alphanumeric());
    let is_tag = subtags.next().is_some_and(is_language) && subtags.all(is_subtag);
    (is_tag && tag.len() <= LANGUAGE_CHARS).then_some(tag)
}

pub(crate) fn excerpt(text: &str) -> String {
    shortened(text, EXCERPT_CHARS)
}

fn rationale(record: &Record) -> Option<String> {
    record.rationale().map(|text| shortened(text, RATIONALE_CHARS))
}

/// All of a record's members, those that this release does not know included.
pub(crate) fn members(record: &Record) -> serde_json::Value {
    serde_json::from_str(record.json()).unwrap_or_default()
}

fn content(assertion: &Assertion) -> Option<&factmesh_protocol::record::Content> {
    assertion.content.as_ref()?.body().content()
}
