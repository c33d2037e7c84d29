//! Plain lists, Markdown and HTML.

use super::{listing, sources};

#[test]
fn a_numbered_entry_is_one_reference_however_its_lines_are_wrapped() {
    let list = "1. Roe A. Kelp forests of\nthe north. 2019. doi:10.5555/a.1\n\
        2. Doe J. Sleep and\nsoil. doi:10.5555/a.2\nAn almanac\n";
    let found = listing(list).references;
    assert_eq!(sources(list), ["10.5555/a.1", "10.5555/a.2", "An almanac"]);
    assert!(found[0].words.contains("Kelp forests of the north"));
}

#[test]
fn markdown_gives_its_reference_list_and_what_its_text_links_to() {
    let text = "# Kelp\n\nIt grows ([Roe](https://doi.org/10.5555/a.1), [news](https://news.example/a\\_b)).\n\n\
        | Source | Size |\n| --- | --- |\n| Roe | 4 |\n\n## References\n\n- Roe A. doi:10.5555/a.1\n\n### Books\n\nAn almanac\n";
    assert_eq!(sources(text), ["10.5555/a.1", "An almanac", "https://news.example/a_b"]);
    assert!(listing(text).remarks[0].contains("outside the reference list"));
}

#[test]
fn a_page_gives_its_visible_references_and_their_links() {
    let page = "<!doctype html><nav><a href='https://site.example/'>Home</a></nav>\
        <script>cite('10.5555/other.1')</script><p>It grows 4 mg.kg/day, see 10.5555/<wbr>a.3<sup>1</sup>.\
        <h2>References</h2><ol><li>Roe A. <a href='https://doi.org/10.5555/a.1'>Kelp</a>\
        <li><a href='https://doi.org/10.5555/a.22'>10.5555/a.2…</a><li>An old almanac</ol>\
        <h2>About us</h2><p>We write about kelp.";
    assert_eq!(
        sources(page),
        [
            "https://doi.org/10.5555/a.1",
            "https://doi.org/10.5555/a.22",
            "An old almanac",
            "10.5555/a.3"
        ]
    );
    assert!(listing(page).references.iter().all(|reference| !reference.is_cut));
}

#[test]
fn a_page_whose_end_is_hidden_by_an_open_element_says_so() {
    let unread = listing("<html><p>10.5555/a.1<script><p>10.5555/a.2").unread;
    assert!(unread[0].contains("<script> is never closed"));
}

#[test]
fn a_link_to_another_doi_than_its_text_gives_both() {
    let page = "<p><a href='https://doi.org/10.5555/a.41'>10.5555/a.4</a></p>";
    assert_eq!(sources(page), ["10.5555/a.4", "https://doi.org/10.5555/a.41"]);
}
