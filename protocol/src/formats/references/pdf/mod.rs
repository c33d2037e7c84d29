//! The text and the links of a PDF.
//!
//! `streams` bounds what the file may unpack to, `text` follows a page's drawing operators to find
//! its lines, and `layout` sees from their places which of them belong together.

mod fonts;
mod glyphs;
mod layout;
mod state;
mod streams;
mod text;

use std::panic::{AssertUnwindSafe, catch_unwind};

use hayro_syntax::{
    LoadPdfError, Pdf,
    object::{Array, Dict, Rect, String as PdfString},
    page::Page,
};

use self::{
    layout::{Link, PageText},
    text::Extractor,
};
use super::{list::List, prose::Unheaded};
use crate::formats::Unusable;

const MAX_PAGES: usize = 5_000;
/// The most links that are read on one page.
const MAX_LINKS: usize = 2_000;
const ENCRYPTED: &str = "the PDF is encrypted; save or print it as a PDF with no password";
const DAMAGED: &str = "the PDF is damaged or cut short";

/// The header starts a line, which tells it from a text that speaks of PDFs.
pub(super) fn is_pdf(head: &[u8]) -> bool {
    let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head);
    head.split(|byte| matches!(byte, b'\n' | b'\r'))
        .any(|line| line.trim_ascii().starts_with(b"%PDF-"))
}

pub(super) fn read(mut file: Vec<u8>, list: &mut List) -> Result<(), Unusable> {
    if streams::is_encrypted(&file) {
        return Err(ENCRYPTED.into());
    }
    if !streams::is_complete(&file) {
        list.add_unread("the PDF has no end mark, so it may be cut short".into());
    }
    // The parser is another project's, and a fault in it must not end the node.
    let pages = catch_unwind(AssertUnwindSafe(|| {
        streams::bound(&mut file)?;
        read_pages(file, list)
    }));
    let lines = layout::lines(pages.map_err(|_| DAMAGED)??)?;
    lines.find(Unheaded::Citations)?.add_to(list)
}

fn read_pages(file: Vec<u8>, list: &mut List) -> Result<Vec<PageText>, Unusable> {
    let pdf = Pdf::new(file).map_err(|error| match error {
        LoadPdfError::Decryption(_) => ENCRYPTED,
        LoadPdfError::Invalid => DAMAGED,
    })?;
    if pdf.pages().len() > MAX_PAGES {
        return Err(format!("the PDF has over {MAX_PAGES} pages; split it").into());
    }
    if stated_pages(&pdf).is_some_and(|stated| stated > pdf.pages().len()) {
        list.add_unread("some pages of the PDF are missing or damaged".into());
    }
    let mut extractor = Extractor::default();
    let mut pages = Vec::new();
    let mut scans = 0;
    let mut blanks = 0;
    for (number, page) in (1..).zip(pdf.pages().iter()) {
        let drawn = extractor.page(page)?;
        let mut links = links(page, &mut extractor)?;
        let fault = if drawn.is_damaged || links.len() > MAX_LINKS {
            Some("is damaged, or packed in a way that is not read")
        } else if drawn.lines.iter().any(text::TextLine::is_garbled) {
            Some("has text in a font that does not say which letters it draws")
        } else if drawn.is_picture(page) {
            scans += 1;
            Some("is a picture with little or no text")
        } else {
            blanks += usize::from(drawn.lines.is_empty());
            None
        };
        if let Some(fault) = fault {
            list.add_unread(format!("page {number} {fault}"));
        }
        links.truncate(MAX_LINKS);
        pages.push(PageText { lines: drawn.lines, links });
    }
    if scans > 0 && scans + blanks == pages.len() && pages.iter().all(|page| page.links.is_empty())
    {
        return Err(
            "the PDF is a scan with no text; run OCR on it, or check its source file".into()
        );
    }
    if blanks > 0 {
        list.remarks.push(format!("note: {blanks} page(s) of the PDF are blank"));
    }
    Ok(pages)
}

fn stated_pages(pdf: &Pdf) -> Option<usize> {
    let catalog: Dict<'_> = pdf.xref().get(pdf.xref().root_id())?;
    catalog.get::<Dict<'_>>("Pages")?.get("Count")
}

/// One more than [`MAX_LINKS`] at most.
fn links(page: &Page<'_>, extractor: &mut Extractor) -> Result<Vec<Link>, Unusable> {
    let mut links = Vec::new();
    let Some(annotations) = page.raw().get::<Array<'_>>("Annots") else { return Ok(links) };
    for annotation in annotations.filter_iter::<Dict<'_>>() {
        extractor.spend(annotation.data().len())?;
        let action = annotation.get::<Dict<'_>>("A");
        let Some(target) = action.and_then(|action| action.get::<PdfString<'_>>("URI")) else {
            continue;
        };
        let target = encoding_rs::UTF_8.decode(target.as_bytes()).0.into_owned();
        extractor.keep(target.len())?;
        links.push(Link { target, area: annotation.get::<Rect>("Rect") });
        if links.len() > MAX_LINKS {
            break;
        }
    }
    Ok(links)
}
