//! Spreadsheets of claims, or of verdicts on claims. docs/importing.md gives their columns.

use serde_json::{Value, json};

use super::{
    Publisher, Review, Unusable, cell, column,
    dates::{self, Order},
    has_words, origin_of,
    ratings::{self, Ratings, keyword},
    references, without_nulls,
};
use crate::{ClaimHash, ClaimType, Did, Timestamp, Verdict};

const CLAIM: &[&str] = &["claim", "claimText", "claimReviewed"];
const URL: &[&str] = &["url"];
const RATING: &[&str] = &["rating", "textualRating", "alternateName", "alternativeName"];
const DOMAIN: &[&str] = &["domain", "consensusDomain"];

/// Where each column that we read stands in a row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns {
    claim: Option<usize>,
    url: Option<usize>,
    date: Option<usize>,
    verdict: Option<usize>,
    rating: Option<usize>,
    domain: Option<usize>,
    subject: Option<usize>,
    claim_type: Option<usize>,
    sources: Option<usize>,
    /// In a sheet of verdicts, `source` is often whoever made the claim, and so is not read.
    evidence: Option<usize>,
    topic: Option<usize>,
    language: Option<usize>,
    reason: Option<usize>,
    title: Option<usize>,
}

/// One row of a sheet of claims.
#[derive(Debug, Clone, PartialEq)]
pub struct Claim {
    /// The hash of its text.
    pub hash: ClaimHash,
    /// The origin of the page where it appears.
    pub origin: String,
    /// The claim as an entry of FACTCHECK §2.
    pub entry: Value,
}

impl Columns {
    /// Finds the columns by name, whatever their case, spacing and order. `None` if no column is
    /// the claim's, and an error if the others are too few.
    pub fn find(header: &[&str]) -> Option<Result<Self, Unusable>> {
        let column = |names| column(header, names);
        let columns = Self {
            claim: Some(column(CLAIM)?),
            url: column(URL),
            date: column(&["date", "datePublished", "reviewDate"]),
            verdict: column(&["verdict", "primaryVerdict"]),
            rating: column(RATING),
            domain: column(DOMAIN),
            subject: column(&["subject"]),
            claim_type: column(&["type", "claimType"]),
            sources: column(&["sources", "source"]),
            evidence: column(&["sources", "evidence", "citation", "citations"]),
            title: column(&["title", "headline"]),
            topic: column(&["topic"]),
            language: column(&["language"]),
            reason: column(&["reason", "rationale"]),
        };
        Some(match (columns.is_of_verdicts(), columns.url, columns.rating.or(columns.verdict)) {
            (true, _, Some(_)) | (false, Some(_), _) => Ok(columns),
            (true, _, None) => {
                Err("the header has `domain`, but lacks `verdict` or `rating`".into())
            }
            (false, None, _) => Err("the header lacks `url`, which a sheet of claims needs, and \
                 `rating` or `domain`, which a sheet of verdicts needs"
                .into()),
        })
    }

    /// Whether its rows judge claims, and do not state them.
    pub fn is_of_verdicts(&self) -> bool {
        self.rating.or(self.domain).is_some()
    }

    /// Whether the cells of the column at `place` are read.
    pub fn reads(&self, place: usize) -> bool {
        let common =
            [self.claim, self.url, self.date, self.verdict, self.topic, self.language, self.reason];
        let particular: &[_] = match self.is_of_verdicts() {
            true => &[self.rating, self.domain, self.subject, self.evidence, self.title],
            false => &[self.claim_type, self.sources],
        };
        common.iter().chain(particular).any(|column| *column == Some(place))
    }

    /// The row's date, as written.
    pub fn date<'a>(&self, row: &[&'a str]) -> Option<&'a str> {
        cell(row, self.date)
    }

    /// The attestation that a row of a sheet of verdicts makes.
    pub fn review(
        &self,
        row: &[&str],
        ratings: &Ratings,
        order: Order,
    ) -> Result<Review, Unusable> {
        let cell = |column| cell(row, column);
        let claim_text = self.claim_text(row)?;
        cell(self.verdict).or(cell(self.rating)).ok_or("the row has no verdict and no rating")?;
        let members = json!({
            "verdict": cell(self.verdict).map(ratings::verdict).transpose()?,
            "rating": cell(self.rating),
            "consensusDomain": cell(self.domain).map(str::to_lowercase),
            "subject": cell(self.subject).map(keyword),
            "url": cell(self.url),
            "topic": cell(self.topic),
            "language": cell(self.language),
            "rationale": cell(self.reason),
            "title": cell(self.title),
            "sources": cell(self.evidence).map(sources).transpose()?,
        });
        let publisher = cell(self.url)
            .and_then(origin_of)
            .map(|origin| Publisher { origin, name: None })
            .ok_or_else(|| {
                "the row has no web address in `url`, so its publisher is unknown; if the verdicts \
                 are your own, pass --as-mine"
                    .into()
            });
        ratings.review(claim_text, members, publisher, self.time(row, order)?)
    }

    /// The claim that a row of a sheet of claims states.
    pub fn claim(&self, row: &[&str], order: Order) -> Result<Claim, Unusable> {
        let cell = |column| cell(row, column);
        let claim_text = self.claim_text(row)?;
        let url = cell(self.url).ok_or("`url` is empty")?;
        let origin = origin_of(url).filter(|_| url::Url::parse(url).is_ok()).ok_or_else(|| {
            format!("`url` is {url:?}; give a whole address, such as https://example.org/story")
        })?;
        let verdict = cell(self.verdict)
            .map_or(Ok(Verdict::Unverified), ratings::verdict)
            .map_err(|cause| {
                format!("{cause}; if the rows rate other people's claims, name the column `rating`")
            })?;
        let claim_type = cell(self.claim_type).map_or(Ok(ClaimType::Fact), |typed| {
            keyword(typed).parse().map_err(|error| format!("`type` is {typed:?}; {error}"))
        })?;
        let entry = without_nulls(json!({
            "claimText": claim_text,
            "claimType": claim_type,
            "url": url,
            "primaryVerdict": verdict,
            "datePublished": self.time(row, order)?,
            "sources": cell(self.sources).map(sources).transpose()?,
            "topic": cell(self.topic),
            "language": cell(self.language),
            "qualifications": cell(self.reason),
        }));
        Ok(Claim { hash: ClaimHash::of(claim_text), origin, entry })
    }

    fn claim_text<'a>(&self, row: &[&'a str]) -> Result<&'a str, Unusable> {
        cell(row, self.claim).filter(has_words).ok_or_else(|| "the claim's cell is empty".into())
    }

    fn time(&self, row: &[&str], order: Order) -> Result<Option<Timestamp>, Unusable> {
        self.date(row).map(|date| dates::read("date", date, Some(order))).transpose()
    }
}

/// Each word must be a source, or a claim would be signed without one that its author relies on.
fn sources(cell: &str) -> Result<Vec<Value>, Unusable> {
    let read = |word: &String| {
        if let Some(uri) = references::identifier(word) {
            return Some(json!({"uri": uri}));
        }
        let (hash, author) = word.split_once('@').map_or((&**word, None), |(a, b)| (a, Some(b)));
        let author = author.map(str::parse::<Did>).transpose().ok()?;
        Some(without_nulls(json!({"claimHash": hash.parse::<ClaimHash>().ok()?, "author": author})))
    };
    let unknown =
        |word| format!("the source {word:?} is not a DOI, pmid:ID, a URL or a claim hash");
    let words = references::words(cell);
    words.iter().map(|word| read(word).ok_or_else(|| unknown(word).into())).collect()
}
