//! PubMed, PMC and arXiv ids, and the pages that show them.

use super::{Address, SourceId, SourceKind, fold};

/// The key of a folded id with its label.
pub(super) fn named(folded: &str) -> Option<SourceId> {
    let after = |label: &str| {
        let id = folded.strip_prefix(label)?.trim_start_matches([':', ' ']);
        Some(id.trim_end_matches(['.', ',', ';']))
    };
    (after("pmid").or_else(|| after("pubmed:")).and_then(pubmed))
        .or_else(|| after("pmcid").or_else(|| after("pmc")).and_then(pmc))
        .or_else(|| after("arxiv").and_then(arxiv))
}

/// The paper whose page this is.
pub(super) fn shown_at(address: &Address) -> Option<SourceId> {
    let is_arxiv = address.is_at("arxiv.org");
    if !(is_arxiv || address.is_at("ncbi.nlm.nih.gov") || address.is_at("europepmc.org")) {
        return None;
    }
    let path = fold(address.path());
    let path = path.trim_matches(['/', '.', ',', ';']);
    if is_arxiv {
        let id = ["abs/", "pdf/", "html/"].iter().find_map(|view| path.strip_prefix(view))?;
        return arxiv(id.trim_end_matches(".pdf"));
    }
    match path.split('/').collect::<Vec<_>>().as_slice() {
        ["pubmed", id, ..] | ["m", "pubmed", id, ..] | [_, "med", id, ..] => pubmed(id),
        ["pmc", "articles", "pmid", id, ..] | ["articles", "pmid", id, ..] => pubmed(id),
        ["pmc", "articles", id, ..] | ["articles", id, ..] | [_, "pmc", id, ..] => pmc(id),
        ["pubmed"] => pubmed(&address.parameter("term")?),
        [id, ..] if address.is_at("pubmed.ncbi.nlm.nih.gov") => {
            pubmed(id).or_else(|| pubmed(&address.parameter("term")?))
        }
        _ => None,
    }
}

fn pubmed(id: &str) -> Option<SourceId> {
    Some(SourceId { text: format!("pmid:{}", number(id)?), kind: SourceKind::PubMed })
}

fn pmc(id: &str) -> Option<SourceId> {
    let number = number(id.strip_prefix("pmc").unwrap_or(id))?;
    Some(SourceId { text: format!("pmc:{number}"), kind: SourceKind::Pmc })
}

/// `2101.00001v2`, or before 2007 `math.gt/0309136`, whose subject class is optional.
fn arxiv(id: &str) -> Option<SourceId> {
    let unversioned = id.rsplit_once('v').filter(|(_, version)| is_digits(version));
    let id = unversioned.map_or(id, |(id, _)| id);
    let text = match id.split_once('/') {
        Some((archive, number)) => {
            let archive = archive.split('.').next()?;
            let is_word = archive.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-');
            (is_word && number.len() == 7 && is_digits(number))
                .then(|| format!("arxiv:{archive}/{number}"))?
        }
        None => {
            let (month, number) = id.split_once('.')?;
            let fits = month.len() == 4 && matches!(number.len(), 4 | 5);
            (fits && is_digits(month) && is_digits(number)).then(|| format!("arxiv:{id}"))?
        }
    };
    Some(SourceId { text, kind: SourceKind::Arxiv })
}

fn number(id: &str) -> Option<u64> {
    id.parse().ok().filter(|_| is_digits(id))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
