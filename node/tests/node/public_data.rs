//! Real files, which are not part of this repository.

use std::{collections::HashMap, fs};

use factmesh::{ChangeQuery, ClaimHash, Draft, Verdict, view::Change};
use factmesh_protocol::formats::ratings;
use futures::{StreamExt, stream};
use serde_json::{Value, json};

use crate::{commands::watch_a_line_of_three, harness::*};

fn data(path: &str) -> String {
    format!("{}/{path}", std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set"))
}

fn files_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(data(folder)).unwrap();
    let mut files: Vec<_> =
        entries.map(|entry| entry.unwrap().path().display().to_string()).collect();
    files.sort();
    files
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn the_data_commons_reviews_import_once_and_are_found_from_another_node() {
    let (desk, file) = (Desk::new(), data("claimreview/datacommons-2019-06-05.txt"));
    let report = desk.json(&["import", &file]);
    assert_eq!(
        (&report["read"], &report["stored"], &report["skipped"]),
        (&json!(3798), &json!(3798), &json!([]))
    );
    assert_eq!(
        report["mirrors"].as_object().unwrap().keys().collect::<Vec<_>>(),
        ["https://factcheck.org", "https://politifact.com"]
    );

    let node = desk.run(&[]);
    let held = desk.json(&["status"])["records"].clone();
    let again = desk.json(&["import", &file]);
    assert_eq!(
        (&again["stored"], &again["duplicates"], &desk.json(&["status"])["records"]),
        (&json!(0), &json!(3798), &held)
    );

    let first = fs::read_to_string(&file).unwrap();
    let first: Value = serde_json::from_str(first.split(['>', '<']).nth(2).unwrap()).unwrap();
    let found = Desk::new().json(&[
        "show",
        first["claimReviewed"].as_str().unwrap(),
        "--via",
        node.address(),
    ]);
    assert_eq!(found["attestations"][0]["rating"], first["reviewRating"]["alternateName"]);
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn every_other_file_of_reviews_notices_or_works_imports_once_and_explains_what_it_skips() {
    let desk = Desk::new();
    for (path, read, skipped, reason) in [
        ("claimreview/datafeed", 6, 0, ""),
        ("claimreview/factckbr.tsv", 898, 12, "the claim's cell is empty"),
        ("claimreview/google-api", 1239, 0, ""),
        ("claimreview/jsonld-from-pages", 22, 0, ""),
        ("retractions/crossref", 18, 9, "each claim to update the other"),
        ("retractions/retraction-watch", 3836, 70, "`OriginalPaperDOI` is \"unavailable\""),
        ("retractions/pubmed", 184, 0, ""),
        ("works/openalex", 4, 0, ""),
        ("works/opencitations", 57, 0, ""),
    ] {
        let files = if path.contains('.') { vec![data(path)] } else { files_in(path) };
        let args: Vec<_> =
            ["--json", "import"].into_iter().chain(files.iter().map(|file| &**file)).collect();
        let import = || -> Vec<Value> {
            desk.text(&args).0.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
        };
        let reports = import();
        let skips: Vec<_> =
            reports.iter().flat_map(|one| one["skipped"].as_array().unwrap()).collect();
        let total: u64 = reports.iter().map(|one| one["read"].as_u64().unwrap()).sum();
        assert_eq!((reports.len(), total, skips.len()), (files.len(), read, skipped), "{path}");
        assert!(
            skips.iter().all(|skip| skip["reason"].as_str().unwrap().contains(reason)),
            "{path}"
        );
        assert!(import().iter().all(|again| again["stored"] == 0), "{path}");
    }
    // The paper and its notice each claim to retract the other.
    let list = desk.write("list", "10.1016/S0140-6736(20)31180-6\n10.1016/S0140-6736(20)31324-6");
    let audit: Value =
        serde_json::from_slice(&desk.output(&["--json", "check", &list]).stdout).unwrap();
    assert_eq!([0, 1].map(|at| &audit["results"][at]["status"]), ["RETRACTED", "NO_NOTICE"]);
    // Three lists report the Lancet paper's retraction, and one has a preprint with its version.
    let list = desk.write("list", "pmid:9500320\npmid:8655018\n10.1101/2020.04.08.20058578");
    let audit: Value =
        serde_json::from_slice(&desk.output(&["--json", "check", &list]).stdout).unwrap();
    let statuses = [0, 1, 2].map(|at| &audit["results"][at]["status"]);
    assert_eq!(statuses, ["RETRACTED", "RETRACTED", "REINSTATED"]);
    let mut notices = audit["results"][0]["notices"].as_array().unwrap().iter();
    let retraction = notices.rfind(|notice| notice["notice"] == "RETRACTED").unwrap();
    assert_eq!(retraction["url"], "https://doi.org/10.1016/s0140-6736(10)60175-4");
    assert_eq!(retraction["also"].as_array().unwrap().len(), 2);
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn no_rating_maps_against_the_class_that_x_fact_gave_it() {
    const TRUE: [&str; 3] = ["true", "mostly true", "almost true"];
    const FALSE: [&str; 7] = [
        "false",
        "mostly false",
        "fake",
        "fabricated",
        "total lie",
        "pepper on the tongue",
        "almost false",
    ];
    let (mut labels, mut mapped) = (0, 0);
    for file in files_in("claimreview/rating-labels").iter().filter(|file| file.ends_with(".txt")) {
        for (words, class) in
            fs::read_to_string(file).unwrap().lines().filter_map(|line| line.rsplit_once('\t'))
        {
            labels += 1;
            let Some(meaning) = ratings::meaning(words) else { continue };
            mapped += 1;
            let class = class.trim().to_lowercase();
            let (is_true, is_false) = (TRUE.contains(&&*class), FALSE.contains(&&*class));
            let agrees = match meaning.verdict {
                Verdict::Verified | Verdict::Supported => is_true,
                Verdict::Disputed => !is_true,
                _ => !is_true && !is_false,
            };
            assert!(agrees, "{words:?} is {class}, and maps to {}", meaning.verdict);
        }
    }
    println!("{mapped} of {labels} labels map");
    assert!(mapped * 2 > labels);
}

#[test]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
fn the_lancet_retraction_reaches_a_watcher_two_hops_away() {
    watch_a_line_of_three(
        "https://doi.org/10.1016/S0140-6736(97)11096-0",
        &data("retractions/retraction-watch/true-header-2026.csv"),
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
async fn one_retraction_flags_both_generations_of_a_real_citation_network() {
    let rows = |name: &str| {
        csv::Reader::from_path(data(&format!("retractions/matsuyama-2005/{name}")))
            .unwrap()
            .into_records()
            .map(Result::unwrap)
    };
    // Titles repeat, so each claim starts with its paper's id.
    let texts: HashMap<_, _> = rows("nodes.csv")
        .map(|row| (row[0].to_owned(), format!("{}: {}", &row[0], &row[2])))
        .collect();
    let mut sources: HashMap<_, Vec<_>> = HashMap::new();
    for edge in rows("edges.csv") {
        sources
            .entry(edge[0].trim().to_owned())
            .or_default()
            .push(json!({"claimHash": ClaimHash::of(&texts[edge[1].trim()])}));
    }
    // With no declarations, the second node has to work the cascade out for itself.
    let author = Local::start(|config| config.declare_cascades = false).await;
    let drafts = texts.iter().map(|(id, text)| {
        Draft::new(&json!({"type": "PUBLISHED", "claim": {
            "claimText": text, "claimType": "FACT", "url": format!("https://papers.example/{id}"),
            "primaryVerdict": "SUPPORTED", "sources": sources.get(id).cloned().unwrap_or_default(),
        }}))
    });
    stream::iter(drafts)
        .for_each_concurrent(256, async |draft| {
            assert_eq!(author.author(draft.unwrap()).await.unwrap().peers, 0)
        })
        .await;
    let reader = Local::start(|config| {
        (config.follow, config.peers) = (vec![author.did()], addresses(&[&author]))
    })
    .await;
    for text in texts.values() {
        reader.until_status(text, Verdict::Supported).await;
    }

    author.author(retraction(&texts["A000"])).await.unwrap();
    reader.until_status(&texts["A000"], Verdict::Retracted).await;
    until("the cascade settles", async || reader.status().settled).await;
    let mut flagged = ChangeQuery::default();
    (flagged.status, flagged.limit) = (Some(Verdict::CascadePending), Some(10_000));
    let changes = reader.changes(flagged, Default::default()).await.unwrap().changes;
    assert_eq!(changes.iter().filter(|change| matches!(change, Change::Status(change) if change.previous == Some(Verdict::Supported))).count(), 2737);
    assert_eq!(reader.command(&["impact", &texts["A000"]]).await["total"], 2737);
}
