//! `bundle` and `verify`.

mod foreign;
mod signed;
mod writing;

use std::{fs, path::Path};

use serde_json::Value;

use crate::harness::*;

/// The report of `verify`, whose exit code must agree with it.
fn verify(desk: &Desk, args: &[&str]) -> Value {
    let output = desk.output(&[&["--json", "verify"], args].concat());
    let report: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{args:?}: {}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(output.status.code(), Some(i32::from(report["result"] != "PASS")), "{report}");
    report
}

/// `PASS`, or the code of the failure.
fn outcome(report: &Value) -> &str {
    report["code"].as_str().or(report["result"].as_str()).unwrap()
}

#[track_caller]
fn expect(desk: &Desk, args: &[&str], wanted: &str) -> Value {
    let report = verify(desk, args);
    assert_eq!(outcome(&report), wanted, "{args:?}: {report:#}");
    report
}

fn fact<'a>(report: &'a Value, name: &str) -> Option<&'a str> {
    report["facts"].as_array()?.iter().find(|fact| fact["name"] == name)?["value"].as_str()
}

/// What the node at `url` tells a visitor of `text`.
fn paste(url: &Value, text: &str) -> Value {
    let request = web().post(format!("{}/v1/verify", url.as_str().unwrap())).body(text.to_owned());
    let answer = async { request.send().await.unwrap().json().await.unwrap() };
    tokio::runtime::Runtime::new().unwrap().block_on(answer)
}

fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// Each file under `dir`, by its path from there.
fn files_in(dir: &Path) -> Vec<String> {
    let names = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true => files_in(&entry.path()).iter().map(|inner| format!("{name}/{inner}")).collect(),
            false => vec![name],
        }
    };
    fs::read_dir(dir).unwrap().flat_map(|entry| names(entry.unwrap())).collect()
}
