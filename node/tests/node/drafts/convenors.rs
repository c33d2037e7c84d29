//! Convenors flag what rests on a paper whose journal is silent, with no single authority.

use super::*;

const FOUNDATION: &str = "did:web:institute.example";
const STATUS_LIST: &str = "institute.example/.well-known/status-list.json";
const CLASS: &str = "cascade:RETRACTED_BY_SOURCE";
const PAPER: &str = "10.5555/relapse.1";
const STORY: &str = "A cure is near.";

struct Foundation {
    desk: Desk,
    site: Site,
}

struct Convenor {
    desk: Desk,
    credential: String,
}

impl Foundation {
    fn new() -> Self {
        let (desk, site) = (Desk::new(), Site::start());
        site.adopt(&desk, "institute.example");
        site.serve_file(STATUS_LIST, desk.dir.join("status-list.json"));
        Self { desk, site }
    }

    fn convenor(&self, country: &str, kind: &str) -> Convenor {
        self.limited_convenor(country, kind, CLASS, "high")
    }

    fn limited_convenor(&self, country: &str, kind: &str, class: &str, tier: &str) -> Convenor {
        let desk = reader_near(&self.site, "");
        let claims = [
            format!("--claim=chapter={FOUNDATION}"),
            format!("--claim=jurisdictionISO={country}"),
            format!("--claim=institutionalType={kind}"),
            format!("--claim=authorisedCascadeEventClasses=[{class:?}]"),
            format!("--claim=authorisedImpactTiers=[{tier:?}]"),
        ];
        let did = desk.did();
        let issue = ["credential", "issue", &did, "--domain=science", "--tier=chapter-convenor"];
        let args: Vec<_> = issue.into_iter().chain(claims.iter().map(String::as_str)).collect();
        let credential = desk.write("credential.json", self.desk.text(&args).0);
        Convenor { desk, credential }
    }

    fn good_convenors(&self) -> [Convenor; 3] {
        [("DE", "academic"), ("DE", "journalistic"), ("BR", "academic")]
            .map(|(country, kind)| self.convenor(country, kind))
    }

    /// A stopped node that names the foundation, and has a claim and a story that rest on the paper.
    fn reader(&self) -> Desk {
        let reader = reader_near(&self.site, &format!("foundation = [{FOUNDATION:?}]"));
        reader.publish(CLAIM, &[PAPER]);
        reader.publish(STORY, &[CLAIM]);
        reader
    }
}

impl Convenor {
    fn cosign(&self, author: &Desk, notice: &str) {
        self.desk.take_from(author);
        self.desk.json(&["cosign", notice, "--credential", &self.credential]);
    }
}

fn notice(author: &Desk, status: &str) -> String {
    let signed = author.json(&["notice", PAPER, "--status", status, "--event-class", CLASS]);
    signed["hash"].as_str().unwrap().to_owned()
}

/// Whether `check` passes, and what it finds.
fn checked(reader: &Desk) -> (bool, Value) {
    let ran = reader.output(&["check", &reader.write("list.txt", PAPER), "--json"]);
    (
        ran.status.success(),
        serde_json::from_slice::<Value>(&ran.stdout).unwrap()["results"][0].take(),
    )
}

fn statuses(reader: &Desk) -> [Value; 2] {
    [CLAIM, STORY].map(|claim| reader.status_of(claim))
}

#[test]
fn three_good_convenors_flag_every_dependent_and_an_outage_does_not_undo_it() {
    let (foundation, sleuth) = (Foundation::new(), Desk::new());
    let (convenors, relay, reader) =
        (foundation.good_convenors(), Desk::new(), foundation.reader());
    foundation.site.introduce(&relay, "");
    let relaying = relay.run(&["--relay"]);
    let reading = reader.run(&["--peer", relaying.address()]);
    let retraction = notice(&sleuth, "RETRACTED");
    relay.take_from(&foundation.desk);
    for convenor in &convenors[..2] {
        convenor.cosign(&sleuth, &retraction);
        relay.take_from(&convenor.desk);
    }
    let impact = |reader: &Desk| reader.text(&["impact", PAPER]).0;
    reader.until("two are tallied", |it| impact(it).contains("convenors 2 of 3"));
    assert_has(impact(&reader), &["not enough", "jurisdictions 1 of 2", &convenors[0].desk.did()]);
    assert_has(get(&reading, &format!("/impact?source={PAPER}")), &["convenors 2 of 3"]);
    assert_eq!(statuses(&reader), ["SUPPORTED", "SUPPORTED"]);

    convenors[2].cosign(&sleuth, &retraction);
    relay.take_from(&convenors[2].desk);
    reader.until("both are flagged", |it| statuses(it) == ["CASCADE_PENDING", "CASCADE_PENDING"]);
    assert_has(reader.text(&["show", STORY]).0, &["convenors 3 of 3", &convenors[2].desk.did()]);

    foundation.site.take_down(STATUS_LIST);
    reader.json(&["refresh"]);
    assert_eq!(statuses(&reader), ["CASCADE_PENDING", "CASCADE_PENDING"]);
    reading.terminate();
    reader.json(&["refresh"]);
    assert_eq!(statuses(&reader), ["CASCADE_PENDING", "CASCADE_PENDING"]);

    foundation.site.serve_file(STATUS_LIST, foundation.desk.dir.join("status-list.json"));
    foundation.desk.json(&["credential", "revoke", &convenors[0].credential]);
    reader.json(&["refresh"]);
    assert_eq!(statuses(&reader), ["SUPPORTED", "SUPPORTED"]);
    let lapsed = checked(&reader).1;
    assert_eq!(lapsed["status"], "UNCHECKED");
    assert_has(lapsed["detail"].as_str().unwrap(), &["too few co-signers remain"]);
}

