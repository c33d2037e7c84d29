//! OpenAlex works. Their references are OpenAlex ids, which each work's own record ties to its DOI.

use serde_json::Value;

use super::{Paper, Publisher, Unusable, markup, text, work::Description};
use crate::{SourceId, foreign::one_or_many};

const RETRACTED: &str = "OpenAlex marks it as retracted, with no date or notice, so nothing is \
    flagged; import a retraction list that has it";

/// Whether `value` describes a work, and is not a mere link to one.
pub(super) fn is_work(value: &Value) -> bool {
    value["id"].as_str().and_then(name).is_some()
        && ["ids", "doi", "referenced_works"].iter().any(|member| value.get(member).is_some())
}

/// The name of the work with this id, which is its page or the `W…` that ends it.
pub(super) fn name(id: &str) -> Option<String> {
    let id = id.trim();
    let number = id.strip_prefix("https://openalex.org/").unwrap_or(id).strip_prefix('W')?;
    number.parse::<u64>().ok().map(|number| format!("https://openalex.org/W{number}"))
}

pub(super) fn read(work: &Value) -> Result<Paper, Unusable> {
    let ids = &work["ids"];
    let papers = [&work["doi"], &ids["doi"], &ids["pmid"], &ids["pmcid"]].into_iter();
    let papers = papers.filter_map(text).filter_map(paper_name);
    let mut names = papers.chain(text(&work["id"]).and_then(name));
    let cited = one_or_many(&work["referenced_works"]).iter().filter_map(text);
    let cites: Vec<_> = cited.filter_map(name).collect();
    let description = Description {
        source: names.next().ok_or("the work has no `id`")?,
        same_as: names.collect(),
        title: text(&work["title"]).or(text(&work["display_name"])).map(markup::plain),
        year: work["publication_year"].as_u64(),
        cites_all: !cites.is_empty(),
        cites,
    };
    Ok(Paper {
        publisher: Publisher::named("https://openalex.org", "OpenAlex"),
        description,
        notices: Vec::new(),
        warnings: Vec::from_iter((work["is_retracted"] == true).then(|| RETRACTED.into())),
    })
}

/// OpenAlex writes each identifier as an address, and puts DOIs in them unescaped.
fn paper_name(address: &str) -> Option<String> {
    let name = address.strip_prefix("https://doi.org/").unwrap_or(address);
    let key = SourceId::new(name);
    key.is_paper().then(|| if key.is_doi() { name.to_owned() } else { key.to_string() })
}
