//! What reference managers and databases export.

use factmesh_protocol::formats::references::Format;

use super::{doubts, keys, listing, names, refusal, sources};

/// Each has a paper with a DOI and a PubMed id that points to another paper, and a book with no
/// identifier.
const EXPORTS: [(Format, &str); 11] = [
    (
        Format::Bibtex,
        "@string{j = {J}}\n@article{a,\n title = \"Kelp, {again}\"\n funding_text 1={See 10.5555/other.1},\n \
         doi = {10.5555/a\\_1}, note = {PMID: 12. Erratum: 10.5555/other.1}}@book(b, title = {An {almanac}})",
    ),
    (
        Format::Bbl,
        "\\entry{a}{article}{}\n\\field{title}{Kelp, again}\n\\field{pmid}{12}\n\\verb{doi}\n\\verb 10.5555/\n\
         \\verb a_1\n\\endverb\n\\endentry\n\\entry{b}{book}{}\n\\field{title}{An almanac}\n\\endentry",
    ),
    (
        Format::Bbl,
        "\\begin{thebibliography}{2}\n\\def\\doi{https://doi.org/}\n\\bibitem[Roe(2019)]%\n {roe}\nA.~Ro\\'e. \
         \\showarticletitle{Kelp,\n again}. \\url{10.5555/a%\n\\_1} PMID: 12\n\
         \\bibitem{b} \\bibinfo{title}{An almanac}\n\\end{thebibliography}",
    ),
    (
        Format::Ris,
        "Record #1 of 2\nTY  - JOUR\nTI  - Kelp,\nagain\nDO  - 10.5555/a_1\nDB  - Scopus\nC2  - 12\n\
         N1  - References: Doe, 10.5555/other.1\nER  - \n\nTY - BOOK\nT1 - An almanac\nAB - See 10.5555/other.1\nER -",
    ),
    (
        Format::EndnoteTagged,
        "%0 Journal Article\n%T Kelp, again\n%R 10.5555/a_1\n%M 12\n%W NLM\n\n%0 Book\n%T An almanac\n\
         %Z Erratum: doi:10.5555/other.1",
    ),
    (
        Format::WebOfScience,
        "FN Export\nVR 1.0\nPT J\nTI Kelp,\n   again\nCR Doe, DOI 10.5555/other.1\nDI 10.5555/a_1\nPM 12\nER\n\n\
         PT B\nTI An almanac\nER\n\nEF",
    ),
    (
        Format::Table,
        "PT\tTI\tCR\tDI\tPM\tUT\nJ\tKelp, again\t10.5555/other.1\t10.5555/a_1\t12\tWOS:1\nB\tAn almanac\t\t\t\tWOS:2",
    ),
    (
        Format::Table,
        "Title,DOI,PubMed ID,References\n\"Kelp, again\",10.5555/a_1,12,10.5555/other.1\nAn almanac,,,10.5555/other.1",
    ),
    (
        Format::Json,
        r#"{"items": [{"itemType": "journalArticle", "title": "Kelp, again", "DOI": "10.5555/a_1", "extra": "PMID: 12"},
           {"itemType": "attachment", "title": "Full text"}, {"data": {"title": "An almanac"}}]}"#,
    ),
    (
        Format::EndnoteXml,
        "<xml><records><record><titles><title><style>Kelp, </style><style>again</style></title></titles>\
         <electronic-resource-num><style>10.5555/a</style><style>_1</style></electronic-resource-num>\
         <accession-num>12</accession-num><remote-database-provider>NLM</remote-database-provider></record>\
         <record><titles><title>An almanac</title></titles></record></records></xml>",
    ),
    (
        Format::Jats,
        "<article><back><ref-list><ref><element-citation><article-title>Kelp, <italic>again</italic>\
         </article-title><pub-id pub-id-type='doi'>10.5555/a_1</pub-id><pub-id pub-id-type='pmid'>12</pub-id>\
         </element-citation></ref><ref><mixed-citation>An&#32;almanac</mixed-citation></ref></ref-list></back></article>",
    ),
];

#[test]
fn every_format_gives_an_entrys_own_identifiers_and_its_title() {
    for (format, file) in EXPORTS {
        let listing = listing(file);
        assert_eq!(listing.format, format, "{file}");
        let [paper, book] = &listing.references[..] else { panic!("{file}: {listing:#?}") };
        let mut found: Vec<_> = paper.source.split(' ').collect();
        found.sort_unstable();
        assert_eq!(found, ["10.5555/a_1", "pmid:12"], "{file}");
        assert_eq!(paper.title.as_deref(), Some("Kelp, again"), "{file}");
        assert_eq!(book.source, "An almanac", "{file}");
    }
}

