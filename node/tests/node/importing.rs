//! `import`, on made-up files as people save them.

use std::collections::BTreeSet;

use factmesh::{Draft, Timestamp};
use factmesh_protocol::foreign::wrapped::to_jws;
use serde_json::{Value, json};

use crate::{harness::*, wrapped::Lab};

const RETRACTIONS: &str = include_str!("../../../examples/data/retractions.csv");
const REVIEWS: &str = include_str!("../../../examples/data/reviews.jsonld");
const VERDICTS: &str = include_str!("../../../examples/data/verdicts.csv");
const CLAIMS: &str = include_str!("../../../examples/data/claims.csv");
const RATINGS: &str = include_str!("../../../examples/data/ratings.csv");

fn import(desk: &Desk, contents: impl AsRef<[u8]>) -> Value {
    desk.json(&["import", &desk.write("input", contents)])
}

fn import_as_mine(desk: &Desk, contents: &str) -> Value {
    desk.json(&["import", "--as-mine", &desk.write("input", contents)])
}

/// One member of each live attestation on a claim.
fn live(desk: &Desk, claim: &str, member: &str) -> Value {
    let view = desk.json(&["show", claim]);
    let attestations = view["attestations"].as_array().unwrap().iter();
    attestations.filter(|one| one["state"] == "live").map(|one| one[member].clone()).collect()
}

fn counts(report: &Value) -> Value {
    json!([
        report["format"],
        report["read"],
        report["stored"],
        report["duplicates"],
        report["skipped"].as_array().unwrap().len()
    ])
}

