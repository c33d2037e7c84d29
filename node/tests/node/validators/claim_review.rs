//! Our fact checks as ClaimReview, and the evidence of others'.

use std::{path::PathBuf, process::Command};

use super::*;

const HOSTILE: &str = "A </script><!-- tag &amp; “more”.";

/// Four live fact checks of different shapes, and one that is withdrawn.
fn desk_with_an_archive() -> Desk {
    let desk = Desk::new();
    desk.json(&["describe", "--name", "The Checker", "--url", "https://checker.example/"]);
    desk.publish("A finding.", &[]);
    let sheet = format!("claim,rating,url,date,language\n{CLAIM},True,{REVIEW},2021-03-04,en\n");
    desk.json(&["import", "--as-mine", &desk.write("archive.csv", sheet)]);
    rate_false(
        &desk,
        &[
            PAPER,
            "pmid:12",
            "https://news.example/a_(b)",
            "A finding.",
            "https://example.org/story",
        ],
    );
    desk.json(&[
        "attest",
        CLAIM,
        "--title",
        "On tea",
        "--reason",
        "No trial shows it.",
        "--confidence",
        "0.9",
    ]);
    desk.json(&[
        "attest",
        CLAIM,
        "--verdict",
        "QUALIFIED",
        "--domain",
        "scientific-default",
        "--topic",
        "health",
    ]);
    desk.json(&["attest", HOSTILE, "--verdict", "DISPUTED", "--rating", "Three <b>teapots</b>"]);
    desk.json(&["attest", "A photo.", "--subject", "MANIPULATED"]);
    desk.json(&["attest", "Gone.", "--rating", "False"]);
    desk.json(&["withdraw", "Gone.", "--reason", "We misread it."]);
    desk
}