#[test]
fn pubmeds_records_give_their_own_ids_and_not_those_of_their_notices() {
    let medline = "PMID- 12\nTI  - Kelp.\nLID - S01 [pii]\nLID - 10.5555/a-\n      1 [doi]\n\
        RIN - J Kelp. doi: 10.5555/other.1. PMID: 13\nPMC - PMC70266\n\nPMID- 14\nTI  - Soil.\n";
    assert_eq!(sources(medline), ["pmid:12 10.5555/a-1 pmc:70266", "pmid:14"]);
    let xml = "<PubmedArticleSet><PubmedArticle><MedlineCitation><PMID>12</PMID><CommentsCorrections>\
        <PMID>13</PMID></CommentsCorrections></MedlineCitation><ArticleId IdType='doi'>10.5555/a-1</ArticleId>\
        <Reference><ArticleId IdType='doi'>10.5555/other.1</ArticleId></Reference></PubmedArticle></PubmedArticleSet>";
    assert_eq!(sources(xml), ["pmid:12 10.5555/a-1"]);
}

#[test]
fn a_doi_in_a_title_is_not_checked_in_the_entrys_place() {
    let found =
        listing("TY  - JOUR\nTI  - Erratum to Kelp (DOI: 10.5555/other.1)\nER  -").references;
    assert_eq!(keys(&found[0]), []);
}

#[test]
fn a_doi_field_is_whole_even_where_a_list_would_be_split() {
    let found = listing("@article{a, doi = {10.5555/a.1,2}}").references;
    assert!(names(&found[0], "10.5555/a.1,2") && doubts(&found[0], "10.5555/a.1"));
}

#[test]
fn a_number_from_an_unnamed_database_is_only_a_doubt() {
    let found = listing("TY  - JOUR\nTI  - Kelp\nAN  - 9500320\nER  -").references;
    assert!(keys(&found[0]).is_empty() && doubts(&found[0], "pmid:9500320"));
}

#[test]
fn a_broken_entry_or_an_added_line_hides_no_reference() {
    let bibtex = "@article{a, title = {Open {brace}, doi = {10.5555/a.1}\n@article{b, doi = {10.5555/a.2}}\n\
        Added: 10.5555/a-\n3\n% Dropped: 10.5555/other.1";
    assert_eq!(sources(bibtex), ["10.5555/a.1", "10.5555/a.2", "10.5555/a-3"]);
    let joined = "TY  - JOUR\nDO  - 10.5555/a.1\nER  -\n10.5555/a.2\n\u{feff}PMID- 12\nTI  - Kelp.\n\n10.5555/a.3";
    assert_eq!(sources(joined), ["10.5555/a.1", "10.5555/a.2", "pmid:12", "10.5555/a.3"]);
}

#[test]
fn each_reference_has_the_line_on_which_it_starts() {
    for file in [
        "[{\"title\": \"A\"},\n\n{\"title\": \"B\"}]",
        "@book{a, title = {A}}\n\n@book{b, title = {B}}",
        "<xml><record><title>A</title></record>\n\n<record>\n<title>B</title></record></xml>",
        "<p>10.5555/a.1</p>\n\n<p>10.5555/a.2</p>",
    ] {
        let lines: Vec<_> = listing(file).references.iter().map(|one| one.line).collect();
        assert_eq!(lines, [1, 3], "{file}");
    }
}

#[test]
fn a_file_that_is_cut_short_or_nested_too_deep_is_refused() {
    let nested = "<a>".repeat(300);
    for (file, cause) in [
        ("[{\"title\": \"A\"}, {\"DOI\": \"10.55".to_owned(), "bad JSON"),
        ("{\"name\": \"a package\"}".to_owned(), "no item with a title"),
        (format!("[{{\"a\": {}{}}}]", "[".repeat(999), "]".repeat(999)), "recursion limit"),
        ("<xml><record><title>A</title></record><record>".to_owned(), "ends early"),
        (format!("<article><ref-list>{nested}"), "nested over 256"),
    ] {
        assert!(refusal(&file).contains(cause), "{}", refusal(&file));
    }
}

#[test]
fn xml_entities_that_a_file_defines_are_not_expanded() {
    let file = "<!DOCTYPE xml [<!ENTITY a 'ha ha'>]><xml><record><title>&a; &eacute;</title></record></xml>";
    assert_eq!(sources(file), ["&a; é"]);
}

#[test]
fn the_heading_of_one_column_of_addresses_is_no_reference() {
    let addresses = ["https://news.example/a", "https://news.example/b,c"];
    for heading in ["URL", "Story URL", "link"] {
        assert_eq!(sources(format!("{heading}\r\n{}\r\n", addresses.join("\r\n"))), addresses);
    }
}
