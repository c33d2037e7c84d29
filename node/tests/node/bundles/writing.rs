//! Bundles that we write.

use std::{fs, io::Write, path::Path};

use serde_json::{Value, json};

use super::*;

const URL: &str = "https://desk.example/claims-office";

/// A desk, and the bundle in its data folder.
struct Office {
    desk: Desk,
    dir: String,
}

impl Office {
    fn new() -> Self {
        let desk = Desk::new();
        let dir = format!("{}/bundle", desk.dir.display());
        desk.json(&["bundle", "init", &dir, "--name", "The Desk", "--url", URL]);
        Self { desk, dir }
    }

    fn run(&self, command: &str, more: &[&str]) -> Value {
        self.desk.json(&[&["bundle", command, &self.dir], more].concat())
    }

    fn refusal(&self, more: &[&str]) -> String {
        self.desk.error(&[&["bundle", "add", &self.dir], more].concat())
    }

    /// Gives the id of the last claim logged.
    fn add(&self, body: &str, more: &[&str]) -> String {
        last_id(&self.run("add", &[&["--title", "Notice", "--body", body], more].concat()))
    }

    fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.dir)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    fn expect(&self, id: &str, wanted: &str) -> Value {
        expect(&self.desk, &[id, "--bundle", &self.dir], wanted)
    }

    fn mentions(&self, text: &str) -> bool {
        files_in(Path::new(&self.dir)).iter().any(|name| self.read(name).contains(text))
    }
}

fn last_id(summary: &Value) -> String {
    summary["claims"].as_array().unwrap().last().unwrap()["claimId"].as_str().unwrap().to_owned()
}

