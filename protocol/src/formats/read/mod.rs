//! Finds the items in a file of any format that we import. It streams, so memory does not grow with
//! the file.

mod gzip;
mod html;
mod json;
mod medline;
mod microdata;
mod page;
mod pubmed_xml;
mod rows;
mod script;
mod split;
mod table;
mod text;

use serde_json::Value;

pub(super) use self::table::Table;
pub use self::{
    gzip::{MAX_UNPACKED_BYTES, unpacked},
    text::{Decoded, Input, MAX_FILE_BYTES, Text},
};
use super::{Claim, DateOrder, Notice, Paper, Review, Unusable, ratings::Ratings};

/// Why a file that gave no item at all is of no use.
pub const UNKNOWN_FORMAT: &str = "the file holds no ClaimReview, notices, papers or signed \
    records, and no table whose header has `claim` or Retraction Watch's columns";
const UNKNOWN_ITEM: &str =
    "not a review, a notice, a paper, a signed record, a JWS or a Strata packet";

/// What the user said about the file.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// What rating words mean.
    pub ratings: Ratings,
    /// The order of day and month, if the file is not left to show it.
    pub dates: Option<DateOrder>,
    /// The encoding of a file without a byte order mark, if it is not left to be guessed.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// Whether all its items have one author, the user.
    pub as_mine: bool,
}

/// A kind of item.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// schema.org ClaimReview.
    #[serde(rename = "claimreview")]
    ClaimReview,
    /// A reply of Google's Fact Check Tools API.
    GoogleFactCheck,
    /// A sheet of verdicts.
    Verdicts,
    /// A sheet of claims.
    Claims,
    /// Rows of the Retraction Watch database.
    RetractionWatch,
    /// Crossref works.
    Crossref,
    /// PubMed's articles, as XML or as MEDLINE text.
    Pubmed,
    /// OpenAlex works.
    Openalex,
    /// OpenCitations rows.
    Opencitations,
    /// Attestations signed as JWS.
    Jws,
    /// Strata packets.
    Strata,
    /// Our own records.
    Records,
    /// A site's `/factcheck.json`, which [`crate::site`] reads, since it is read whole.
    Factcheck,
    /// A site's `events.json`, likewise.
    FactcheckEvents,
}

/// One thing in a file.
#[derive(Debug, Clone, PartialEq)]
pub struct Item {
    /// Its place, as a person would look for it.
    pub at: String,
    /// `None` for something that is of no format.
    pub format: Option<Format>,
    /// What it says, or why it cannot be used.
    pub content: Result<Content, Unusable>,
}

/// What an item says.
#[derive(Debug, Clone, PartialEq)]
pub enum Content {
    /// A verdict on a claim.
    Review(Review),
    /// A notice on a paper.
    Notice(Notice),
    /// A paper's names and references, and any notices that go with it.
    Paper(Paper),
    /// A claim.
    Claim(Claim),
    /// A JWS or a Strata packet, not yet verified.
    Document(Value),
    /// The text of a record, not yet verified.
    Record(String),
}

/// Takes each item as it is read. An error from it ends the reading.
pub type Sink<'a> = &'a mut dyn FnMut(Item) -> Result<(), Unusable>;

/// Hands each item in `file` to `sink`. An error means that the rest of the file cannot be read.
pub fn items(file: &mut Text<'_>, options: &Options, sink: Sink<'_>) -> Result<(), Unusable> {
    let misspell = file.misspeller();
    let sink: Sink<'_> = &mut |mut item| {
        if let Ok(Content::Review(review)) = &mut item.content {
            review.misspelled_claims = misspell(&review.verbatim_claim);
        }
        sink(item)
    };
    let head = file.head()?;
    let first_line = head.lines().next().unwrap_or_default().trim();
    match head.as_bytes() {
        [] => Err("the file is empty".into()),
        [b'`', b'`', b'`', ..] => Err("the file starts with a code fence (```); remove it".into()),
        [b'/', b'/' | b'*', ..] => {
            Err("the file starts with a comment, which JSON does not allow".into())
        }
        [b'<', ..] if pubmed_xml::is_start(&head) => pubmed_xml::read(file, sink),
        [b'<', ..] => html::read(file, options, sink),
        [b'{' | b'[', ..] => json::read(file, options, sink),
        _ if json::is_compact_jws(first_line) => json::read(file, options, sink),
        _ if medline::is_start(first_line) => medline::read(file, sink),
        _ => rows::read(file, options, sink),
    }
}
