use super::*;

const PAGE: &str = "<head><link rel=factcheck href=/factcheck.json></head>";

/// The sections that the site breaks. The exit code must agree.
fn broken(desk: &Desk, site: &str) -> Vec<String> {
    let output = desk.output(&["--json", "site", "check", site]);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let failed = report["rules"].as_array().unwrap().iter().filter(|rule| rule["state"] == "fail");
    let failed: Vec<_> = failed.map(|rule| rule["section"].as_str().unwrap().to_owned()).collect();
    assert_eq!(output.status.code(), Some(i32::from(!failed.is_empty())));
    failed
}

#[test]
fn each_fault_of_a_site_fails_its_own_rule() {
    let site = Site::start();
    let desk = desk_near(&site);
    site.serve_text("lab.example/trial", PAGE);
    site.serve_text(
        "lab.example/bare",
        "<head></head><body><link rel=factcheck href=/factcheck.json>",
    );
    site.serve_text(CLAIMS, list(&[entry(FINDING, "SUPPORTED")]));
    assert!(broken(&desk, "lab.example").is_empty());
    for (member, value, section) in [
        ("url", json!("https://lab.example/bare"), "10.2"),
        ("datePublished", json!("2026-04-26"), "10.3"),
        ("primaryVerdict", json!("RETRACTED"), "10.4"),
        ("claimType", Value::Null, "3.1"),
        ("primaryVerdict", json!("TRUE"), "3.1"),
        ("claimHash", json!(ClaimHash::of(ASIDE)), "4.1"),
        ("thirdPartyAttestations", json!(["/trial"]), "8"),
    ] {
        let mut faulty = entry(FINDING, "SUPPORTED");
        faulty[member] = value;
        site.serve_text(CLAIMS, list(&[faulty]));
        assert_eq!(broken(&desk, "https://lab.example/"), [section], "{member}");
    }
    site.fail(CLAIMS, 401, None);
    assert_eq!(broken(&desk, "lab.example"), ["10.1", "10.5"]);
}

#[test]
fn an_export_conforms_until_its_did_document_is_missing() {
    let site = Site::start();
    let lab = desk_near(&site);
    lab.json(&["id", "init", "--web", "lab.example"]);
    lab.json(&["publish", FINDING, "--url", "https://lab.example/trial"]);
    let dir = export(&lab);
    lab.write("www/trial.html", PAGE);
    site.serve_folder("lab.example", dir.clone());
    let places = ["lab.example", dir.to_str().unwrap()];
    assert!(places.iter().all(|place| broken(&lab, place).is_empty()));
    std::fs::remove_file(dir.join(".well-known/did.json")).unwrap();
    lab.write("www/trial.html", "<head></head>");
    assert_eq!(places.map(|place| broken(&lab, place)), [vec!["9", "10"], vec!["10.2", "9", "10"]]);
}
