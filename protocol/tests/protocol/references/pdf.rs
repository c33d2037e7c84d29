//! PDF files.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};

use super::{listing, refusal, sources};

const IMAGE: &str = "/Im Do";

fn stream(dictionary: &str, content: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(content).unwrap();
    let data = encoder.finish().unwrap();
    let head = format!("<<{dictionary}/Filter/FlateDecode/Length {}>>\nstream\n", data.len());
    [head.as_bytes(), &data, b"\nendstream"].concat()
}

/// Each page is its content and its annotations. `form` is what `/Fm Do` draws.
fn pdf_with(pages: &[(&str, &str)], form: Vec<u8>) -> Vec<u8> {
    let kids: Vec<_> = (0..pages.len()).map(|page| format!("{} 0 R", 6 + 2 * page)).collect();
    let mapped = "/Subtype/Type0/Encoding/Identity-H/DescendantFonts[<</DW 500>>]";
    let resources = format!(
        "/Font<</F<</Subtype/Type1/Encoding<</Differences[1/f_i/underscore]>>>>\
         /Mapped<<{mapped}/ToUnicode 5 0 R>>/Unmapped<<{mapped}>>>>/XObject<</Im 3 0 R/Fm 4 0 R>>"
    );
    let mut objects = vec![
        b"<</Type/Catalog/Pages 2 0 R>>".to_vec(),
        format!("<</Type/Pages/Count {}/Kids[{}]/Resources<<{resources}>>>>", pages.len(), kids.join(" ")).into(),
        stream("/Subtype/Image", b"0"),
        form,
        stream("", b"1 begincodespacerange <0000> <ffff> endcodespacerange 1 beginbfrange <0100> <017f> <0000> endbfrange"),
    ];
    for (content, annotations) in pages {
        let next = objects.len() + 2;
        objects.push(format!("<</Type/Page/Contents {next} 0 R/Annots[{annotations}]>>").into());
        objects.push(stream("", content.as_bytes()));
    }
    let mut file = b"%PDF-1.7\n".to_vec();
    for (number, object) in (1..).zip(objects) {
        file.extend([format!("{number} 0 obj\n").as_bytes(), &object, b"\nendobj\n"].concat());
    }
    file.extend(b"trailer\n<</Root 1 0 R>>\n%%EOF\n");
    file
}

fn pdf(pages: &[&str]) -> Vec<u8> {
    let pages: Vec<_> = pages.iter().map(|content| (*content, "")).collect();
    pdf_with(&pages, stream("/Subtype/Form", b""))
}

/// Lines from the height 700 down, 12 points apart. One that starts with a space is indented.
fn text(lines: &[&str]) -> String {
    let line = |(at, line): (usize, &&str)| {
        let x = if line.starts_with(' ') { 70 } else { 50 };
        format!("BT /F 10 Tf {x} {} Td ({}) Tj ET\n", 700 - 12 * at, line.trim())
    };
    lines.iter().enumerate().map(line).collect()
}

fn link(target: &str, y: u32) -> String {
    format!("<</Subtype/Link/Rect[50 {} 300 {}]/A<</URI({target})>>>>", y - 2, y + 9)
}

#[test]
fn an_entry_is_its_first_line_and_those_indented_under_it() {
    let file = pdf(&[&text(&[
        "Kelp grows, as 10.5555/a.3 shows.",
        "References",
        "Roe A, 2019. The \\001rst kelp forests of",
        " the north. doi:10.5555/a\\0021",
        "Doe J, 1901. An almanac of the",
        " seas",
    ])]);
    assert_eq!(
        sources(&file),
        ["10.5555/a_1", "Doe J, 1901. An almanac of the seas", "10.5555/a.3"]
    );
    assert!(listing(&file).references[0].words.contains("The first kelp forests of the north"));
}

