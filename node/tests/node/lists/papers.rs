//! PubMed, Crossref, OpenAlex and OpenCitations.

use serde_json::json;

use super::*;

const PUBMED: &str = include_str!("../../../../fuzz/seeds/import/pubmed.xml");
const GZIPPED: &[u8] = include_bytes!("../../../../fuzz/seeds/import/pubmed.xml.gz");
const MEDLINE: &str = include_str!("../../../../fuzz/seeds/import/medline.txt");
const OPENALEX: &str = include_str!("../../../../fuzz/seeds/import/openalex.json");
const OPENCITATIONS: &str = include_str!("../../../../fuzz/seeds/import/opencitations.json");

fn last_work(desk: &Desk, source: &str) -> Value {
    records_of_type(desk, "WORK").into_iter().rfind(|work| work["source"] == source).unwrap()
}

#[test]
fn pubmed_gives_one_notice_for_both_sides_of_a_link_in_any_form() {
    let forms = [PUBMED.as_bytes(), GZIPPED, MEDLINE.as_bytes()];
    for first in forms {
        let desk = Desk::new();
        assert_eq!(counts(&import(&desk, first)), [2, 2, 0, 0]);
        assert_eq!(counts(&import(&desk, first)), [2, 0, 2, 0]);
        forms.iter().for_each(|form| drop(import(&desk, form)));
        assert_eq!(records_of_type(&desk, "SOURCE_NOTICE").len(), 2);
        let names = ["10.5555/kelp.1", "PMC990001", "pmid:990000003", "pmid:990000002"];
        assert_eq!(statuses(&desk, &names), ["RETRACTED", "RETRACTED", "DISPUTED", "NO_NOTICE"]);
        assert_eq!(findings(&desk, &names)[0]["notices"][0]["time"], "2022-03-14T00:00:00Z");
        let work = last_work(&desk, "10.5555/kelp.1");
        assert_eq!(work["title"], "Kelp & CO2 in made-up seas.");
        assert_eq!(work["cites"], json!(["pmid:990000005", "10.5555/cited.2"]));
    }
}

#[test]
fn an_article_that_is_only_typed_as_retracted_is_retracted() {
    let desk = Desk::new();
    import(&desk, "PMID- 5\nDP  - 2001\nPT\u{a0} – Retracted Publication\n");
    assert_eq!(statuses(&desk, &["pmid:5"]), ["RETRACTED"]);
}

#[test]
fn a_pubmed_file_that_is_cut_short_or_nested_too_deep_says_so() {
    let desk = Desk::new();
    let nested = format!("<PubmedArticleSet>{}", "<a>".repeat(300));
    for (contents, cause) in [
        (&PUBMED.as_bytes()[..PUBMED.find("</MedlineCitation>").unwrap()], "cut short"),
        (&GZIPPED[..GZIPPED.len() / 2], "cut short"),
        (nested.as_bytes(), "nested over 256"),
        (b"<PubmedArticleSet/>", "no article"),
    ] {
        let error = desk.error(&["import", &desk.write("input", contents)]);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn an_openalex_id_finds_the_notice_on_its_doi() {
    let desk = Desk::new();
    let report = import(&desk, OPENALEX);
    assert_eq!((&report["format"], counts(&report)), (&json!("openalex"), [1, 1, 0, 0]));
    assert!(report["warnings"][0]["reason"].as_str().unwrap().contains("marks it as retracted"));
    assert_eq!(last_work(&desk, "10.5555/kelp.1")["cites"], json!(["https://openalex.org/W2"]));
    import_rows(&desk, &["1,Kelp,2021-03-04,,10.5555/kelp.1,0,Retraction,"]);
    desk.publish("Kelp cures all.", &["https://openalex.org/W1"]);
    assert_eq!(desk.status_of("Kelp cures all."), "CASCADE_PENDING");
    // OpenAlex knows one PubMed id, and the list that has the notices knows none.
    assert_eq!(statuses(&desk, &["pmid:990000001", "pmid:6"]), ["RETRACTED", "UNCHECKED"]);
}

#[test]
fn citations_add_to_what_the_mirror_has_said() {
    let desk = Desk::new();
    assert_eq!(counts(&import(&desk, OPENCITATIONS)), [2, 2, 0, 0]);
    let table = "oci,citing,cited\n1,10.5555/review.1,10.5555/more\n2,10.5555/review.1,omid:br/1\n";
    assert_eq!(counts(&import(&desk, table)), [2, 1, 0, 1]);
    assert_eq!(counts(&import(&desk, OPENCITATIONS)), [2, 0, 2, 0]);
    let work = last_work(&desk, "10.5555/review.1");
    assert_eq!(work["cites"], json!(["10.5555/kelp.1", "https://openalex.org/W2", "10.5555/more"]));
    assert_eq!(work["sameAs"], json!(["pmid:990000007"]));
}

#[test]
fn a_reference_list_too_long_for_a_record_is_reported_and_marked() {
    let desk = Desk::new();
    let cited = (0..1200).map(|number| json!({"DOI": format!("10.5555/{number:0100}")}));
    let work = json!({"DOI": "10.5555/review", "reference": cited.collect::<Vec<_>>()}).to_string();
    for stored in [1, 0] {
        let report = import(&desk, &work);
        assert_eq!(report["stored"], stored);
        assert_eq!(
            report["warnings"][0]["reason"],
            "a record has no room for 200 of its references"
        );
    }
    let work = last_work(&desk, "10.5555/review");
    assert_eq!((work["cites"].as_array().unwrap().len(), &work["citesCut"]), (1000, &json!(true)));
}