/// Draws the SVG's rectangles, and scans the picture.
fn scan(svg: &str) -> String {
    let numbers = |text: &str| -> Vec<usize> {
        text.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    let side = numbers(svg.split("viewBox=").nth(1).unwrap())[2];
    let mut dark = vec![vec![false; side]; side];
    for rectangle in svg.rsplit("d=\"").next().unwrap().split('M').skip(1) {
        let [left, top, width, height, ..] = numbers(rectangle)[..] else { panic!("{rectangle}") };
        dark[top..top + height].iter_mut().for_each(|row| row[left..left + width].fill(true));
    }
    let mut picture = rqrr::PreparedImage::prepare_from_bitmap(side, side, |x, y| dark[y][x]);
    picture.detect_grids()[0].decode().unwrap().1
}

#[test]
fn a_claim_has_every_field_of_the_draft_and_its_qr_code_scans_and_verifies() {
    let office = Office::new();
    let id = office.add("Fares rose <b>5%</b>.", &["--merit", "0.3:0.82"]);
    assert!(id.starts_with("cc-2") && id.ends_with("-001"), "{id}");
    let claim = read_json(office.path(&format!("claims/{id}.json")));
    let sha256 = claim["hash"].as_str().unwrap().strip_prefix("sha256:").unwrap();
    let page = format!("{URL}/verify/{id}");
    for (member, value) in [
        ("schema", json!("https://cocivium.org/specs/claim/v1")),
        ("issuer", json!({"name": "The Desk", "role": "steward", "key_id": "ed25519:PRIMARY"})),
        ("resources", json!([{"type": "url", "href": page}])),
        ("merit_rank_snapshot", json!({"version": "0.3", "score": 0.82})),
        ("log_pointer", json!(format!("claims.jsonl:{sha256}"))),
    ] {
        assert_eq!(claim[member], value);
    }
    let (entry, head) =
        (read_json(office.path("claims.jsonl")), read_json(office.path("claims.merkle")));
    assert_eq!((&entry["sha256"], &entry["issued_at"]), (&json!(sha256), &claim["issued_at"]));
    assert_eq!((&head["root"], &head["leaf_count"]), (&entry["merkle_leaf"], &json!(1)));

    let payload = scan(&office.read(&format!("verify/{id}/qr.svg")));
    assert_eq!(payload, format!(r#"{{"id":"{id}","sha256":"{sha256}","u":"{page}"}}"#));
    assert_eq!(scan(&office.desk.text(&["bundle", "qr", &office.dir, &id, "--svg"]).0), payload);
    let report = office.expect(&payload, "PASS");
    assert_eq!(
        (fact(&report, "issuer"), fact(&report, "key id")),
        (Some("The Desk"), Some("ed25519:PRIMARY"))
    );
    office.expect(&payload.replace(sha256, &"0".repeat(64)), "BADHASH");
    assert!(office.read(&format!("verify/{id}/index.html")).contains("rose &lt;b&gt;5%"));

    let txt = office.desk.text(&["bundle", "dns", &office.dir]).0;
    let start = format!(
        "_cocivium._auth TXT \"{} keyid=PRIMARY; updated=2",
        fact(&report, "fingerprint").unwrap()
    );
    assert!(txt.starts_with(&start) && txt == office.read("keys/dns.txt"), "{txt}");
    expect(&office.desk, &[&office.dir, "--dns-txt", &txt], "PASS");
    expect(&office.desk, &[&office.dir, "--dns-txt", "ed25519:00 keyid=PRIMARY"], "KEYUNKNOWN");
}

#[test]
fn a_correction_only_appends_and_cannot_be_hidden() {
    let office = Office::new();
    let first = office.add("Fares rose 5%. Trams are free.", &[]);
    let log = office.read("claims.jsonl");
    let second = office.add("Fares rose 4%. Trams are free.", &["--supersedes", &first]);
    assert!(office.read("claims.jsonl").starts_with(&log));
    let newer = &office.expect(&first, "SUPERSEDED")["superseded"];
    assert_eq!(newer["by"], second);
    assert!(newer["diff"].as_str().unwrap().contains("-Fares rose 5%.\n+Fares rose 4%.\n Trams"));
    assert!(office.read(&format!("verify/{first}/index.html")).contains("+Fares rose 4%."));
    office.expect(&second, "PASS");
    expect(&office.desk, &[&office.dir], "PASS");
    let again = office.refusal(&["--title", "t", "--body", "b", "--supersedes", &first]);
    assert!(again.contains(&format!("supersede {second}")), "{again}");

    fs::remove_file(office.path(&format!("claims/{second}.json"))).unwrap();
    office.expect(&first, "SUPERSEDED");
    expect(&office.desk, &[&office.dir], "NOCLAIM");
    fs::write(office.path("claims.jsonl"), log).unwrap();
    office.expect(&first, "NOTINLOG");
    assert!(office.refusal(&["--title", "t", "--body", "b"]).contains("is damaged"));
}

#[test]
fn an_erasure_takes_every_earlier_version_out_of_the_folder_and_the_reports() {
    let office = Office::new();
    let first = office.add("Jo lives at Secret Lane 1.", &[]);
    let copy = office.desk.write("copy.json", office.read(&format!("claims/{first}.json")));
    let second = office.add("Jo lives at Secret Lane 2.", &["--supersedes", &first]);
    let third = office.add("Withdrawn.", &["--supersedes", &second, "--erase"]);
    assert!(!office.mentions("Secret Lane"));
    for input in [&first, &second, &copy] {
        let report = office.expect(input, "SUPERSEDED");
        assert_eq!(report["superseded"], json!({"by": third, "diff": ""}));
        assert_eq!(fact(&report, "title"), None);
    }
    assert_eq!(fact(&expect(&office.desk, &[&office.dir], "PASS"), "erased"), Some("2"));

    fs::remove_file(office.path("claims.merkle")).unwrap();
    office.run("update", &[]);
    office.expect(&first, "SUPERSEDED");
}

#[test]
fn an_export_follows_the_nodes_claims_and_shows_no_erased_text() {
    let office = Office::new();
    let node = office.desk.run(&[]);
    office.desk.publish("The drug works.", &["10.5555/trial"]);
    office.desk.publish("Jo lives at Secret Lane.", &[]);
    let exported = office.run("export", &[])["claims"].clone();
    let [drug, address] = [0, 1].map(|at| exported[at]["qr"].as_str().unwrap());
    assert_eq!(
        fact(&paste(&node.ready["http"], drug), "title"),
        Some("SUPPORTED: The drug works.")
    );
    assert_eq!(office.run("export", &[])["claims"], json!([]));

    office.desk.json(&["retract", "The drug works.", "--reason", "Bad data"]);
    office.desk.json(&["retract", "Jo lives at Secret Lane.", "--reason", "Private", "--erase"]);
    let stale = paste(&node.ready["http"], address).to_string();
    assert!(stale.contains("as RETRACTED") && !stale.contains("Secret"), "{stale}");
    assert!(!stale.contains(office.dir.as_str()), "a visitor is told a path: {stale}");

    assert_eq!(office.run("export", &[])["leafCount"], 4);
    let diff = office.expect(drug, "SUPERSEDED")["superseded"]["diff"].to_string();
    assert!(diff.contains("+Status: RETRACTED") && diff.contains("+Reason: Bad data"), "{diff}");
    office.expect(address, "SUPERSEDED");
    assert!(!office.mentions("Secret"));
    assert_eq!(office.run("export", &[])["claims"], json!([]));
    expect(&office.desk, &[&office.dir], "PASS");
}

#[test]
fn a_retired_key_announces_its_successor_and_a_revoked_one_loses_its_claims() {
    let office = Office::new();
    office.desk.json(&["id", "init", "--web", "desk.example"]);
    let old = office.add("Before.", &[]);
    let keys = office.desk.json(&["key", "rotate"])["keys"].clone();
    let rotated = office.run("update", &[]);
    assert_eq!(rotated["dns"].as_array().unwrap().len(), 2);
    let announcement = last_id(&rotated);
    assert_eq!(fact(&office.expect(&announcement, "PASS"), "key id"), Some("ed25519:PRIMARY"));
    let listed = &read_json(office.path("keys/keys.json"))["keys"];
    assert_eq!([&listed[0]["status"], &listed[1]["status"]], ["retired", "active"]);
    let announced =
        &read_json(office.path(&format!("claims/{announcement}.json")))["announces_key"];
    assert_eq!(announced["public_key"], listed[1]["public_key"]);
    let new = office.add("After.", &[]);
    assert_eq!(fact(&office.expect(&new, "PASS"), "key id"), Some("ed25519:KEY-2"));
    assert!(office.expect(&old, "PASS")["warnings"].to_string().contains("retired"));

    office.desk.json(&["key", "revoke", keys[0]["key"].as_str().unwrap()]);
    assert_eq!(office.run("update", &[])["dns"].as_array().unwrap().len(), 1);
    office.expect(&old, "KEYUNKNOWN");
    assert!(!office.read(&format!("verify/{old}/index.html")).contains("Before."));
    office.expect(&new, "PASS");
    for prior in [&old, &announcement] {
        office.add("Issued again.", &["--supersedes", prior]);
    }
    expect(&office.desk, &[&office.dir], "PASS");
}

#[test]
fn what_a_crash_leaves_is_finished_by_the_next_command() {
    let office = Office::new();
    let first = office.add("One.", &[]);
    let head = office.read("claims.merkle");
    office.add("Two.", &["--supersedes", &first]);
    let log = office.read("claims.jsonl");
    let third = office.add("Three.", &[]);
    fs::write(office.path("claims.merkle"), head).unwrap();
    fs::write(office.path("claims.jsonl"), format!("{log}{{\"claim_id\":\"cc")).unwrap();
    office.expect(&first, "SUPERSEDED");
    office.expect(&third, "NOTINLOG");

    assert_ne!(office.add("Four.", &[]), third);
    assert_eq!(last_id(&office.run("update", &[])), third);
    assert!(office.read("claims.jsonl").starts_with(&log));
    assert_eq!(fact(&expect(&office.desk, &[&office.dir], "PASS"), "claims"), Some("4"));
    office.expect(&first, "SUPERSEDED");
}

#[test]
fn nothing_is_signed_for_bad_statements_a_strange_node_or_a_planted_entry() {
    let office = Office::new();
    let long = office.refusal(&["--title", "t", "--body", &"word ".repeat(1001)]);
    assert!(long.contains("1000 words, not 1001"), "{long}");
    let good = r#"{"title": "t", "body": "b"}"#;
    let file =
        office.desk.write("bad.jsonl", format!("{good}\n{{\"title\": \"t\", \"body\": \"\"}}"));
    assert!(office.refusal(&["--from", &file]).contains("statement 2"));
    let stranger =
        Desk::new().error(&["bundle", "add", &office.dir, "--title", "t", "--body", "b"]);
    assert!(stranger.contains("no key of this node"), "{stranger}");
    assert_eq!(office.read("claims.jsonl"), "");

    let file = office.desk.write("good.jsonl", format!("\u{feff}{good}\r\n\r\n{good}\r\n"));
    let id = last_id(&office.run("add", &["--from", &file]));
    let planted = office.read("claims.jsonl").lines().last().unwrap().replace(&id, "cc-planted");
    let mut log = fs::File::options().append(true).open(office.path("claims.jsonl")).unwrap();
    writeln!(log, "{planted}").unwrap();
    assert!(office.refusal(&["--from", &file]).contains("cc-planted, which has no file"));
}

#[test]
fn commands_at_the_same_time_give_each_claim_its_own_id() {
    let office = Office::new();
    let _node = office.desk.run(&[]);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| office.add("At once.", &[]));
        }
    });
    assert_eq!(fact(&expect(&office.desk, &[&office.dir], "PASS"), "claims"), Some("4"));
}

