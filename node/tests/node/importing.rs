//! `import`, on made-up files as people save them.

use serde_json::{Value, json};

use crate::harness::*;

const RETRACTIONS: &str = include_str!("../../../examples/data/retractions.csv");
const REVIEWS: &str = include_str!("../../../examples/data/reviews.jsonld");

fn import(desk: &Desk, contents: impl AsRef<[u8]>) -> Value {
    desk.json(&["import", &desk.write("input", contents)])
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
    let export = author.text(&["export"]).0;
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
    assert_eq!(
        desk.json(&["feeds"])["feeds"][0]["digest"],
        author.json(&["feeds"])["feeds"][0]["digest"]
    );
}
