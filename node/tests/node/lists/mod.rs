//! Retraction lists and databases of papers, on made-up files.

mod amending;
mod following;
mod papers;
mod sequences;

use serde_json::Value;

use crate::harness::*;

const HEADER: &str = "Record ID,Title,RetractionDate,RetractionDOI,OriginalPaperDOI,\
    OriginalPaperPubMedID,RetractionNature,Reason";

fn import(desk: &Desk, contents: impl AsRef<[u8]>) -> Value {
    desk.json(&["import", &desk.write("input", contents)])
}

fn import_rows(desk: &Desk, rows: &[&str]) -> Value {
    import(desk, format!("{HEADER}\n{}\n", rows.join("\n")))
}

/// Read, stored, duplicates and skipped.
fn counts(report: &Value) -> [u64; 4] {
    let count = |name: &str| report[name].as_u64().unwrap();
    let skipped = report["skipped"].as_array().unwrap().len() as u64;
    [count("read"), count("stored"), count("duplicates"), skipped]
}

fn findings(desk: &Desk, sources: &[&str]) -> Vec<Value> {
    let output = desk.output(&["--json", "check", &desk.write("list", sources.join("\n"))]);
    let audit: Value = serde_json::from_slice(&output.stdout).unwrap();
    audit["results"].as_array().unwrap().clone()
}

fn statuses(desk: &Desk, sources: &[&str]) -> Vec<String> {
    findings(desk, sources).iter().map(|one| one["status"].as_str().unwrap().into()).collect()
}

fn records_of_type(desk: &Desk, type_name: &str) -> Vec<Value> {
    let records = desk.records().into_iter().map(|line| serde_json::from_str(&line).unwrap());
    records.filter(|record: &Value| record["type"] == type_name).collect()
}

/// A desk that counts the notices of the mirror that made `report`.
fn follower(report: &Value) -> Desk {
    let mirror = report["mirrors"].as_object().unwrap().values().next().unwrap();
    let desk = Desk::new();
    desk.run(&["--authority", mirror.as_str().unwrap()]).terminate();
    desk
}