#[test]
fn a_served_bundle_verifies_by_url_and_qr_code_but_never_for_a_visitor() {
    let (office, site, reader) = (Office::new(), Site::start(), Desk::new());
    let first = office.add("One.", &[]);
    let second = office.add("Two.", &["--supersedes", &first]);
    for name in files_in(Path::new(&office.dir)) {
        site.serve_file(&format!("desk.example/claims-office/{name}"), office.path(&name).into());
    }
    site.introduce(&reader, "");
    let node = reader.run(&[]);
    let payload = office.read(&format!("verify/{second}/qr.json"));
    let claim = office.read(&format!("claims/{second}.json"));
    let page = format!("{URL}/verify/{second}");
    for (text, code) in [(&payload, "NOCLAIM"), (&claim, "KEYUNKNOWN"), (&page, "MALFORMED")] {
        assert_eq!(outcome(&paste(&node.ready["http"], text)), code);
    }
    let copy = reader.write("copy.json", claim);
    expect(&reader, &[&copy], "KEYUNKNOWN");
    assert_eq!(site.requests_for("desk.example/claims-office/keys/keys.json"), 0);

    expect(&reader, &[&copy, "--online"], "PASS");
    for input in [&payload, &page, &format!("{URL}/")] {
        expect(&reader, &[input], "PASS");
    }
    expect(&reader, &[&format!("{URL}/claims/{first}.json")], "SUPERSEDED");
    expect(&reader, &[&format!("{URL}/verify/cc-1999-01-01-001")], "NOCLAIM");
}

#[tokio::test]
async fn nothing_is_signed_or_fetched_without_a_token() {
    let node = Local::relay(&[]).await;
    for path in ["/v1/bundle/sign", "/v1/verify/questions"] {
        assert_eq!(web().post(node.url(path)).body("{}").send().await.unwrap().status(), 401);
    }
    let long = web().post(node.url("/v1/verify")).body(" ".repeat((256 << 10) + 1));
    assert_eq!(long.send().await.unwrap().status(), 413);
}
