//! `check` on real exports and manuscripts, which are not part of this repository.

use std::fs;

use factmesh_protocol::SourceId;

use super::*;

fn data(path: &str) -> String {
    let folder = std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set");
    format!("{folder}/references/{path}")
}

fn report(desk: &Desk, path: &str) -> Value {
    serde_json::from_slice(&desk.output(&["--json", "check", &data(path)]).stdout).unwrap()
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn each_export_is_reported_with_its_true_number_of_references() {
    let desk = informed_desk();
    for (name, count) in [
        ("cochrane.ris", 3),
        ("embase-excel.csv", 10),
        ("endnote-20.xml", 10),
        ("endnote.ris", 10),
        ("google-scholar.enw", 338),
        ("pubmed-medline.txt", 3),
        ("pubmed.csv", 10),
        ("scopus.bib", 3),
        ("scopus.ris", 10),
        ("web-of-science.ciw", 5),
        ("zotero-csl.json", 13),
        ("zotero-fields.docx", 3),
        ("zotero.csv", 10),
        ("zotero.ris", 10),
    ] {
        let report = report(&desk, &format!("exports/{name}"));
        assert_eq!((statuses(&report).len(), &report["flagged"]), (count, &json!(0)), "{name}");
    }
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn a_manuscripts_retracted_references_are_flagged_and_none_is_called_clear() {
    for (name, extensions) in [
        ("acm-icfp-2024", &["bbl"][..]),
        ("encore-endnote", &["docx"]),
        ("jose-00240", &["pdf", "jats.xml"]),
        ("plos-one-2025", &["pdf", "jats.xml"]),
        // Its PDF holds none of them.
        ("springer-2015", &["jats.xml"]),
    ] {
        let dois = fs::read_to_string(data(&format!("manuscripts/{name}.dois.txt"))).unwrap();
        let rows = dois.lines().map(|doi| format!("Study,3/14/2022 0:00,\"{doi}\",Retraction\n"));
        let header = "Title,RetractionDate,OriginalPaperDOI,RetractionNature\n".to_owned();
        let desk = Desk::new();
        desk.json(&["import", &desk.write("list.csv", header + &rows.collect::<String>())]);
        let dois: Vec<_> = dois.lines().map(SourceId::new).collect();

        for extension in extensions {
            let report = report(&desk, &format!("manuscripts/{name}.{extension}"));
            let keys_with = |status: &str| -> Vec<_> {
                let results = report["results"].as_array().unwrap().iter();
                let results = results.filter(|result| result["status"] == status);
                let names = results.flat_map(|it| it["source"].as_str().unwrap().split(' '));
                names.flat_map(SourceId::keys).filter(SourceId::is_doi).collect()
            };
            let retracted = keys_with("RETRACTED");
            let flagged = dois.iter().filter(|doi| retracted.contains(doi)).count();
            println!("{name}.{extension}: {flagged} of {} flagged", dois.len());
            assert!(100 * flagged >= 98 * dois.len(), "{name}.{extension}: {flagged}");
            for clear in keys_with("NO_NOTICE") {
                let is_part = dois.iter().any(|doi| doi.as_str().starts_with(clear.as_str()));
                assert!(!is_part, "{name}.{extension}: {clear}");
            }
        }
    }
}
