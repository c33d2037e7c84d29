//! What a post, a title or an address finds, and how close it is said to be.

use super::*;

const URINE: &str = "Drinking urine cures health problems.";
const POST: &str = "Is it true that drinking urine cures health problems? My uncle sent this to me";
const PAPER: &str = "Kelp forests of the northern shelf recover after warm winters";

fn closeness(found: &Value) -> Vec<(&str, &str)> {
    let hits = found["results"].as_array().unwrap().iter();
    hits.map(|hit| (hit["claimText"].as_str().unwrap(), hit["closeness"].as_str().unwrap()))
        .collect()
}

fn notice(author: u32, source: &str, title: &str) -> Record {
    let draft =
        json!({"type": "SOURCE_NOTICE", "source": source, "notice": "RETRACTED", "title": title});
    sign(&person(author), &Draft::new(&draft).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_post_finds_its_claim_and_is_told_when_there_is_none() {
    let node = newsroom().await;
    let near = "Drinking bleach cures health problems.";
    let claims = [URINE, near, "The moon is hollow."];
    node.give(&claims.map(|claim| review(&person(2), claim, json!({})))).await;

    let found = search(&node, &[("q", POST)]).await;
    assert_eq!(closeness(&found), [(URINE, "match"), (near, "related")]);
    assert_eq!((&found["closest"], &found["complete"]), (&json!("match"), &json!(true)));
    assert!(page(&node, POST).await.contains("Likely the same claim"));

    for other in
        ["Drinking coffee cures health problems", "Drinking urine doesn't cure health problems"]
    {
        assert_eq!(search(&node, &[("q", other)]).await["closest"], "related", "{other}");
        assert!(page(&node, other).await.contains("No claim here is clearly the same"));
    }
    let nothing = search(&node, &[("q", "My uncle keeps bees on the roof")]).await;
    assert_eq!((&nothing["closest"], &nothing["results"]), (&Value::Null, &json!([])));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_end_of_a_long_post_counts_and_a_cut_one_says_so() {
    let node = newsroom().await;
    node.give(&[review(&person(2), URINE, json!({}))]).await;
    let after = |words: usize| (0..words).map(|at| format!("w{at} ")).collect::<String>() + URINE;
    let whole = search(&node, &[("q", &after(200))]).await;
    assert_eq!((closeness(&whole), &whole["complete"]), (vec![(URINE, "match")], &json!(true)));
    let cut = search(&node, &[("q", &after(300))]).await;
    assert_eq!((closeness(&cut), &cut["complete"]), (vec![], &json!(false)));
    assert!(page(&node, &after(300)).await.contains("A limit cut this search"));
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_claims_come_last_change_no_label_and_are_counted_when_cut() {
    let node = newsroom().await;
    let near = "Drinking bleach cures health problems.";
    node.give(&[review(&person(2), near, json!({}))]).await;
    let before = search(&node, &[("q", POST), ("limit", "1")]).await;

    let copies: Vec<_> =
        (0..30).map(|at| publish(&person(9), &format!("{URINE}{}", "!".repeat(at)))).collect();
    node.give(&copies).await;
    let after = search(&node, &[("q", POST), ("limit", "1")]).await;
    assert_eq!(after["results"], before["results"]);
    assert_eq!(
        (&after["closest"], &after["closestOfStrangers"]),
        (&json!("related"), &json!("match"))
    );
    assert_eq!((&after["moreOfStrangers"], &after["next"]), (&json!(30), &json!("1")));
    assert_eq!(search(&node, &[("q", POST), ("after", "1")]).await["results"][0]["stranger"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fact_check_is_found_by_its_title_and_by_its_address() {
    let node = newsroom().await;
    let members =
        json!({"title": "Is Urotherapy Real?", "url": "https://www.checker.example/urine/"});
    node.give(&[
        review(&person(2), URINE, members),
        review(&person(3), "Salt melts ice", json!({"title": 7})),
    ])
    .await;
    let by_title = search(&node, &[("q", "urotherapy")]).await;
    assert_eq!(by_title["results"][0]["attestations"][0]["title"], "Is Urotherapy Real?");
    for typed in
        ["http://checker.example/urine?utm_source=x", "Seen this? https://checker.example/urine"]
    {
        assert_eq!(
            closeness(&search(&node, &[("q", typed)]).await),
            [(URINE, "linked")],
            "{typed}"
        );
        assert!(page(&node, typed).await.contains(URINE));
    }
    assert_eq!(texts(&node, &[("q", "https://checker.example/other")]).await, [""; 0]);
    assert_eq!(texts(&node, &[("q", "salt")]).await, ["Salt melts ice"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_strangers_title_cannot_pass_a_true_claim_off_as_a_rumour() {
    let node = newsroom().await;
    let truth = "Water boils at 100 degrees at sea level.";
    let rumour = "Drinking bleach cures measles in children";
    node.give(&[
        review(&person(2), truth, json!({"verdict": "VERIFIED", "rating": "True"})),
        review(&person(9), truth, json!({"title": rumour})),
    ])
    .await;
    assert_eq!(closeness(&search(&node, &[("q", rumour)]).await), [(truth, "related")]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_paper_is_found_by_the_title_that_an_authority_gives_it() {
    let node = newsroom().await;
    node.give(&[notice(4, "10.5555/kelp", PAPER), notice(9, "10.5555/hearsay", PAPER)]).await;
    for (typed, closeness) in [
        (format!("A study! “{}”", PAPER.to_uppercase()), "match"),
        ("kelp forests".into(), "related"),
        ("see https://doi.org/10.5555/KELP".into(), "linked"),
    ] {
        let found = search(&node, &[("q", &typed)]).await;
        let [paper] = found["papers"].as_array().unwrap().as_slice() else { panic!("{found}") };
        assert_eq!(
            (&paper["source"], &paper["title"]),
            (&json!("doi:10.5555/kelp"), &json!(PAPER))
        );
        assert_eq!(
            (&paper["closeness"], &paper["notice"]["notice"]),
            (&json!(closeness), &json!("RETRACTED"))
        );
    }
    assert!(page(&node, "kelp forests").await.contains(PAPER));

    node.give(&[review(&person(2), URINE, json!({}))]).await;
    let shown = page(&node, &format!("{POST} https://doi.org/10.5555/kelp")).await;
    assert!(shown.find(PAPER).unwrap() < shown.find("Likely the same claim").unwrap());

    let more: Vec<_> =
        (0..6).map(|at| notice(4, &format!("10.5555/{at}"), "Kelp forests")).collect();
    node.give(&more).await;
    let found = search(&node, &[("q", "kelp forests")]).await;
    assert_eq!(
        (found["papers"].as_array().unwrap().len(), &found["morePapers"]),
        (5, &json!(true))
    );
}

#[test]
fn an_imported_review_keeps_its_title_and_is_not_signed_again_for_another() {
    let desk = Desk::new();
    let import = |title: Value| {
        let review = json!({
            "@type": "ClaimReview", "url": "https://checker.example/urine", "name": title,
            "datePublished": "2020-05-01", "claimReviewed": URINE,
            "reviewRating": {"alternateName": "False"},
        });
        desk.json(&["import", &desk.write("review.json", review.to_string())])["stored"].clone()
    };
    assert_eq!(import(json!("Is <i>Urotherapy</i> Real &amp; Safe?")), 1);
    assert_eq!([import(Value::Null), import(json!("Reworded"))], [0, 0]);

    let found = desk.json(&["search", "urotherapy"]);
    assert_eq!(found["results"][0]["attestations"][0]["title"], "Is Urotherapy Real & Safe?");
    let (printed, _) = desk.text(&["search", POST]);
    assert!(
        printed.contains("match ") && printed.contains("DISPUTED, by the fact checks"),
        "{printed}"
    );
    assert!(desk.text(&["search", "volcano"]).0.contains("No claim is a match"));
}
