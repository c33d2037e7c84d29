//! `import`, on reviews as they are really published and on files that are not UTF-8.

use std::{collections::BTreeSet, fs};

use encoding_rs::{WINDOWS_1250, WINDOWS_1252};
use factmesh::Verdict;
use factmesh_protocol::formats::ratings;
use serde_json::{Value, json};

use crate::harness::*;

const PIER: &str = "The pier is new.";
const CZECH: &str = "Vláda zvýšila daně třikrát během čtyř měsíců.";

fn case(name: &str) -> String {
    format!("{}/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn attestations(desk: &Desk) -> Vec<Value> {
    let records = desk.records().into_iter().map(|line| serde_json::from_str(&line).unwrap());
    records.filter(|record: &Value| record["type"] == "ATTESTATION").collect()
}

/// One member of each live attestation on a claim.
fn live(desk: &Desk, claim: &str, member: &str) -> BTreeSet<String> {
    let view = desk.json(&["show", claim]);
    let all = view["attestations"].as_array().unwrap().iter();
    let live = all.filter(|one| one["state"] == "live");
    live.map(|one| one[member].as_str().unwrap().to_owned()).collect()
}

fn set<const N: usize>(words: [&str; N]) -> BTreeSet<String> {
    words.map(str::to_owned).into()
}

/// Stores attestations as an earlier import signed them: each with its origin, day and members.
async fn plant(desk: &Desk, readings: &[(&str, &str, Value)]) {
    let item = |(origin, day, members): &(&str, &str, Value)| {
        let mut draft = json!({
            "type": "ATTESTATION", "claimText": PIER, "url": "https://checker.example/pier",
            "verdict": "VERIFIED", "consensusDomain": "journalism-default",
        });
        draft.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
        let time = format!("{day}T00:00:00Z");
        json!({"mirrored": {"publisher": {"origin": origin}, "time": time, "draft": draft}})
    };
    let node = desk.run(&[]);
    let token = fs::read_to_string(desk.dir.join("token")).unwrap();
    let batch = json!({"items": readings.iter().map(item).collect::<Vec<_>>()});
    let request = web().post(node.url("/v1/imports")).bearer_auth(token.trim()).json(&batch);
    let answer: Value = request.send().await.unwrap().json().await.unwrap();
    assert_eq!(answer["results"][readings.len() - 1]["outcome"], "stored", "{answer}");
    assert_eq!(node.terminate(), Some(0));
}

#[test]
fn every_import_case_gives_its_right_result_and_stores_nothing_twice() {
    let table = fs::read_to_string(case("cases.tsv")).unwrap();
    let rows = table.lines().filter(|row| row.contains("factmesh export"));
    let files: Vec<_> = rows.map(|row| row.split('\t').next().unwrap()).collect();
    assert_eq!(files.len(), 19);
    for file in files {
        let expected = match file {
            "true-but.jsonld" => json!([[PIER, "UNVERIFIED", "True - but misleading"]]),
            "true-photo-false-caption.jsonld" => {
                json!([[PIER, "UNVERIFIED", "True: the photo is real, but the caption is false"]])
            }
            "accurate-no.jsonld" => json!([[PIER, "UNVERIFIED", "Accurate: No"]]),
            "entity-in-claim.html" => json!([["The town's pier is new.", "DISPUTED", "False"]]),
            "two-claims.jsonld" => {
                json!([
                    ["The pier cost nothing.", "DISPUTED", "False"],
                    [PIER, "DISPUTED", "False"]
                ])
            }
            "turkish-capitals.jsonld" => json!([[PIER, "DISPUTED", "YANLIŞ"]]),
            "rating-prefix.jsonld" => json!([[PIER, "DISPUTED", "Rating: False"]]),
            "script-bare-quotes.html" => json!([["The pier is \"new\".", "DISPUTED", "False"]]),
            _ => json!([[PIER, "DISPUTED", "False"]]),
        };
        let desk = Desk::new();
        let (reports, _) = desk.text(&["--json", "import", &case(file), &case(file)]);
        let again: Value = serde_json::from_str(reports.lines().nth(1).unwrap()).unwrap();
        assert_eq!((&again["stored"], &again["skipped"]), (&json!(0), &json!([])), "{file}");
        assert!(again["mirrors"]["https://checker.example"].is_string(), "{file}");

        let mut held = attestations(&desk);
        held.sort_by_key(|one| one["claimText"].to_string());
        let said = held.iter().map(|one| json!([one["claimText"], one["verdict"], one["rating"]]));
        assert_eq!(said.collect::<Value>(), expected, "{file}");
        for one in held {
            assert!(one["atomicEventTime"].as_str().unwrap().starts_with("2024-05-02"), "{file}");
            assert_eq!(one["url"], "https://checker.example/pier", "{file}");
        }
    }
}

#[test]
fn the_version_modified_last_stands_in_any_order() {
    let [newer, older] = ["newer-copy.jsonld", "older-copy.jsonld"].map(case);
    let desk = Desk::new();
    desk.json(&["import", &newer]);
    let report = desk.json(&["import", &older]);
    assert_eq!(report["stored"], 0);
    assert!(report["warnings"][0]["reason"].as_str().unwrap().contains("2024-06-01"));
    assert_eq!(live(&desk, PIER, "rating"), set(["False"]));

    let [newer, older] = [newer, older].map(|path| fs::read_to_string(path).unwrap());
    for (both, stored) in [(format!("[{newer},{older}]"), 1), (format!("[{older},{newer}]"), 2)] {
        let desk = Desk::new();
        let file = desk.write("both", both);
        assert_eq!(desk.json(&["import", &file])["stored"], stored);
        assert_eq!(desk.json(&["import", &file])["stored"], 0);
        assert_eq!(live(&desk, PIER, "rating"), set(["False"]));
    }
}

#[test]
fn publishers_with_pages_on_one_social_site_stay_apart() {
    let desk = Desk::new();
    desk.json(&["import", &case("shared-author-host.jsonld")]);
    assert_eq!(live(&desk, PIER, "rating"), set(["False", "True"]));
    assert_eq!(live(&desk, PIER, "author").len(), 2);
}

#[tokio::test]
async fn importing_again_ends_what_an_earlier_build_misread() {
    let escaped = "The town&#039;s pier is new.";
    let nonsense = WINDOWS_1252.decode(&WINDOWS_1250.encode(CZECH).0).0.into_owned();
    let checker = "https://checker.example";
    let desk = Desk::new();
    let readings = [
        (checker, "2024-05-02", json!({"claimText": escaped})),
        (checker, "1970-01-01", json!({"claimText": nonsense})),
        ("https://social.example", "2024-05-03", json!({"url": "https://other.example/pier"})),
        (checker, "2024-05-02", json!({"rating": "True - but misleading"})),
    ];
    plant(&desk, &readings).await;
    assert_eq!(desk.json(&["import", &case("true-but.jsonld")])["stored"], 1);
    assert_eq!(live(&desk, PIER, "verdict"), set(["UNVERIFIED", "VERIFIED"]));
    assert_eq!(live(&desk, PIER, "hash").len(), 2);

    let sheet = format!("claim,rating,url\n{CZECH},False,{checker}/pier\n");
    let sheet = desk.write("sheet", WINDOWS_1250.encode(&sheet).0);
    for file in [case("entity-in-claim.html"), case("shared-author-host.jsonld"), sheet] {
        let (first, _) = desk.text(&["import", &file]);
        assert_eq!(first.matches("is now withdrawn").count(), 1, "{first}");
        let (second, _) = desk.text(&["import", &file]);
        assert!(second.contains(" 0 stored") && !second.contains("withdrawn"), "{second}");
    }
    assert_eq!([escaped, &nonsense].map(|claim| live(&desk, claim, "hash").len()), [0, 0]);
    assert_eq!(live(&desk, CZECH, "verdict"), set(["DISPUTED"]));
    assert_eq!(live(&desk, PIER, "hash").len(), 2);
}

#[test]
fn a_stated_encoding_mends_a_wrong_guess() {
    let desk = Desk::new();
    let claim = "Rząd podniósł podatki trzy razy w ciągu miesiąca.";
    let sheet = format!("claim,rating,url\n{claim},False,https://a.example/1\n");
    let sheet = desk.write("sheet", WINDOWS_1250.encode(&sheet).0);
    assert_eq!(desk.json(&["import", &sheet])["encoding"], "ISO-8859-2");
    let (report, remarks) = desk.text(&["import", &sheet, "--encoding", "cp1250"]);
    assert!(report.contains("is now withdrawn") && remarks.contains("windows-1250"), "{report}");
    assert_eq!(live(&desk, claim, "verdict"), set(["DISPUTED"]));
    assert_eq!(live(&desk, &claim.replace('ą', "š"), "verdict"), set([]));
}

#[test]
fn my_own_misread_verdict_is_left_for_me_to_withdraw() {
    let desk = Desk::new();
    let claim = "Tolls &amp; fees rose.";
    let domain = "journalism-default";
    let signed = desk.json(&["attest", claim, "--verdict", "VERIFIED", "--domain", domain]);
    let sheet = desk.write("sheet", format!("claim,rating\n{claim},True\n"));
    let (report, _) = desk.text(&["import", "--as-mine", &sheet]);
    let hash = signed["hash"].as_str().unwrap();
    assert!(report.contains(&format!("factmesh withdraw {hash}")), "{report}");
    assert_eq!(live(&desk, claim, "hash"), set([hash]));
}

#[test]
fn the_report_names_each_encoding_and_all_that_is_dropped() {
    let desk = Desk::new();
    let sheet = format!("claim,rating,url,Poznámka\n{CZECH},Zavádějící,https://a.example/1,x\n");
    let table = format!("# {CZECH}\nrating,verdict\nZavádějící,DISPUTED\n");
    let sheet = desk.write("sheet", WINDOWS_1250.encode(&sheet).0);
    let table = desk.write("table", WINDOWS_1250.encode(&table).0);
    let (report, remarks) = desk.text(&["--json", "import", &sheet, "--ratings", &table]);
    assert_eq!([&report, &remarks].map(|said| said.matches("as windows-1250").count()), [2, 2]);
    assert!(report.contains(r#""encoding":"windows-1250""#) && report.contains("Poznámka"));
    assert_eq!(live(&desk, CZECH, "verdict"), set(["DISPUTED"]));

    let review = json!({"@type": "ClaimReview", "claimReviewed": PIER, "url": "https://a.example/2", "citation": "A phone call"});
    let file = desk.write("reply", json!({"claims": [review], "nextPageToken": "CAo"}).to_string());
    let warnings = desk.json(&["import", &file])["warnings"].to_string();
    assert!(warnings.contains("nextPageToken") && warnings.contains("citations"), "{warnings}");
}

#[test]
fn a_bundles_statements_in_a_code_page_are_signed_right_and_it_is_named() {
    let desk = Desk::new();
    let bundle = desk.dir.join("bundle").display().to_string();
    desk.json(&["bundle", "init", &bundle, "--name", "Desk", "--url", "https://desk.example/"]);
    let statement = json!({"title": CZECH, "body": CZECH}).to_string();
    let file = desk.write("statements", WINDOWS_1250.encode(&statement).0);
    let (summary, remarks) = desk.text(&["--json", "bundle", "add", &bundle, "--from", &file]);
    assert!(summary.contains("windows-1250") && remarks.contains("windows-1250"), "{summary}");
    let summary: Value = serde_json::from_str(&summary).unwrap();
    let id = summary["claims"][0]["claimId"].as_str().unwrap();
    assert!(fs::read_to_string(format!("{bundle}/claims/{id}.json")).unwrap().contains(CZECH));
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn of_all_real_ratings_only_plain_assent_is_read_as_true() {
    let data = std::env::var("FACTMESH_TEST_DATA").unwrap();
    let table = fs::read_to_string(format!("{data}/claimreview/ratings-frequency.tsv")).unwrap();
    let words =
        table.lines().filter_map(|row| serde_json::from_str(row.splitn(3, '\t').nth(2)?).ok());
    let affirms = |words: &String| {
        let verdict = ratings::meaning(words).map(|meaning| meaning.verdict);
        matches!(verdict, Some(Verdict::Verified | Verdict::Supported))
    };
    let assent = ["correct", "correct attribution", "mostly true", "numbers check out", "true"];
    let mut expected = set(assent);
    expected.extend(set(["verdadeiro", "صحيح"]));
    assert_eq!(
        words.filter(affirms).map(|words| words.to_lowercase()).collect::<BTreeSet<_>>(),
        expected
    );
}
