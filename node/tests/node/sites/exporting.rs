use std::fs;

use factmesh_protocol::foreign::wrapped::Wrapped;

use super::*;

/// Every file under `dir`, with each JWS's payload spelt out.
fn all_text(dir: &Path) -> String {
    let text = |path: PathBuf| match fs::read_to_string(&path) {
        Ok(text) => format!("{text}{:?}", Wrapped::all_in(&json!(text))),
        Err(_) => all_text(&path),
    };
    fs::read_dir(dir).unwrap().map(|file| text(file.unwrap().path())).collect()
}

#[test]
fn an_export_has_verdicts_and_attestations_and_loses_an_erased_text() {
    let lab = Desk::new();
    lab.json(&["id", "init", "--web", "lab.example"]);
    lab.publish(FINDING, &[]);
    lab.publish(STORY, &[FINDING]);
    for text in [FINDING, STORY] {
        lab.json(&["attest", text, "--verdict", "VERIFIED", "--domain", "scientific-default"]);
    }
    let dir = export(&lab);
    let before = read_json(dir.join("factcheck.json"));
    let domain = &before["claims"][0]["verdictsByDomain"]["scientific-default"];
    assert_eq!((&domain["verdict"], &domain["validators"]), (&json!("VERIFIED"), &json!(1)));
    let token = before["claims"][0]["thirdPartyAttestations"][0].as_str().unwrap();
    let token = dir.join(token.strip_prefix("https://lab.example/").unwrap());
    assert!(token.is_file());
    assert_eq!(read_json(dir.join(".well-known/did.json"))["id"], "did:web:lab.example");
    assert_eq!(lab.json(&["site", "check", dir.to_str().unwrap()])["conforms"], true);

    let again = lab.json(&["site", "export", dir.to_str().unwrap()]);
    assert_eq!(again["written"], json!([]));
    assert_eq!(
        again["link"],
        r#"<link rel="factcheck" href="/factcheck.json" type="application/json">"#
    );

    lab.json(&["retract", FINDING, "--reason", "Named a patient.", "--erase"]);
    export(&lab);
    assert!(!all_text(&dir).contains("halves") && !token.exists());
    let after = read_json(dir.join("factcheck.json"));
    assert_ne!(after["datePublished"], before["datePublished"]);
    assert_eq!(after["claims"][0]["primaryVerdict"], "CASCADE_PENDING");
    assert_eq!(after["claims"][0]["verdictsByDomain"], Value::Null);
    assert_eq!(lab.json(&["site", "check", dir.to_str().unwrap()])["conforms"], true);
}

#[test]
fn markup_and_script_links_stay_text_on_the_page() {
    let lab = Desk::new();
    lab.publish("<script>alert(1)</script>", &["javascript://%0Aalert(1)"]);
    let page = fs::read_to_string(export(&lab).join("factcheck/index.html")).unwrap();
    assert!(page.contains("&lt;script&gt;") && page.contains("javascript:"));
    assert!(!page.contains("<script") && !page.contains("href=\"javascript"));
}

#[test]
fn a_hand_written_file_is_not_overwritten_unasked() {
    let lab = Desk::new();
    let dir = lab.dir.join("www");
    fs::create_dir(&dir).unwrap();
    let (file, dir) =
        (lab.write("www/factcheck.json", list(&[]).to_string()), dir.to_str().unwrap());
    assert!(lab.error(&["site", "export", dir]).contains("--replace"));
    let run =
        ["run", "--http", "127.0.0.1:0", "--listen", "/ip4/127.0.0.1/tcp/0", "--site-dir", dir];
    assert!(lab.error(&run).contains("--replace"));
    assert_eq!(read_json(&file), list(&[]));
    lab.json(&["site", "export", dir, "--replace"]);
    assert_eq!(read_json(&file)["author"]["did"], lab.did());
}

#[test]
fn a_running_node_keeps_its_site_fresh() {
    let lab = Desk::new();
    lab.json(&["id", "init", "--web", "lab.example"]);
    let dir = lab.dir.join("www");
    let _node = lab.run(&["--site-dir", dir.to_str().unwrap()]);
    let until_has = |file: &str, text: &str| {
        lab.until(text, |_| fs::read_to_string(dir.join(file)).is_ok_and(|all| all.contains(text)))
    };
    lab.publish(FINDING, &[]);
    until_has("factcheck.json", FINDING);
    lab.json(&["retract", FINDING, "--reason", "Miscoded."]);
    until_has("factcheck/events.json", "Miscoded.");
    lab.json(&["key", "rotate"]);
    until_has(".well-known/did.json", "expires");
}
