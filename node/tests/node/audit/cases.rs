//! The rows of `cases.tsv` that use `check` or `publish`.

use std::fs;

use super::*;

fn case(name: &str) -> String {
    format!("{}/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The file and the right result of each row that runs `command`.
fn rows(command: &str) -> Vec<(String, String)> {
    let table = fs::read_to_string(case("cases.tsv")).unwrap();
    let rows = table.lines().map(|row| row.split('\t').collect::<Vec<_>>());
    let rows = rows.filter(|row| row[1].contains(command));
    rows.map(|row| (row[0].to_owned(), row[3].to_owned())).collect()
}

fn desk_with_the_list() -> (Desk, Running) {
    let desk = Desk::new();
    let node = desk.run(&[]);
    desk.json(&["import", &case("retractions.csv")]);
    (desk, node)
}

#[test]
fn every_check_case_gives_its_right_result() {
    let (desk, _node) = desk_with_the_list();
    let rows = rows("factmesh check");
    assert_eq!(rows.len(), 39);
    let mut wrong = Vec::new();
    for (file, right) in rows {
        let output = desk.output(&["--json", "check", &case(&file)]);
        let report: Value =
            serde_json::from_slice(&output.stdout).unwrap_or(json!({"results": []}));
        let (found, code) = (statuses(&report), output.status.code().unwrap());
        let is_right = match file.as_str() {
            "cited-references.ciw" => found == ["NO_NOTICE"] && code == 0,
            "line-after-bibtex.bib" => found == ["NO_NOTICE", "RETRACTED"] && code == 1,
            "own-pmid.nbib" | "two-records.enw" | "extra-cell.csv" => {
                found == ["RETRACTED", "NO_NOTICE"] && code == 1
            }
            _ if right.contains("or UNCHECKED") => {
                let is_told = report["flagged"] != 0 || report["possiblyFlagged"] != 0;
                is_told && !found.contains(&"NO_NOTICE") && code == 1
            }
            _ => {
                assert!(right.starts_with("RETRACTED, exit 1"), "{file}: {right}");
                found.contains(&"RETRACTED") && !found.contains(&"UNCHECKED") && code == 1
            }
        };
        wrong.extend((!is_right).then(|| format!("{file}: {found:?}, exit {code}; not {right}")));
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn every_publish_case_is_flagged_and_says_so() {
    let (desk, _node) = desk_with_the_list();
    let rows = rows("factmesh publish");
    assert_eq!(rows.len(), 4);
    for (file, _) in rows {
        let source = fs::read_to_string(case(&file)).unwrap();
        let claim = format!("A claim that cites {}.", file.replace('.', " "));
        let said = publish_citing(&desk, &claim, source.trim_end());
        assert!(said.contains("linked to") && said.contains("already RETRACTED"), "{said}");
        desk.until(&file, |desk| desk.status_of(&claim) == "CASCADE_PENDING");
    }
}
