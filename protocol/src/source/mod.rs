//! Derives match keys from a source's DOI, URL or text. Two names match if they share a key.
//!
//! Records keep a name as it was signed. [`SourceId::keys`] is the one rule by which notices,
//! citations, checks, filters and pages compare names, so they cannot disagree.

mod archive;
mod doi;
mod page;

use std::{borrow::Cow, fmt};

use unicode_normalization::UnicodeNormalization;
use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use self::page::Address;
use crate::ClaimHash;

/// A name in the form in which it is matched, which is also the first of its keys.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceId {
    text: String,
    kind: SourceKind,
}

/// What a key stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SourceKind {
    /// `doi:` and the DOI.
    Doi,
    /// `pmid:` and a number.
    PubMed,
    /// `pmc:` and a number.
    Pmc,
    /// `arxiv:` and an id without its version.
    Arxiv,
    /// A host, a path and a query.
    Page,
    /// A claim hash or any other text, which matches only itself.
    Other,
}

impl SourceId {
    /// The source that `name` names. To match it, use [`Self::all_keys`].
    pub fn new(name: &str) -> Self {
        let visible = visible(name);
        let folded = fold(&visible);
        let addressed = || {
            let address = Address::parse(&visible)?;
            let paper = doi::resolved_by(&address).or_else(|| archive::shown_at(&address));
            Some(paper.unwrap_or_else(|| address.key()))
        };
        (doi::named(&folded).or_else(|| archive::named(&folded)).or_else(addressed))
            .unwrap_or_else(|| Self { text: name.to_owned(), kind: SourceKind::Other })
    }

    /// The keys of `name`.
    pub fn keys(name: &str) -> Vec<Self> {
        Self::new(name).all_keys()
    }

    /// This key and, for a page with a DOI in its address, one for each place where that DOI could
    /// end.
    pub fn all_keys(&self) -> Vec<Self> {
        let may_have_doi = self.is_page() && self.text.contains("10.");
        let address = may_have_doi.then(|| Address::parse(&format!("https://{self}"))).flatten();
        [self.clone()].into_iter().chain(address.iter().flat_map(doi::within)).collect()
    }

    /// Whether two names share a key.
    pub fn same(one: &str, other: &str) -> bool {
        let keys = Self::keys(one);
        Self::keys(other).iter().any(|key| keys.contains(key))
    }

    /// The key of the front page of a web origin, which [`Self::site`] gives for all its pages.
    pub fn of_site(origin: &str) -> Option<Self> {
        Address::parse(origin.trim())?.key().site()
    }

    /// What to write in a record for one identifier or address that a person typed; `None` for
    /// other text. A label is put in the spelling that every release reads.
    pub fn typed(text: &str) -> Option<String> {
        let text = text.trim();
        let key = Self::new(text);
        let written = match key.kind {
            SourceKind::Doi => doi::without_loose_label(text).to_owned(),
            SourceKind::PubMed | SourceKind::Pmc | SourceKind::Arxiv if !text.contains("://") => {
                key.text
            }
            _ if text.contains("://") => text.to_owned(),
            SourceKind::Page if text.contains('/') || text.starts_with("www.") => {
                format!("https://{text}")
            }
            _ => return None,
        };
        Some(written).filter(|written| !written.contains(char::is_whitespace))
    }

    /// The key as text.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// What it stands for.
    pub fn kind(&self) -> SourceKind {
        self.kind
    }

    /// Whether this is a DOI.
    pub fn is_doi(&self) -> bool {
        self.kind == SourceKind::Doi
    }

    /// Whether this is a web page.
    pub fn is_page(&self) -> bool {
        self.kind == SourceKind::Page
    }

    /// Whether this is a DOI, or a PubMed, PMC or arXiv id.
    pub fn is_paper(&self) -> bool {
        !matches!(self.kind, SourceKind::Page | SourceKind::Other)
    }

    /// For a page, the key of its site's front page.
    pub fn site(&self) -> Option<Self> {
        let host = self.text.split(['/', '?']).next().filter(|_| self.is_page())?;
        Some(Self { text: host.to_owned(), kind: SourceKind::Page })
    }
}

impl From<ClaimHash> for SourceId {
    fn from(hash: ClaimHash) -> Self {
        Self { text: hash.to_string(), kind: SourceKind::Other }
    }
}

impl fmt::Display for SourceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Without the spaces around it, and the invisible marks that a copied text picks up.
fn visible(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.trim().into();
    }
    let shown: String =
        text.chars().filter(|c| c.general_category() != GeneralCategory::Format).collect();
    shown.trim().to_owned().into()
}

/// Percent-decoded, NFKC and lowercase, with nothing invisible and one kind of dash.
fn fold(text: &str) -> String {
    let decoded = percent_encoding::percent_decode_str(text).decode_utf8_lossy();
    if decoded.is_ascii() {
        return decoded.trim().to_ascii_lowercase();
    }
    let is_dash = |c: char| c == '−' || c.general_category() == GeneralCategory::DashPunctuation;
    let lowercase = visible(&decoded).nfkc().collect::<String>().to_lowercase();
    lowercase.chars().map(|c| if is_dash(c) { '-' } else { c }).collect()
}

/// The part of `host` that its owner registered, by the Public Suffix List.
// The list is a megabyte of code, which would be compiled again for each caller.
#[inline(never)]
pub(crate) fn registrable_domain(host: &str) -> &str {
    psl::domain_str(host).unwrap_or(host)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_that_people_type_are_mended() {
        for text in [" DOI: 10.5555/Ab", "doi.org/10.5555/Ab", "https://www.doi.org/10.5555/Ab"] {
            assert_eq!(SourceId::typed(text).as_deref(), Some("10.5555/Ab"));
        }
        assert_eq!(SourceId::typed("PMID: 12").as_deref(), Some("pmid:12"));
        assert_eq!(SourceId::typed("news.example/a").as_deref(), Some("https://news.example/a"));
    }

    #[test]
    fn a_sentence_is_no_name() {
        for text in ["See https://example.org/ for more", "10.5555/a is retracted", "Node.js"] {
            assert_eq!(SourceId::typed(text), None);
        }
    }

    #[test]
    fn a_page_belongs_to_its_host() {
        let site = SourceId::new("http://www.News.example/a/b?c=d").site();
        assert_eq!(site, SourceId::of_site("https://news.example"));
        assert_ne!(site, SourceId::of_site("https://news.example:8443"));
        assert_eq!(SourceId::new("10.5555/a").site(), None);
    }
}
