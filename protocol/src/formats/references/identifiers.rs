//! DOIs, PubMed ids and URLs, wherever they stand in a text.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

use crate::SourceId;

/// What publishers put after the DOI in an article's address.
const PAGE_ENDINGS: [&str; 7] = ["/full", "/abstract", "/pdf", "/epdf", "/meta", ".pdf", "/"];
const PUBMED_PAGES: [&str; 2] = ["pubmed.ncbi.nlm.nih.gov/", "ncbi.nlm.nih.gov/pubmed/"];

/// Every DOI, `pmid:…` and URL in `text`, once each. An address that has a DOI or a PubMed id in it
/// gives that too.
pub fn identifiers(text: &str) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let mut found = Vec::new();
    for word in words(text) {
        let named = identifier(&word);
        let is_paper = named.as_ref().is_some_and(|named| SourceId::new(named).is_paper());
        let inside = if is_paper { None } else { paper_inside(&word) };
        found.extend(inside.into_iter().chain(named).filter(|one| seen.insert(SourceId::new(one))));
    }
    found
}

/// The DOI, `pmid:…` or URL that one of [`words`] is.
pub(in crate::formats) fn identifier(word: &str) -> Option<String> {
    let typed = SourceId::typed(word)?;
    if SourceId::new(&typed).is_paper() {
        // What follows `?` or `#` in a resolver's address is no part of the DOI.
        let end = typed.find(['?', '#']).filter(|_| word.contains("doi.org/"));
        return Some(typed[..end.unwrap_or(typed.len())].to_owned());
    }
    url::Url::parse(&typed).is_ok().then_some(typed)
}

/// Splits a list or a sentence into words without the punctuation around them. `PMID 12` and
/// `doi: 10.1/a` stay one word each.
pub(in crate::formats) fn words(text: &str) -> Vec<String> {
    // Word processors and PDFs change hyphens, and add invisible places to break a line.
    let plain = text.nfkc().filter(|c| !matches!(c, '\u{ad}' | '\u{200b}' | '\u{feff}'));
    let plain: String = plain.map(|c| if matches!(c, '‐'..='―' | '−') { '-' } else { c }).collect();
    let is_gap =
        |c: char| c.is_whitespace() || c.is_control() || matches!(c, '|' | '"' | '“' | '”');
    let (mut words, mut prefix) = (Vec::new(), "");
    for word in plain.split(is_gap).flat_map(list_items).map(bare).filter(|word| !word.is_empty()) {
        if word.eq_ignore_ascii_case("pmid") {
            prefix = "pmid:";
        } else if !word.eq_ignore_ascii_case("doi") {
            words.push(format!("{}{word}", std::mem::take(&mut prefix)));
        }
    }
    words
}

/// Commas and semicolons part a list, but a URL may have commas in it and an old DOI ends in `;2-X`.
fn list_items(run: &str) -> Vec<&str> {
    let (mut items, mut start) = (Vec::new(), 0);
    for (at, mark) in run.match_indices([',', ';', ']']) {
        let rest = &run[at + 1..];
        let starts = |text: &str, with: &str| {
            text.get(..with.len()).is_some_and(|first| first.eq_ignore_ascii_case(with))
        };
        let in_page = starts(&run[start..], "http");
        let is_next = ["10.", "http", "doi", "pmid", "sha256:"].iter().any(|one| starts(rest, one));
        let parts = match mark {
            // A link in Markdown.
            "]" => rest.starts_with('('),
            ";" if rest.starts_with("2-") => false,
            _ => is_next || !in_page,
        };
        if parts {
            items.push(&run[start..at]);
            start = at + 1;
        }
    }
    items.push(&run[start..]);
    items
}

/// A closing bracket belongs to the word only if the word opened it.
fn bare(word: &str) -> &str {
    let mut word = word.trim_start_matches(['(', '[', '{', '<', '\'', '‘', '*', '`']);
    let mut unopened = [('(', ')'), ('[', ']'), ('<', '>')].map(|(open, close)| {
        (close, word.matches(close).count().saturating_sub(word.matches(open).count()))
    });
    loop {
        word = word.trim_end_matches(['.', ',', ';', ':', '}', '\'', '’', '*', '`', '。']);
        match unopened.iter_mut().find(|(close, count)| *count > 0 && word.ends_with(*close)) {
            Some((_, count)) => (word, *count) = (&word[..word.len() - 1], *count - 1),
            None => return word,
        }
    }
}

fn paper_inside(word: &str) -> Option<String> {
    let decoded = percent_decode_str(word).decode_utf8_lossy();
    if let Some((_, rest)) = PUBMED_PAGES.iter().find_map(|page| decoded.split_once(page)) {
        let id: u64 = rest.split(['/', '?', '#']).next()?.parse().ok()?;
        return Some(format!("pmid:{id}"));
    }
    let starts_doi = |at: &usize| {
        let digits = decoded[at + 3..].bytes().take_while(u8::is_ascii_digit).count();
        let follows_word = decoded[..*at].ends_with(char::is_alphanumeric);
        !follows_word && digits >= 4 && decoded[at + 3 + digits..].starts_with('/')
    };
    let start = decoded.match_indices("10.").map(|(at, _)| at).find(starts_doi)?;
    let doi = bare(decoded[start..].split(['?', '#', '&', '<', ' ']).next()?);
    let doi = PAGE_ENDINGS.iter().find_map(|ending| doi.strip_suffix(ending)).unwrap_or(doi);
    SourceId::new(doi).is_doi().then(|| doi.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doi_is_found_however_it_is_cited() {
        for text in [
            "Doe J (2019). Sleep. J Sleep 4(2), 1-9. doi: 10.5555/Ab(97)1-x.",
            "(see https://doi.org/10.5555/ab%2897%291-x?via=feed)",
            "7,10.5555/ab(97)1–x,Sleep",
            "[the study](https://journal.example/doi/10.5555/ab(97)1-x/full?a=1)",
            "<a>10.5555/ab(97)1-x</a>",
        ] {
            assert_eq!(
                SourceId::new(&identifiers(text)[0]).as_str(),
                "doi:10.5555/ab(97)1-x",
                "{text}"
            );
        }
    }

    #[test]
    fn lists_are_split_but_not_inside_an_identifier() {
        let old = "10.5555/(SICI)1(199)4:2<1::AID-X>3.0.CO;2-X";
        assert_eq!(
            identifiers(&format!("{old};PMID: 12, https://a.example/1,2;10.5555/b")),
            [old, "pmid:12", "https://a.example/1,2", "10.5555/b"]
        );
        assert_eq!(identifiers("https://pubmed.ncbi.nlm.nih.gov/12/")[0], "pmid:12");
        assert_eq!(identifiers("Prices rose 10.5% in 2021/22."), [""; 0]);
    }
}
