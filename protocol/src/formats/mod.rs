//! Other people's formats, turned into drafts for a mirror to sign.
//!
//! A draft takes its date from the item and nothing from the moment of import, so the same item
//! always gives the same record. Each module here knows one kind of item; [`read`] finds the items
//! in a file.

pub mod claim_review;
mod crossref;
pub mod damaged_doi;
pub(crate) mod dates;
mod google;
mod markup;
mod openalex;
mod opencitations;
mod pubmed;
pub mod ratings;
pub mod read;
pub mod references;
pub mod retraction_watch;
mod sheet;
pub mod work;

pub use self::{dates::Order as DateOrder, sheet::Claim};
use crate::{ClaimHash, Draft, Timestamp};

/// The site that an item came from. Each has its own mirror.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Publisher {
    /// `https://` and the host, without `www.`.
    pub origin: String,
    /// What the item calls its publisher.
    pub name: Option<String>,
}

impl Publisher {
    fn named(origin: &str, name: &str) -> Self {
        Self { origin: origin.into(), name: Some(name.into()) }
    }
}

/// One usable item.
#[derive(Debug, Clone, PartialEq)]
pub struct Mirrored {
    /// Whose it is.
    pub publisher: Publisher,
    /// When it was published.
    pub time: Timestamp,
    /// What it says.
    pub draft: Draft,
}

/// A database's notice on a paper.
#[derive(Debug, Clone, PartialEq)]
pub struct Notice {
    /// The `SOURCE_NOTICE`.
    pub item: Mirrored,
    /// The paper's PubMed id, if the notice names the paper by its DOI.
    pub pubmed_id: Option<u64>,
    /// The row that makes it, if the list numbers its rows.
    pub row: Option<Row>,
    /// Whether the database may give the same notice another date elsewhere.
    pub is_dated_roughly: bool,
    /// What else the item says, of the paper or of the notice.
    pub description: Option<Box<work::Description>>,
}

/// A row of a list, which keeps its id when it is amended.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Row {
    /// Retraction Watch's Record ID.
    pub id: u64,
    /// Whether the file has a place for a PubMed id, so that a lack of one says something.
    #[serde(default)]
    pub tells_pubmed_id: bool,
}

/// A database's entry on a paper.
#[derive(Debug, Clone, PartialEq)]
pub struct Paper {
    /// The database.
    pub publisher: Publisher,
    /// The paper's names and references.
    pub description: work::Description,
    /// The notices on it, and those that it makes on other papers.
    pub notices: Vec<Notice>,
    /// What the user should know of how it was read.
    pub warnings: Vec<String>,
}

impl Notice {
    fn new(item: Mirrored) -> Self {
        Self { item, pubmed_id: None, row: None, is_dated_roughly: false, description: None }
    }
}

/// A checker's verdict on a claim.
#[derive(Debug, Clone, PartialEq)]
pub struct Review {
    /// The checker, or why the item does not show who that is.
    pub publisher: Result<Publisher, Unusable>,
    /// When it was published, if it says.
    pub time: Option<Timestamp>,
    /// The `ATTESTATION`.
    pub draft: Draft,
    /// Whether its verdict is `UNVERIFIED` only because its rating is not in the table.
    pub unmapped: bool,
    /// What the user should know of how it was read.
    pub warnings: Vec<String>,
    /// Its claim's text with the file's markup.
    verbatim_claim: String,
    /// That text in the encodings for which the file may have been taken.
    misspelled_claims: Vec<String>,
    /// The origin of the first address that it gives, whoever's site that is.
    first_origin: Option<String>,
}

/// Where a review is held if an import took its markup for words, its encoding for another, or
/// a shared site for its publisher. The right reading is in another slot, so does not replace it.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Misreading {
    /// The origin of the mirror that signed it, if that is not the publisher's.
    pub origin: Option<String>,
    /// The claim that it attests.
    pub target: ClaimHash,
}

impl Review {
    /// Empty if it can be read in one way only.
    pub fn misreadings(&self) -> Vec<Misreading> {
        let publisher = self.publisher.as_ref().ok().map(|publisher| &publisher.origin);
        let origin = self.first_origin.as_ref().filter(|origin| Some(*origin) != publisher);
        let mut all = Vec::new();
        for text in self.misspelled_claims.iter().chain([&self.verbatim_claim]) {
            for text in [text, &markup::plain(text)] {
                let target = ClaimHash::of(text);
                let is_other_claim = self.draft.body().claim() != Some(target);
                all.extend(is_other_claim.then_some(Misreading { origin: None, target }));
                all.extend(
                    origin.map(|origin| Misreading { origin: Some(origin.clone()), target }),
                );
            }
        }
        all.dedup();
        all
    }

    /// The review as its publisher's. An undated one is dated 1970, so that any dated review of
    /// the same claim replaces it.
    pub fn mirrored(self) -> Result<Mirrored, Unusable> {
        let time = self.time.unwrap_or(Timestamp::UNIX_EPOCH);
        Ok(Mirrored { publisher: self.publisher?, time, draft: self.draft })
    }
}

/// Why an item, or a whole file, cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unusable(pub String);

macro_rules! unusable_from {
    ($($cause:ty),+) => {$(
        impl From<$cause> for Unusable {
            fn from(cause: $cause) -> Self {
                Self(cause.to_string())
            }
        }
    )+};
}

unusable_from!(&str, String, crate::Refusal, crate::foreign::Invalid, std::io::Error, csv::Error);

/// The origin that names the publisher of the page at `address`. Sites move to HTTPS and drop
/// `www.` while staying one publisher, so neither counts.
pub fn origin_of(address: &str) -> Option<String> {
    let starts_with_host =
        address.split_once('/').is_some_and(|(first, _)| first.trim_matches('.').contains('.'));
    let without_scheme =
        || url::Url::parse(&format!("https://{address}")).ok().filter(|_| starts_with_host);
    let url = url::Url::parse(address).ok().or_else(without_scheme);
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let host = url.host_str()?;
    let host = host.strip_prefix("www.").unwrap_or(host);
    Some(match url.port() {
        Some(port) => format!("https://{host}:{port}"),
        None => format!("https://{host}"),
    })
}

/// `object` without its null members, since a record has no use for them.
pub fn without_nulls(mut object: serde_json::Value) -> serde_json::Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}

/// A column's name without what people vary: letter case, spacing and punctuation.
fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The place in `header` of the first of `names` that it has.
fn column(header: &[&str], names: &[&str]) -> Option<usize> {
    let header: Vec<_> = header.iter().map(|cell| letters(cell)).collect();
    names.iter().map(|name| letters(name)).find_map(|name| header.iter().position(|at| *at == name))
}

/// The trimmed text of a cell, unless that is empty.
fn cell<'a>(row: &[&'a str], column: Option<usize>) -> Option<&'a str> {
    filled(row.get(column?)?)
}

/// The trimmed text of a JSON string, unless that is empty. JSON-LD allows a list, or an object
/// with a `@value`, wherever it allows one value.
fn text(value: &serde_json::Value) -> Option<&str> {
    let value = value.get(0).unwrap_or(value);
    filled(value.get("@value").unwrap_or(value).as_str()?)
}

/// Fixed-width exports pad with NULs.
fn filled(text: &str) -> Option<&str> {
    Some(text.trim_matches(|c: char| c.is_whitespace() || c == '\0'))
        .filter(|text| !text.is_empty())
}

/// Whether a claim's text has anything left once it is made canonical.
fn has_words(text: &&str) -> bool {
    !crate::claim::canonical(text).trim().is_empty()
}
