//! Real exports and manuscripts.

use factmesh_protocol::{SourceId, formats::references::Reference};

use super::{keys, listing, names};

fn file(path: &str) -> Vec<u8> {
    let folder = std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set");
    std::fs::read(format!("{folder}/references/{path}")).unwrap()
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn each_export_gives_its_true_number_of_references() {
    for (name, count) in [
        ("zotero.ris", 10),
        ("endnote.ris", 10),
        ("scopus.ris", 10),
        ("cochrane.ris", 3),
        ("zotero.csv", 10),
        ("pubmed.csv", 10),
        ("embase-excel.csv", 10),
        ("scopus.bib", 3),
        ("pubmed-medline.txt", 3),
        ("web-of-science.ciw", 5),
        ("endnote-20.xml", 10),
        ("google-scholar.enw", 338),
        ("zotero-csl.json", 13),
        ("zotero-fields.docx", 3),
    ] {
        let listing = listing(file(&format!("exports/{name}")));
        assert_eq!(listing.references.len(), count, "{name}");
        assert_eq!(listing.unread, [""; 0], "{name}");
        assert!(listing.references.iter().all(|one| one.title.is_some() && !one.is_cut), "{name}");
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn each_manuscript_gives_the_dois_that_it_holds_and_no_fragment_of_one() {
    for (name, extension) in [
        ("plos-one-2025", "pdf"),
        ("plos-one-2025", "jats.xml"),
        ("jose-00240", "pdf"),
        ("jose-00240", "jats.xml"),
        ("springer-2015", "jats.xml"),
        ("encore-endnote", "docx"),
        ("acm-icfp-2024", "bbl"),
    ] {
        assert_gives_dois(name, file(&format!("manuscripts/{name}.{extension}")));
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn a_pdf_with_no_dois_gives_its_entries_for_their_titles() {
    let found = listing(file("manuscripts/springer-2015.pdf")).references;
    // The rest are the article's own DOI and links, on its first page.
    assert_eq!(found.iter().take_while(|one| one.line >= found[0].line).count(), 73);
    assert!(found[0].words.contains("Life in groups: the roles of oxytocin in mammalian society"));
}

fn assert_gives_dois(name: &str, manuscript: Vec<u8>) {
    let listing = listing(manuscript);
    let case = format!("{name} as {:?}", listing.format);
    let dois = String::from_utf8(file(&format!("manuscripts/{name}.dois.txt"))).unwrap();
    let is_found = |doi: &&str| listing.references.iter().any(|one| names(one, doi));
    assert_eq!(dois.lines().filter(|doi| !is_found(doi)).collect::<Vec<_>>(), [""; 0], "{case}");
    let whole: Vec<_> = dois.lines().map(SourceId::new).collect();
    let is_fragment = |key: &SourceId| {
        !whole.contains(key) && whole.iter().any(|doi| doi.as_str().starts_with(key.as_str()))
    };
    let has_only_fragment = |one: &&Reference| {
        keys(one).iter().any(is_fragment) && !keys(one).iter().any(|key| whole.contains(key))
    };
    assert_eq!(listing.references.iter().find(has_only_fragment), None, "{case}");
    assert_eq!(listing.unread, [""; 0], "{case}");
}