#[test]
fn a_table_gives_the_same_records_however_it_was_saved() {
    let desk = Desk::new();
    assert_eq!(counts(&import(&desk, RETRACTIONS)), json!(["retraction-watch", 4, 4, 0, 0]));
    let utf16 = format!("\u{feff}{}", RETRACTIONS.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (header, rows) = RETRACTIONS.split_once('\n').unwrap();
    for variant in [
        format!("\u{feff}{}", RETRACTIONS.replace('\n', "\r\n")).into_bytes(),
        utf16,
        RETRACTIONS.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        format!("Export of retractions\n\n{}\n,,,\n{rows}\n", header.to_uppercase()).into_bytes(),
        RETRACTIONS.replace("3/14/2022 0:00", "2022-03-14").into_bytes(),
    ] {
        assert_eq!(counts(&import(&desk, variant)), json!(["retraction-watch", 4, 0, 4, 0]));
    }
}

#[test]
fn an_unusable_row_is_reported_with_its_line_and_the_rest_go_in() {
    let broken = RETRACTIONS
        .replace("3/14/2022 0:00", "sometime")
        .replace("Soil moisture", "Soil, moisture");
    let report = import(&Desk::new(), broken);
    assert_eq!(counts(&report), json!(["retraction-watch", 4, 2, 0, 2]));
    assert_eq!(
        (&report["skipped"][0]["at"], &report["skipped"][1]["at"]),
        (&json!("line 3"), &json!("line 4"))
    );
    assert!(report["skipped"][0]["reason"].as_str().unwrap().contains("sometime"));
}

#[test]
fn a_file_that_cannot_be_trusted_stores_nothing_and_says_why() {
    let desk = Desk::new();
    for (contents, cause) in [
        (RETRACTIONS.replace("3/14/2022", "14/3/2022").into_bytes(), "day first"),
        (RETRACTIONS.replace("OriginalPaperDOI", "DOI").into_bytes(), "lacks OriginalPaperDOI"),
        (b"\x1f\x8b\x08".to_vec(), "compressed"),
        (b"<html><p>No reviews</p></html>".to_vec(), "holds no ClaimReview"),
        (b"{\"a\":".to_vec(), "bad JSON"),
        (b"\n".to_vec(), "empty"),
    ] {
        let error = desk.error(&["import", &desk.write("input", contents)]);
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(desk.json(&["status"])["records"], 0);
}

#[test]
fn dates_that_nothing_shows_to_be_month_first_come_with_a_warning() {
    let desk = Desk::new();
    let remarks = |table: &str| desk.text(&["import", &desk.write("input", table)]).1;
    let first_row: Vec<_> = RETRACTIONS.lines().take(2).collect();
    assert!(
        remarks(&first_row.join("\n")).contains("\"11/2/2021 0:00\", which is read month first")
    );
    assert_eq!(remarks(RETRACTIONS), "");
}

#[test]
fn reviews_are_the_same_in_an_array_in_lines_and_in_a_page() {
    let desk = Desk::new();
    let report = import(&desk, REVIEWS);
    assert_eq!(
        (counts(&report), report["mirrors"].as_object().unwrap().len()),
        (json!(["claimreview", 3, 3, 0, 0]), 2)
    );
    let reviews: Vec<Value> = serde_json::from_str(REVIEWS).unwrap();
    let lines: String = reviews.iter().map(|review| format!("{review}\n")).collect();
    let page = format!(
        "<!doctype html><script>a < b</script><SCRIPT type='application/ld+json'>{:#}</SCRIPT>",
        json!({"@graph": reviews})
    );
    for variant in [lines, page] {
        assert_eq!(counts(&import(&desk, variant)), json!(["claimreview", 3, 0, 3, 0]));
    }
}

#[test]
fn another_node_shows_a_mirrored_review_as_mirrored() {
    let (desk, reader) = (Desk::new(), Desk::new());
    import(&desk, REVIEWS);
    let node = desk.run(&[]);
    let (shown, remarks) = reader.text(&[
        "show",
        "the harbour bridge was built in a single night",
        "--via",
        node.address(),
    ]);
    assert!(
        shown.contains("“False”")
            && shown.contains(&format!("https://checker.example (mirrored by {})", desk.did())),
        "{shown}"
    );
    assert!(remarks.contains("loose match"));
    assert!(
        reader.error(&["show", "Unheard of.", "--via", node.address()]).contains("no single claim")
    );
    assert_eq!(reader.json(&["status"])["records"], 0);
}

#[test]
fn an_export_imports_whole_but_for_lines_that_were_tampered_with() {
    let (author, desk) = (Desk::new(), Desk::new());
    ["One.", "Two.", "Three."].iter().for_each(|text| drop(author.publish(text, &[])));
    let export = author.records().join("\n");
    let report =
        import(&desk, format!("{{cut off\n{}", export.replacen("SUPPORTED", "VERIFIED", 1)));
    assert_eq!(
        (counts(&report), &report["followed"]),
        (json!(["records", 4, 2, 0, 2]), &json!([author.did()]))
    );
    assert!(report["skipped"][1]["reason"].as_str().unwrap().starts_with("BADSIG"));

    let piped = desk
        .command(&["import", "-"])
        .stdin(std::fs::File::open(desk.write("input", export)).unwrap())
        .output()
        .unwrap();
    assert!(piped.status.success());
    let held = |desk: &Desk| BTreeSet::from_iter(desk.records());
    assert_eq!(held(&desk), held(&author));
}

#[test]
fn a_rating_added_to_the_table_replaces_the_unmapped_reading() {
    let (desk, claim) = (Desk::new(), "The mayor changed her mind on tolls.");
    let report = import(&desk, VERDICTS);
    assert_eq!(counts(&report), json!(["verdicts", 3, 3, 0, 0]));
    assert_eq!(
        (&report["ratings"]["unmapped"], &report["ratings"]["commonestUnmapped"]),
        (&json!(1), &json!([{"rating": "Full flop", "count": 1}]))
    );
    assert_eq!(live(&desk, claim, "verdict"), json!(["UNVERIFIED"]));

    let (sheet, ratings) = (desk.write("sheet", VERDICTS), desk.write("ratings", RATINGS));
    for stored in [1, 0] {
        let report = desk.json(&["import", &sheet, "--ratings", &ratings]);
        assert_eq!(
            (&report["stored"], &report["ratings"]["unmapped"]),
            (&json!(stored), &json!(0))
        );
        assert_eq!(import(&desk, VERDICTS)["stored"], 0);
        assert_eq!(live(&desk, claim, "time"), json!(["2024-05-30T00:00:00.001Z"]));
        assert_eq!(live(&desk, claim, "verdict"), json!(["QUALIFIED"]));
    }
    let error = desk.error(&[
        "import",
        &sheet,
        "--ratings",
        &desk.write("bad", "rating,verdict\nFlop,FALSE"),
    ]);
    assert!(error.contains("line 2: the verdict is \"FALSE\""), "{error}");
}

#[test]
fn my_own_verdicts_are_signed_by_me_once_and_an_edit_replaces_them() {
    let desk = Desk::new();
    let sheet = |verdict| format!("Claim;Verdict;Domain\nOne.;{verdict};Science\n");
    assert!(desk.error(&["import", &desk.write("input", sheet("verified"))]).contains("--as-mine"));
    for stored in [1, 0] {
        let report = import_as_mine(&desk, &sheet("verified"));
        assert_eq!((&report["stored"], report.get("warnings")), (&json!(stored), None));
    }
    let edited = import_as_mine(&desk, &sheet("disputed"));
    let warning = "it replaces your fact check “VERIFIED” with “DISPUTED”";
    assert_eq!((&edited["stored"], &edited["warnings"][0]["reason"]), (&json!(1), &json!(warning)));
    let back = import_as_mine(&desk, &sheet("verified"));
    assert!(back["warnings"][0]["reason"].as_str().unwrap().contains("a later date"));
    assert_eq!(live(&desk, "One.", "author"), json!([desk.did()]));
    assert_eq!(live(&desk, "One.", "verdict"), json!(["DISPUTED"]));
}

#[tokio::test]
async fn an_import_cannot_sign_a_revocation_as_the_node() {
    let desk = Desk::new();
    let node = desk.run(&[]);
    let token = std::fs::read_to_string(desk.dir.join("token")).unwrap();
    let request = web().post(format!("{}/v1/imports", node.ready["http"].as_str().unwrap()));
    let batch = json!({"items": [{"mine": {"draft": {"type": "KEY_REVOKED"}}}]});
    let answer = request.bearer_auth(token.trim()).json(&batch).send().await.unwrap();
    assert_eq!(answer.json::<Value>().await.unwrap()["results"][0]["code"], "MALFORMED");
}

#[test]
fn a_jws_counts_as_its_signers_and_a_forged_one_is_skipped() {
    let (desk, validator) = (Desk::new(), person(1));
    let draft = json!({"type": "ATTESTATION", "claimText": "One.", "verdict": "VERIFIED", "consensusDomain": "science"});
    let record =
        Draft::new(&draft).unwrap().sign(&validator, Timestamp::from_millis(1000)).unwrap();
    let impostor = person(2).for_did(validator.did().clone());
    let [genuine, forged] = [&validator, &impostor].map(|signer| to_jws(&record, signer).unwrap());

    let report = import(&desk, format!("{genuine}\n{forged}\n"));
    assert_eq!(counts(&report), json!(["jws", 2, 1, 0, 1]));
    assert!(report["skipped"][0]["reason"].as_str().unwrap().starts_with("BADSIG"));
    assert_eq!(counts(&import(&desk, json!([genuine]).to_string())), json!(["jws", 1, 0, 1, 0]));
    assert_eq!(live(&desk, "One.", "author"), json!([validator.did()]));
}

#[tokio::test]
async fn strata_packets_of_every_kind_import_and_take_effect() {
    let (desk, labs) = (Desk::new(), [1, 2, 3].map(Lab::new));
    let mut video = Lab::new(9).packet(json!({"type": "VIDEO"}));
    let id = video["packet_id"].clone();
    let node = desk.run(&["--trust", &labs[0].did(), "--trust", &labs[1].did()]);
    let attestors = async || {
        let [http, id] = [&node.ready["http"], &id].map(|text| text.as_str().unwrap());
        let answer = web().get(format!("{http}/v1/claims/{id}/quorum")).send().await.unwrap();
        let quorum: Value = answer.json().await.unwrap();
        quorum["subjects"][0]["attestors"].as_u64().unwrap_or(0)
    };
    let mut tampered = labs[2].attestation(&id);
    tampered["confidence"] = 1.into();
    video["attestations"] = json!([labs[0].attestation(&id), tampered]);
    let standalone = labs[1].carrying(&id, labs[1].attestation(&id));
    let mut altered = standalone.clone();
    altered["timestamp"] = 101.into();

    let report = import(&desk, format!("{:#}", json!([video, standalone, altered])));
    assert_eq!(counts(&report), json!(["strata", 3, 2, 0, 1]));
    assert_eq!(report["skipped"][0]["reason"], "BADHASH: it does not hash to its `packet_id`");
    assert_eq!((&report["warnings"][0]["at"], attestors().await), (&json!("item 1"), 2));

    let retraction =
        json!({"type": "ATTESTATION_RETRACTION", "target_packet": id, "attestation_id": "0x1"});
    let correction = json!({"type": "CORRECTION", "target_packet": standalone["packet_id"], "action": "retract"});
    for (lab, content, left) in [(0, retraction, 1), (1, correction, 0)] {
        assert_eq!(import(&desk, labs[lab].packet(content).to_string())["stored"], 1);
        assert_eq!(attestors().await, left);
    }
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let desk = Desk::new();
    let path = desk.write("sparse", "");
    std::fs::File::create(&path).unwrap().set_len((4 << 30) + 1).unwrap();
    assert!(desk.error(&["import", &path]).contains("over 4 GiB"));
    assert!(desk.error(&["check", &path]).contains("over 16 MiB"));
}

#[test]
fn a_sheet_of_my_claims_is_published_flagged_and_edited() {
    let (desk, sleep) = (Desk::new(), "Short sleep doubles memory.");
    assert_eq!(counts(&import_as_mine(&desk, CLAIMS)), json!(["claims", 2, 2, 0, 0]));
    assert_eq!(counts(&import_as_mine(&desk, CLAIMS)), json!(["claims", 2, 0, 2, 0]));
    import(&desk, RETRACTIONS);
    assert_eq!(desk.json(&["pending"])["pending"][0]["claimText"], sleep);

    let first_row: Vec<_> = CLAIMS.lines().take(2).collect();
    let edited = first_row.join("\n").replace("Supported", "Retracted");
    assert_eq!(counts(&import_as_mine(&desk, &edited)), json!(["claims", 1, 1, 0, 0]));
    assert_eq!(desk.status_of("Café terraces dry the soil."), "QUALIFIED");
    import_as_mine(&desk, CLAIMS);
    assert_eq!(desk.status_of(sleep), "RETRACTED");
}

#[test]
fn anothers_claims_are_mirrored_and_a_row_that_contradicts_one_is_skipped() {
    let desk = Desk::new();
    let twice =
        format!("{CLAIMS}Short sleep doubles memory.,https://news.example/sleep,Disputed,,\n");
    let report = import(&desk, twice);
    assert_eq!(counts(&report), json!(["claims", 3, 2, 0, 1]));
    let author = &desk.json(&["show", "Short sleep doubles memory."])["assertions"][0]["author"];
    assert_eq!(*author, report["mirrors"]["https://news.example"]);
}

#[test]
fn a_factcheck_json_is_recognised_in_any_encoding() {
    let desk = Desk::new();
    let claim = json!({"claimText": "Café.", "url": "/a", "primaryVerdict": "SUPPORTED"});
    let file = json!({"url": "https://news.example/", "claims": [claim]}).to_string();
    let utf16: Vec<_> =
        format!("\u{feff}{file}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(counts(&import(&desk, utf16)), json!(["factcheck", 1, 1, 0, 0]));
    assert_eq!(counts(&import(&desk, file)), json!(["factcheck", 1, 0, 1, 0]));
}