#[test]
fn a_doi_is_mended_across_pages_footers_and_line_numbers() {
    let footer = |page| format!("BT /F 8 Tf 50 30 Td (J Kelp, page {page}) Tj ET");
    let numbered = |from: usize, lines: Vec<&str>| {
        let lines: Vec<_> = (from..).zip(lines).map(|(at, line)| format!("{at} {line}")).collect();
        text(&lines.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let first = [vec!["Kelp."; 10], vec!["References", "Roe A. doi:10.5555/annual-"]].concat();
    let second = [vec!["kelp-0104"], vec!["Appendix"; 10]].concat();
    let file = pdf(&[&(numbered(1, first) + &footer(1)), &(numbered(13, second) + &footer(2))]);
    assert_eq!(sources(file), ["10.5555/annual-kelp-0104"]);
}

#[test]
fn links_settle_a_wrapped_doi_and_name_an_entry_that_shows_none() {
    let content =
        text(&["References", "Roe A. Kelp. doi:10.5555/kelp.2019.", " 4", "Doe J. Sleep."]);
    let links = link("https://doi.org/10.5555/kelp.2019.4", 688)
        + &link("https://doi.org/10.5555/a.2", 664);
    let file = pdf_with(&[(&content, &links)], Vec::new());
    assert_eq!(
        sources(file),
        ["https://doi.org/10.5555/kelp.2019.4", "https://doi.org/10.5555/a.2"]
    );
}

#[test]
fn text_is_read_through_forms_unicode_maps_and_kerning() {
    let codes: String = "10.5555/a".bytes().map(|byte| format!("01{byte:02x}")).collect();
    let form = format!("BT /Mapped 10 Tf [<{codes}> -20 <0131> -400 <0141>] TJ ET");
    let file = pdf_with(&[("/Fm Do", "")], stream("/Subtype/Form", form.as_bytes()));
    assert_eq!(sources(file), ["10.5555/a1"]);
}

#[test]
fn each_page_that_cannot_be_read_is_named() {
    let garbled = format!("BT /Unmapped 10 Tf <{}> Tj ET", "0141".repeat(30));
    let pages = [
        (&*text(&["10.5555/a.1"]), ""),
        (IMAGE, ""),
        (&garbled, ""),
        ("/Fm Do", ""),
        ("", ""),
        ("BT /F 10 Tf (Kelp) Tj (unclosed", ""),
    ];
    let damaged =
        b"<</Subtype/Form/Filter/FlateDecode/Length 4>>\nstream\nkelp\nendstream".to_vec();
    let listing = listing(pdf_with(&pages, damaged));
    let causes = [
        "page 2 is a picture",
        "page 3 has text in a font",
        "page 4 is damaged",
        "page 6 is damaged",
    ];
    assert_eq!(listing.unread.len(), causes.len(), "{listing:?}");
    assert!(listing.unread.iter().zip(causes).all(|(part, cause)| part.starts_with(cause)));
    assert!(listing.remarks.iter().any(|remark| remark.contains("1 page(s) of the PDF are blank")));
}

#[test]
fn a_file_that_is_cut_short_is_refused_or_says_so() {
    let file = pdf(&[&text(&["10.5555/a.1"]), &text(&["Kelp", "10.5555/a.2"])]);
    for length in 9..file.len() - 2 {
        let read = factmesh_protocol::formats::references::read(&mut std::io::Cursor::new(
            &file[..length],
        ));
        assert!(read.is_err() || !read.unwrap().unread.is_empty(), "{length}");
    }
}

#[test]
fn a_scan_and_an_encrypted_file_are_refused_by_name() {
    assert!(refusal(pdf(&[IMAGE, IMAGE])).contains("a scan with no text"));
    let stamped = format!(
        "q 612 0 0 842 0 0 cm {IMAGE} Q {}",
        text(&["Downloaded from 10.5555/a.1 by a library"])
    );
    assert!(refusal(pdf(&[&stamped])).contains("a scan with no text"));
    let encrypted =
        [pdf(&[""]), b"trailer\n<</Root 1 0 R/Encrypt 9 0 R>>\n%%EOF".to_vec()].concat();
    assert!(refusal(encrypted).contains("encrypted"));
}

#[test]
fn packed_or_nested_content_past_a_limit_is_refused() {
    let packed = stream("/Type/XRef/W[1 2 1]", &vec![0; 5 << 20]);
    assert!(refusal(pdf_with(&[("", "")], packed)).contains("unpacks to over"));
    let endless = stream("/Subtype/Form", b"/Fm Do");
    assert!(refusal(pdf_with(&[("/Fm Do", "")], endless)).contains("nested over 16"));
    let large =
        format!("<</Subtype/Form>>\nstream\nEndOfContent {}\nendstream", "n ".repeat(1 << 19));
    let large = large.replace("Form>>", &format!("Form/Length {}>>", (1 << 20) + 13)).into_bytes();
    assert!(refusal(pdf_with(&[(&"/Fm Do ".repeat(300), "")], large)).contains("unpacks to over"));
}
