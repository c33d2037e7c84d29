//! OpenCitations rows, each of which says that one paper cites another.

use serde_json::Value;

use super::{Paper, Publisher, Unusable, cell, column, openalex, text, work::Description};
use crate::SourceId;

/// Where the two papers stand in a row of a table.
pub(super) struct Columns {
    citing: usize,
    cited: usize,
}

impl Columns {
    pub fn find(header: &[&str]) -> Option<Self> {
        Some(Self { citing: column(header, &["citing"])?, cited: column(header, &["cited"])? })
    }

    pub fn read(&self, row: &[&str]) -> Result<Paper, Unusable> {
        citation(cell(row, Some(self.citing)), cell(row, Some(self.cited)))
    }
}

pub(super) fn is_row(value: &Value) -> bool {
    value["citing"].is_string() && value["cited"].is_string()
}

pub(super) fn read(row: &Value) -> Result<Paper, Unusable> {
    citation(text(&row["citing"]), text(&row["cited"]))
}

fn citation(citing: Option<&str>, cited: Option<&str>) -> Result<Paper, Unusable> {
    let (source, same_as) = names("citing", citing.unwrap_or_default())?;
    let (cited, _) = names("cited", cited.unwrap_or_default())?;
    Ok(Paper {
        publisher: Publisher::named("https://opencitations.net", "OpenCitations"),
        description: Description { source, same_as, cites: vec![cited], ..Description::default() },
        notices: Vec::new(),
        warnings: Vec::new(),
    })
}

/// A paper's best name, and its others. The API's first version gives a DOI, and its second a list
/// such as `omid:br/061 doi:10.5555/a openalex:W1 pmid:2`.
fn names(member: &str, written: &str) -> Result<(String, Vec<String>), Unusable> {
    let name = |word: &str| match word.strip_prefix("openalex:") {
        Some(id) => openalex::name(id),
        None => SourceId::new(word).is_paper().then(|| word.trim_start_matches("doi:").to_owned()),
    };
    let mut names: Vec<_> = written.split_whitespace().filter_map(name).collect();
    names.sort_by_cached_key(|name| SourceId::new(name).kind());
    let mut names = names.into_iter();
    let lack = || format!("`{member}` is {written:?}, which has no DOI, PubMed or OpenAlex id");
    Ok((names.next().ok_or_else(lack)?, names.collect()))
}