#[test]
fn a_node_that_meets_the_notice_in_an_outage_gives_no_all_clear() {
    let (foundation, sleuth) = (Foundation::new(), Desk::new());
    let (convenors, reader) = (foundation.good_convenors(), foundation.reader());
    reader.json(&["notice", "10.5555/other.1", "--status", "RETRACTED"]);
    let retraction = notice(&sleuth, "RETRACTED");
    convenors.iter().for_each(|convenor| convenor.cosign(&sleuth, &retraction));
    foundation.site.take_down(STATUS_LIST);
    reader.take_from(&foundation.desk);
    for convenor in &convenors {
        reader.take_from(&convenor.desk);
    }
    let (has_passed, finding) = checked(&reader);
    assert_eq!((has_passed, &finding["status"]), (false, &json!("UNCHECKED")));
    assert_eq!(finding["uncounted"][0]["cosigning"]["undecided"], true);
}

#[test]
fn a_block_lifts_nothing_and_a_purge_says_what_it_would_lift() {
    let (foundation, sleuth) = (Foundation::new(), Desk::new());
    let (convenors, reader) = (foundation.good_convenors(), foundation.reader());
    let retraction = notice(&sleuth, "RETRACTED");
    reader.take_from(&foundation.desk);
    for convenor in &convenors {
        convenor.cosign(&sleuth, &retraction);
        reader.take_from(&convenor.desk);
    }
    assert_has(reader.text(&["pending"]).0, &["Only co-signed notices count here (1)"]);
    for did in [&convenors[0].desk.did(), &sleuth.did()] {
        assert_has(reader.text(&["purge", did, "--dry-run"]).0, &["lose a flag: 2"]);
    }
    // Each convenor's feed has its own copy of its credential.
    assert_has(reader.text(&["purge", FOUNDATION, "--dry-run"]).0, &["lose a flag: 0"]);
    for did in [&convenors[0].desk.did(), &sleuth.did(), FOUNDATION] {
        reader.json(&["block", did]);
        reader.json(&["refresh"]);
        assert_eq!(statuses(&reader), ["CASCADE_PENDING", "CASCADE_PENDING"], "{did}");
    }
    for (did, status) in [(FOUNDATION, "CASCADE_PENDING"), (&convenors[0].desk.did(), "SUPPORTED")]
    {
        reader.json(&["purge", did, "--yes"]);
        reader.json(&["refresh"]);
        assert_eq!(statuses(&reader), [status, status], "{did}");
    }
}

#[test]
fn one_jurisdiction_or_the_wrong_class_or_tier_flags_nothing() {
    let (foundation, sleuth) = (Foundation::new(), Desk::new());
    let convenors = [
        foundation.convenor("DE", "academic"),
        foundation.convenor("DE", "journalistic"),
        foundation.convenor("DE", "professional"),
        foundation.limited_convenor("BR", "academic", "cascade:CORRECTED_BY_SOURCE", "high"),
        foundation.limited_convenor("KE", "academic", CLASS, "critical"),
    ];
    let (reader, retraction) = (foundation.reader(), notice(&sleuth, "RETRACTED"));
    reader.take_from(&foundation.desk);
    for convenor in &convenors {
        convenor.cosign(&sleuth, &retraction);
        reader.take_from(&convenor.desk);
    }
    let told = [
        "convenors 3 of 3, jurisdictions 1 of 2",
        "does not cover the notice's class",
        "does not cover the tier high",
    ];
    assert_has(reader.text(&["impact", PAPER]).0, &told);
    assert_eq!(statuses(&reader), ["SUPPORTED", "SUPPORTED"]);
}

#[test]
fn the_order_of_arrival_changes_nothing_and_only_a_cosigned_reinstatement_lifts() {
    let (foundation, sleuth) = (Foundation::new(), Desk::new());
    let convenors = foundation.good_convenors();
    let retraction = notice(&sleuth, "RETRACTED");
    convenors.iter().for_each(|convenor| convenor.cosign(&sleuth, &retraction));
    let mut records: Vec<_> = convenors.iter().flat_map(|it| it.desk.records()).collect();
    records.extend(foundation.desk.records());
    let mut readers = Vec::new();
    for last in ["SOURCE_NOTICE", "COSIGNATURE", "DOCUMENT"] {
        let reader = foundation.reader();
        let is_last = |line: &&String| parsed(line)["type"] == last;
        let (late, early): (Vec<_>, Vec<_>) = records.iter().partition(is_last);
        for (lines, status) in [(early, "SUPPORTED"), (late, "CASCADE_PENDING")] {
            let text: String = lines.into_iter().map(|line| format!("{line}\n")).collect();
            reader.json(&["import", &reader.write("records.jsonl", text)]);
            assert_eq!(statuses(&reader), [status, status], "{last} last");
        }
        readers.push(reader);
    }

    let reinstatement = notice(&sleuth, "REINSTATED");
    for (convenor, status) in
        convenors.iter().zip(["CASCADE_PENDING", "CASCADE_PENDING", "SUPPORTED"])
    {
        convenor.cosign(&sleuth, &reinstatement);
        readers[0].take_from(&convenor.desk);
        assert_eq!(statuses(&readers[0]), [status, status]);
    }
}
