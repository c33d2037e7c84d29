//! The things that a claim can rest on and a notice can be about.

use std::fmt;

use percent_encoding::percent_decode_str;

use crate::ClaimHash;

const DOI_PREFIXES: [&str; 5] =
    ["doi:", "https://doi.org/", "http://doi.org/", "https://dx.doi.org/", "http://dx.doi.org/"];

/// A source in the form in which it is matched. DOIs have many spellings, which all become one;
/// anything else must match exactly.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceId(String);

impl SourceId {
    /// The source that `text` names.
    pub fn new(text: &str) -> Self {
        let folded = percent_decode_str(text).decode_utf8_lossy().to_lowercase();
        let bare = DOI_PREFIXES.iter().find_map(|prefix| folded.strip_prefix(prefix));
        match bare.unwrap_or(&folded) {
            doi if is_doi(doi) => Self(format!("doi:{doi}")),
            _ => Self(text.to_owned()),
        }
    }

    /// What to write in a record for a DOI, PubMed id or URL that a person typed; `None` for other
    /// text. Matching is exact beyond the listed DOI spellings, so near misses are mended here.
    pub fn typed(text: &str) -> Option<String> {
        let text = text.trim();
        let lowercase = text.to_ascii_lowercase();
        let after = |prefixes: &[&str]| {
            let rest = prefixes.iter().find_map(|prefix| lowercase.strip_prefix(prefix))?;
            Some(text[text.len() - rest.len()..].trim_start())
        };
        if let Some(id) = after(&["pmid:", "pmid "]).filter(|id| id.parse::<u64>().is_ok()) {
            return Some(format!("pmid:{id}"));
        }
        let near_miss = after(&[
            "doi: ",
            "doi ",
            "doi.org/",
            "dx.doi.org/",
            "https://www.doi.org/",
            "www.doi.org/",
        ]);
        let is_url = text.contains("://") && !text.contains(char::is_whitespace);
        let doi = near_miss.into_iter().chain([text]).find(|doi| Self::new(doi).is_doi());
        doi.or(is_url.then_some(text)).map(str::to_owned)
    }

    /// The matched form: `doi:` and a lowercase DOI, or the text as given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is a DOI.
    pub fn is_doi(&self) -> bool {
        self.0.strip_prefix("doi:").is_some_and(is_doi)
    }

    /// Whether this is a DOI or a PubMed id: something that retraction databases cover.
    pub fn is_paper(&self) -> bool {
        self.is_doi() || self.0.starts_with("pmid:")
    }
}

impl From<ClaimHash> for SourceId {
    fn from(hash: ClaimHash) -> Self {
        Self(hash.to_string())
    }
}

impl fmt::Display for SourceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

fn is_doi(text: &str) -> bool {
    let parts = text.strip_prefix("10.").and_then(|rest| rest.split_once('/'));
    parts.is_some_and(|(registrant, suffix)| {
        !registrant.is_empty()
            && registrant.bytes().all(|b| b.is_ascii_digit() || b == b'.')
            && !suffix.is_empty()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_doi_is_one_source() {
        for text in [
            "10.5555/AB(97)1",
            "DOI:10.5555/ab(97)1",
            "https://doi.org/10.5555%2FAB%2897%291",
            "HTTP://DX.DOI.ORG/10.5555/ab(97)1",
        ] {
            assert_eq!(SourceId::new(text).as_str(), "doi:10.5555/ab(97)1");
        }
    }

    #[test]
    fn near_misses_that_people_type_are_mended() {
        for text in [" DOI: 10.5555/Ab", "doi.org/10.5555/Ab", "https://www.doi.org/10.5555/Ab"] {
            assert_eq!(SourceId::typed(text).as_deref(), Some("10.5555/Ab"));
        }
        assert_eq!(SourceId::typed("PMID: 12").as_deref(), Some("pmid:12"));
        assert_eq!(SourceId::typed("See https://example.org/ for more"), None);
    }

    #[test]
    fn other_sources_are_kept_as_written() {
        for text in ["https://example.org/A%20b", "https://doi.org/About", "pmid:12"] {
            assert_eq!(SourceId::new(text).as_str(), text);
            assert!(!SourceId::new(text).is_doi());
        }
    }
}
