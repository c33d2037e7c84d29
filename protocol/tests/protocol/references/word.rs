//! Word files.

use std::io::{Cursor, Write};

use base64::{Engine, prelude::BASE64_STANDARD};
use zip::{ZipWriter, write::SimpleFileOptions};

use super::{listing, refusal, sources};

fn package(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn part(paragraphs: &[&str]) -> String {
    format!("<w:document><w:p>{}</w:p></w:document>", paragraphs.join("</w:p><w:p>"))
}

fn document(paragraphs: &[&str]) -> Vec<u8> {
    package(&[("word/document.xml", &part(paragraphs))])
}

fn field(code: &str, data: &str, inner: &str) -> String {
    let code = code.replace('<', "&lt;");
    let data = BASE64_STANDARD.encode(data);
    format!(
        "<w:fldChar w:fldCharType='begin'><w:fldData>{data}</w:fldData></w:fldChar>\
         <w:instrText>{code}</w:instrText>{inner}<w:fldChar w:fldCharType='end'/>"
    )
}

fn endnote(doi: &str) -> String {
    format!(
        "<EndNote><record><electronic-resource-num>{doi}</electronic-resource-num></record></EndNote>"
    )
}

#[test]
fn visible_text_notes_and_links_are_read_with_changes_accepted() {
    let body = part(&[
        "<w:t>References</w:t>",
        "<w:t>Roe. 10.5555/a</w:t><w:noBreakHyphen/><w:del><w:delText>9</w:delText></w:del><w:t>1</w:t>\
         <w:rPr><w:vertAlign w:val='superscript'/></w:rPr><w:t>7</w:t>",
        "<w:hyperlink r:id='a'><w:t>Doe</w:t></w:hyperlink>",
        &field(" HYPERLINK \"https://doi.org/10.5555/a-3\" ", "", "<w:t>Poe</w:t>"),
    ]);
    let links = "<Relationships><Relationship Id='a' Target='https://doi.org/10.5555/a-2'/></Relationships>";
    let notes =
        part(&["<w:t>Moe, An old almanac of kelp, 1901.</w:t>", "<w:t>See 10.5555/a-4.</w:t>"]);
    let file = package(&[
        ("word/document.xml", &body),
        ("word/_rels/document.xml.rels", links),
        ("word/footnotes.xml", &notes),
    ]);
    assert_eq!(
        sources(file),
        [
            "10.5555/a-1",
            "https://doi.org/10.5555/a-2",
            "https://doi.org/10.5555/a-3",
            "Moe, An old almanac of kelp, 1901.",
            "10.5555/a-4"
        ]
    );
}

#[test]
fn citation_fields_give_the_identifiers_that_the_bibliography_leaves_out() {
    let csl = |doi: &str, title: &str| {
        format!(r#"{{"citationItems": [{{"itemData": {{"DOI": "{doi}", "title": "{title}"}}}}]}}"#)
    };
    let title = "Kelp forests of the northern seas";
    let zotero =
        field(&format!("ADDIN ZOTERO_ITEM CSL_CITATION {}", csl("10.5555/a.1", title)), "", "");
    let mendeley = BASE64_STANDARD.encode(csl("10.5555/a.2", "Soil"));
    let long = endnote("10.5555/a.5");
    let halves = [&long[..30], &long[30..]].map(|half| field("ADDIN EN.CITE.DATA", half, ""));
    let file = document(&[
        &zotero.repeat(2),
        &format!("<w:tag w:val='MENDELEY_CITATION_v3_{mendeley}'/>"),
        &field(&format!("ADDIN EN.CITE {}", endnote("10.5555/a.3")), "", ""),
        &field("ADDIN EN.CITE", &(endnote("10.5555/a.4") + "\0"), ""),
        &field("ADDIN EN.CITE", "", &halves.concat()),
        &format!("<w:del>{}</w:del>", field("ADDIN EN.CITE", &endnote("10.5555/other.1"), "")),
        "<w:t>Bibliography</w:t>",
        &format!("<w:t>Roe A. {title}. 2019.</w:t>"),
    ]);
    assert_eq!(sources(&file), [1, 2, 3, 4, 5].map(|number| format!("10.5555/a.{number}")));
    assert_eq!(listing(&file).references[0].line, 8);
    assert_eq!(listing(&file).unread, [""; 0]);
}

#[test]
fn a_citation_field_that_cannot_be_read_is_reported() {
    let file = document(&["<w:t>10.5555/a.1</w:t>", &field("ADDIN CSL_CITATION {\"cit", "", "")]);
    assert_eq!(listing(file).unread, ["a citation field in paragraph 2 cannot be read"]);
}

#[test]
fn other_office_files_are_refused_by_name() {
    assert!(refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1").contains("old .doc"));
    assert!(refusal(package(&[("xl/workbook.xml", "")])).contains("workbook"));
    assert!(refusal(&document(&["<w:t>10.5555/a.1</w:t>"])[..60]).contains("damaged"));
}

#[test]
fn a_file_that_unpacks_past_the_limit_is_refused() {
    let mut file = document(&["<w:t>10.5555/a.1</w:t>"]);
    let directory = file.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    file[directory + 24..directory + 28].copy_from_slice(&(200u32 << 20).to_le_bytes());
    assert!(refusal(file).contains("unpacks to over 128 MiB"));
}
