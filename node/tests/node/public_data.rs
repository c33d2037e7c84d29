//! Real files, which are not part of this repository.

use std::collections::HashMap;

use factmesh::{ChangeQuery, ClaimHash, Draft, Verdict, view::Change};
use futures::{StreamExt, stream};
use serde_json::json;

use crate::{commands::watch_a_line_of_three, harness::*};

fn data(path: &str) -> String {
    format!("{}/{path}", std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set"))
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

    let first = std::fs::read_to_string(&file).unwrap();
    let first: serde_json::Value =
        serde_json::from_str(first.split(['>', '<']).nth(2).unwrap()).unwrap();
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
    reader.until_holds(2738).await;

    author.author(retraction(&texts["A000"])).await.unwrap();
    until("the cascade settles", async || {
        reader.status().records == 2739 && reader.status().settled
    })
    .await;
    let mut flagged = ChangeQuery::default();
    (flagged.status, flagged.limit) = (Some(Verdict::CascadePending), Some(10_000));
    let changes = reader.changes(flagged, Default::default()).await.unwrap().changes;
    assert_eq!(changes.iter().filter(|change| matches!(change, Change::Status(change) if change.previous == Some(Verdict::Supported))).count(), 2737);
    assert_eq!(reader.command(&["impact", &texts["A000"]]).await["total"], 2737);
}
