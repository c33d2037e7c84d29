//! The articles in PubMed's XML: a bulk file or a reply of efetch.
//!
//! One article is held at a time. No DTD is read, so a file cannot grow as it is read.

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::{Content, Format, Item, Sink, Text};
use crate::formats::{
    Unusable,
    pubmed::{Article, Ids},
};

const ARTICLES: [&str; 2] = ["PubmedArticle", "PubmedBookArticle"];
const MAX_DEPTH: usize = 256;
/// The attributes that say what kind of thing an element is.
const KINDS: [&str; 3] = ["IdType", "EIdType", "RefType"];

/// An element that is open.
struct Tag {
    name: String,
    kind: String,
    /// Where its text starts.
    text_from: usize,
}

#[derive(Default)]
struct Reading {
    article: Article,
    /// Of the link or reference that is open.
    other: Ids,
    citation: String,
    deletions: u64,
}

pub(super) fn is_start(head: &str) -> bool {
    let mut reader = Reader::from_str(head);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => {
                return root.local_name().into_inner().starts_with("Pubmed");
            }
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

pub(super) fn read(file: &mut Text<'_>, sink: Sink<'_>) -> Result<(), Unusable> {
    let mut reading = Reading::default();
    let articles = reading.each_article(file, sink)?;
    file.add_remark((reading.deletions > 0).then(|| {
        let count = reading.deletions;
        format!("note: the file deletes {count} citations from PubMed; what is held of them stays")
    }));
    if articles == 0 { Err("the PubMed file has no article".into()) } else { Ok(()) }
}

impl Reading {
    /// Gives how many there were.
    fn each_article(&mut self, file: &mut Text<'_>, sink: Sink<'_>) -> Result<u64, Unusable> {
        let meter = file.meter();
        let mut reader = Reader::from_reader(file.reader()?);
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().allow_dangling_amp = true;
        let mut buffer = Vec::new();
        let mut open: Vec<Tag> = Vec::new();
        let mut text = String::new();
        let mut articles = 0;
        loop {
            buffer.clear();
            let fault = |cause: &str| Unusable(format!("article {}: {cause}", articles + 1));
            let event = reader.read_event_into(&mut buffer);
            match event.map_err(|error| fault(&format!("bad XML: {error}")))? {
                Event::Start(_) if open.len() == MAX_DEPTH => {
                    return Err(fault(&format!("the XML is nested over {MAX_DEPTH} deep")));
                }
                Event::Start(start) => open.push(Tag::new(&start, text.len())),
                Event::End(_) => {
                    let Some(tag) = open.pop() else { continue };
                    if !ARTICLES.contains(&tag.name.as_str()) {
                        self.take(&tag, &open, text.get(tag.text_from..).unwrap_or_default());
                        continue;
                    }
                    articles += 1;
                    text.clear();
                    meter.reset();
                    let content =
                        std::mem::take(&mut self.article).into_paper().map(Content::Paper);
                    sink(Item {
                        at: format!("article {articles}"),
                        format: Some(Format::Pubmed),
                        content,
                    })?;
                }
                Event::Text(part) => text += &part,
                Event::CData(part) => text += &part,
                Event::GeneralRef(name) => {
                    text += &html_escape::decode_html_entities(&format!("&{};", &*name));
                }
                Event::Eof if open.is_empty() => return Ok(articles),
                Event::Eof => return Err(fault("the XML ends early; the file may be cut short")),
                _ => {}
            }
        }
    }

    /// Takes what an element holds, once it is closed.
    fn take(&mut self, tag: &Tag, open: &[Tag], text: &str) {
        let above = |steps| open.iter().rev().nth(steps).map_or("", |tag: &Tag| tag.name.as_str());
        let words = || text.split_whitespace().collect::<Vec<_>>().join(" ");
        let article = &mut self.article;
        match (above(0), tag.name.as_str()) {
            ("MedlineCitation" | "BookDocument", "PMID") => article.ids.add("pubmed", text.trim()),
            ("CommentsCorrections", "PMID") => self.other.add("pubmed", text.trim()),
            ("DeleteCitation", "PMID") => self.deletions += 1,
            (_, "ArticleId") if above(1) == "Reference" => self.other.add(&tag.kind, text.trim()),
            (_, "ArticleId" | "ELocationID") => article.ids.add(&tag.kind, text.trim()),
            (_, "ArticleTitle") => article.title = Some(words()).filter(|title| !title.is_empty()),
            (_, "PublicationType") => article.add_type(&words()),
            ("PubDate", _) => article.published.extend([text.trim(), " "]),
            ("DateRevised", _) => article.revised.extend([text.trim(), " "]),
            (_, "RefSource" | "Citation") => self.citation = words(),
            (_, "CommentsCorrections" | "Reference") => {
                let mut ids = std::mem::take(&mut self.other);
                let citation = std::mem::take(&mut self.citation);
                // Until 2019, references were among the comments.
                if tag.name == "Reference" || tag.kind == "Cites" {
                    ids.add_cited(&citation);
                    article.cites.push(ids);
                } else {
                    article.add_link(&tag.kind, &citation, ids);
                }
            }
            _ => {}
        }
    }
}

impl Tag {
    fn new(start: &BytesStart<'_>, text_from: usize) -> Self {
        let mut attributes = start.attributes();
        let mut attributes = attributes.with_checks(false).map_while(Result::ok);
        let kind = attributes.find(|one| KINDS.contains(&one.key.local_name().into_inner()));
        let name = start.local_name().into_inner().to_owned();
        // The DTD's default for `IdType`.
        let kind = kind.map_or_else(|| "pubmed".into(), |kind| kind.value.into_owned());
        Self { name, kind, text_from }
    }
}
