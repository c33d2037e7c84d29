//! References in XML: JATS, EndNote, PubMed, and the sources of Word's own bibliography.

use super::{
    Format,
    entry::{Entry, Role},
    identifiers::{Name, Setting, names},
    list::{Citation, List},
    xml::{self, Element},
};
use crate::formats::Unusable;

pub(super) fn format_of(text: &str) -> Option<Format> {
    match xml::root(text)?.as_str() {
        "html" => None,
        "xml" | "records" | "EndNote" if text.contains("<record>") => Some(Format::EndnoteXml),
        "PubmedArticleSet" => Some(Format::PubmedXml),
        _ if text.contains("<ref-list") => Some(Format::Jats),
        _ => None,
    }
}

pub(super) fn read(format: Format, text: &str, list: &mut List) -> Result<(), Unusable> {
    match format {
        Format::EndnoteXml => endnote(text, |citation| list.add(citation)),
        Format::PubmedXml => {
            let records = ["PubmedArticle", "PubmedBookArticle"];
            each(text, &records, pubmed_role, |citation| list.add(citation))
        }
        _ => jats(text, list),
    }
}

/// An export of EndNote, or one of its citation fields in Word.
pub(super) fn endnote(
    text: &str,
    add: impl FnMut(Citation) -> Result<(), Unusable>,
) -> Result<(), Unusable> {
    each(text, &["record"], endnote_role, add)
}

pub(super) fn word_sources(
    text: &str,
    add: impl FnMut(Citation) -> Result<(), Unusable>,
) -> Result<(), Unusable> {
    let role = |element: &Element<'_>| match element.name() {
        "Title" => Some(Role::Title),
        "Last" | "Year" | "JournalName" => Some(Role::Words),
        "DOI" => Some(Role::Doi),
        "URL" => Some(Role::Link),
        "StandardNumber" => Some(Role::Other),
        _ => None,
    };
    each(text, &["Source"], role, add)
}

fn each(
    text: &str,
    records: &[&str],
    role: fn(&Element<'_>) -> Option<Role>,
    mut add: impl FnMut(Citation) -> Result<(), Unusable>,
) -> Result<(), Unusable> {
    let mut entry = Entry::default();
    let mut bytes_left = 2 * text.len();
    xml::walk(text, |element| {
        if records.contains(&element.name()) {
            add(Citation { line: element.line(), ..std::mem::take(&mut entry).finish() })?;
        } else if let Some(role) = role(element) {
            // Fields inside fields would have the same text read again and again.
            bytes_left = bytes_left
                .checked_sub(element.text.len())
                .ok_or("the XML's fields are nested in one another")?;
            entry.add(role, element.text);
        }
        Ok(())
    })
}

fn endnote_role(element: &Element<'_>) -> Option<Role> {
    Some(match element.name() {
        "title" => Role::Title,
        "author" | "year" | "secondary-title" => Role::Words,
        "electronic-resource-num" => Role::Doi,
        "url" if element.parent() == "pdf-urls" => Role::Other,
        "url" => Role::Link,
        "accession-num" => Role::Accession,
        "remote-database-name" | "remote-database-provider" => Role::Database,
        "notes" => Role::Note,
        "pages" | "volume" | "number" | "isbn" | "work-type" => Role::Other,
        name if name.starts_with("custom") => Role::Other,
        _ => return None,
    })
}

/// A record also has the ids of its errata and of all that it cites.
fn pubmed_role(element: &Element<'_>) -> Option<Role> {
    let is_doi = |attribute| element.attribute(attribute).is_some_and(|kind| kind == "doi");
    Some(match (element.parent(), element.name()) {
        ("MedlineCitation" | "BookDocument", "PMID") => Role::PubMed,
        (_, "ArticleTitle") => Role::Title,
        ("Author", "LastName") | ("PubDate", "Year") | ("Journal", "Title") => Role::Words,
        (_, "ELocationID") if is_doi("EIdType") => Role::Doi,
        (_, "ArticleId") if is_doi("IdType") && !element.is_inside("Reference") => Role::Doi,
        _ => return None,
    })
}

/// Each `ref` is a reference. Of the rest of the article, only the papers that it names count.
fn jats(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut title = None;
    let mut tagged: Vec<Name> = Vec::new();
    xml::walk(text, |element| {
        match element.name() {
            "article-title" | "chapter-title" if element.is_inside("ref") => {
                title.get_or_insert_with(|| element.text.to_owned());
            }
            "pub-id" | "ext-link" | "uri"
                if !element.is_inside("article-meta")
                    && is_outermost(element, &["pub-id", "ext-link", "uri"]) =>
            {
                tagged.extend(jats_names(element));
            }
            name @ ("ref" | "p" | "td") if is_outermost(element, &["ref", name]) => {
                let mut citation = Citation::of_text(element.line(), element.text.trim(), "");
                tagged.drain(..).for_each(|name| citation.add_link(name));
                if name == "ref" {
                    return list.add(Citation { title: title.take(), ..citation });
                }
                citation.names.retain(|name| name.papers().next().is_some());
                list.mention(citation)?;
            }
            _ => {}
        }
        Ok(())
    })
}

fn is_outermost(element: &Element<'_>, names: &[&str]) -> bool {
    !names.iter().any(|name| element.is_inside(name))
}

fn jats_names(element: &Element<'_>) -> Vec<Name> {
    let kind = element.attribute("pub-id-type").or_else(|| element.attribute("ext-link-type"));
    let value = element.attribute("href").unwrap_or_else(|| element.text.to_owned());
    let label = match kind.as_deref() {
        Some("pmid" | "pubmed" | "medline") => "PMID ",
        Some("pmcid" | "pmc") => "PMCID ",
        Some("arxiv") => "arXiv ",
        _ => "",
    };
    names(&format!("{label}{}", value.trim()), Setting::Field)
}