fn exported_pages(desk: &Desk) -> Vec<PathBuf> {
    let site = desk.dir.join("site");
    let (result, _) =
        desk.text(&["site", "export", site.to_str().unwrap(), "--url", "https://checker.example"]);
    assert!(result.starts_with("Exported 4 fact checks, "), "{result}");
    std::fs::read_dir(site.join("factcheck/checks"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect()
}

/// What each live attestation says, without who signed it and when.
fn said(desk: &Desk) -> Vec<Value> {
    let live = [CLAIM, HOSTILE, "A photo."].into_iter().flat_map(|claim| live_checks(desk, claim));
    let records: Vec<_> =
        desk.records().iter().map(|it| Record::verify(it.as_bytes()).unwrap()).collect();
    let mut said: Vec<_> = live
        .map(|check| {
            let record = records.iter().find(|it| it.hash().to_string() == hash(&check)).unwrap();
            let mut members: Value = serde_json::from_str(record.json()).unwrap();
            let envelope = ["author", "signature", "atomicEventTime", "dateModified"];
            members.as_object_mut().unwrap().retain(|name, _| !envelope.contains(&name.as_str()));
            members
        })
        .collect();
    said.sort_by_key(Value::to_string);
    said
}

#[test]
fn the_feed_and_the_pages_import_back_the_same() {
    let desk = desk_with_an_archive();
    let pages = exported_pages(&desk);
    let export = |desk: &Desk| desk.text(&["export", "--format", "claimreview"]).0;
    let feed = desk.write("feed.json", export(&desk));
    assert_eq!(said(&desk).len(), 4);
    let again = desk.json(&["import", "--as-mine", &feed]);
    assert_eq!((&again["stored"], &again["duplicates"]), (&json!(0), &json!(4)));

    let [heir, mirror, crawler] = [(); 3].map(|()| Desk::new());
    heir.json(&["import", "--as-mine", &feed]);
    mirror.json(&["import", &feed]);
    for page in
        pages.iter().filter(|page| std::fs::read_to_string(page).unwrap().contains("ld+json"))
    {
        crawler.json(&["import", page.to_str().unwrap()]);
    }
    for other in [&heir, &mirror, &crawler] {
        assert_eq!(said(other), said(&desk));
    }
    heir.json(&["describe", "--name", "The Checker", "--url", "https://checker.example/"]);
    let corrected = |desk: &Desk| {
        let feed: Value = serde_json::from_str(&export(desk)).unwrap();
        let mut reviews =
            feed["dataFeedElement"].as_array().unwrap().iter().map(|it| &it["item"][0]);
        reviews.find(|review| review["name"] == "On tea").unwrap().clone()
    };
    assert_eq!(corrected(&desk)["datePublished"], "2021-03-04T00:00:00Z");
    assert_eq!(corrected(&heir), corrected(&desk));
}

#[test]
fn a_rating_edited_in_the_file_wins_over_the_exported_verdict() {
    let (desk, reader) = (Desk::new(), Desk::new());
    rate_false(&desk, &[]);
    let feed = desk.text(&["--json", "export", "--format", "claimreview"]).0;
    let edited = feed.replace(r#""alternateName":"False""#, r#""alternateName":"True""#);
    let report = reader.json(&["import", &reader.write("feed.json", edited)]);
    assert!(report["warnings"].to_string().contains("its rating was edited"));
    assert_eq!(live(&reader)["verdict"], "VERIFIED");
}

#[test]
fn a_page_says_when_its_check_is_under_review_or_withdrawn_and_goes_when_its_claim_is_erased() {
    let desk = desk_with_an_archive();
    desk.json(&["notice", PAPER, "--status", "RETRACTED"]);
    let page_with = |words: &str| {
        let pages = exported_pages(&desk).into_iter();
        pages.map(|page| std::fs::read_to_string(page).unwrap()).find(|page| page.contains(words))
    };
    assert!(page_with("On tea").unwrap().contains("Under review: some of its evidence"));
    assert!(!page_with("We misread it.").unwrap().contains("ClaimReview"));

    desk.json(&["attest", "A finding.", "--rating", "True"]);
    desk.json(&["site", "export", desk.dir.join("site").to_str().unwrap()]);
    desk.json(&["retract", "A finding.", "--reason", "Private.", "--erase"]);
    assert_eq!(page_with("A finding."), None);
}

#[test]
fn a_reviews_citations_become_its_evidence() {
    let desk = Desk::new();
    let review = json!({
        "@type": "ClaimReview", "url": REVIEW, "claimReviewed": CLAIM, "reviewRating": {"alternateName": "False"},
        "citation": [
            "Doe J. Tea. 2019. doi:10.5555/tea.1.",
            {"@type": "ScholarlyArticle", "url": "https://journal.example/9", "sameAs": "https://doi.org/10.5555/tea.2"},
            {"identifier": {"@type": "PropertyValue", "propertyID": "DOI", "value": "10.5555/tea.3"}},
            {"name": "A phone call"},
        ],
        "isBasedOn": "https://news.example/tea",
    });
    let report = desk.json(&["import", &desk.write("review.json", review.to_string())]);
    assert!(report["warnings"].to_string().contains("1 of its citations have no DOI"), "{report}");
    assert_eq!(live(&desk)["sources"].as_array().unwrap().len(), 4);
    for paper in 1..=3 {
        desk.json(&["notice", &format!("10.5555/tea.{paper}"), "--status", "RETRACTED"]);
        assert_eq!(live(&desk)["causeCount"], paper);
    }
}

/// Google's fact-check markup requires `claimReviewed`, `url`, and a `reviewRating` with an
/// `alternateName`. It recommends `author` with a name, and a number's scale.
#[test]
#[ignore = "needs extruct, from .ci/tools/openapi"]
fn extruct_reads_each_page_with_all_that_google_requires() {
    let desk = desk_with_an_archive();
    let python = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/openapi-tools/bin/python");
    let script = "import extruct, json, sys\n\
        read = lambda path: extruct.extract(open(path, 'rb').read(), syntaxes=['json-ld'], errors='strict')\n\
        print(json.dumps([read(path)['json-ld'] for path in sys.argv[1:]]))";
    let output =
        Command::new(python).args(["-c", script]).args(exported_pages(&desk)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let pages: Vec<Vec<Value>> = serde_json::from_slice(&output.stdout).unwrap();
    assert!(pages.iter().all(|items| items.len() <= 1), "a page may have only one");

    let mut read = Vec::new();
    for review in pages.iter().flatten() {
        let rating = &review["reviewRating"];
        let types = [review, rating, &review["author"], &review["itemReviewed"]]
            .map(|it| it["@type"].as_str().unwrap());
        assert_eq!(types, ["ClaimReview", "Rating", "Organization", "Claim"]);
        assert_eq!(review["@context"], "https://schema.org");
        assert!(review["url"].as_str().unwrap().starts_with("https://checker.example/"));
        assert_eq!(
            (&review["author"]["name"], &review["author"]["url"]),
            (&json!("The Checker"), &json!("https://checker.example/"))
        );
        review["datePublished"].as_str().unwrap().parse::<factmesh::Timestamp>().unwrap();
        assert_eq!(rating["bestRating"].is_u64(), rating["ratingValue"].is_u64());
        read.push((
            review["claimReviewed"].as_str().unwrap(),
            rating["alternateName"].as_str().unwrap(),
            rating["ratingValue"].as_u64(),
        ));
    }
    read.sort_unstable();
    let expected = [
        (HOSTILE, "Three <b>teapots</b>", Some(1)),
        ("A photo.", "Manipulated", None),
        (CLAIM, "False", Some(1)),
        (CLAIM, "Qualified", Some(3)),
    ];
    assert_eq!(read, expected);
}
