//! Papers that cite retracted work.

use super::*;

fn sources(path: &Value) -> Vec<&str> {
    path.as_array().unwrap().iter().map(|paper| paper["source"].as_str().unwrap()).collect()
}

/// A review cites a trial, which cites a retracted study and the review.
async fn node_with_papers() -> Local {
    let node = Local::start(|_| {}).await;
    for draft in [
        notice_on("10.5555/study", "RETRACTED"),
        work("10.5555/study", json!({"sameAs": ["pmid:100001"]})),
        work(
            "10.5555/trial",
            json!({"title": "A trial", "cites": ["pmid:100001", "10.5555/review"]}),
        ),
        work("10.5555/review", json!({"year": 2021, "cites": ["10.5555/fine", "10.5555/trial"]})),
    ] {
        node.author(draft).await.unwrap();
    }
    node
}

#[tokio::test]
async fn a_deep_check_gives_the_path_to_retracted_work_and_flags_nothing() {
    let node = node_with_papers().await;
    let list = ["10.5555/trial", "10.5555/review", "10.5555/unlisted"];
    let citing = async |depth| -> Vec<bool> {
        let found = ask(&node, &list, depth).await;
        assert_eq!(statuses(&found), ["NO_NOTICE"; 3]);
        (0..3).map(|at| !found["results"][at]["citesRetracted"].is_null()).collect()
    };
    assert_eq!(citing(1).await, [false, false, false]);
    assert_eq!(citing(2).await, [true, false, false]);
    assert_eq!(citing(4).await, [true, true, false]);

    let desk = Desk::new();
    let found =
        node.command(&["check", "--depth", "3", &desk.write("list", list.join("\n"))]).await;
    let path = &found["results"][1]["citesRetracted"][0]["path"];
    assert_eq!(sources(path), ["doi:10.5555/trial", "pmid:100001"]);
    assert_eq!(path[0]["title"], "A trial");
    assert_eq!([1, 2].map(|at| &found["results"][at]["citesChecked"]), [&json!(3), &json!(0)]);
    let too_deep = web().post(node.url("/v1/sources/check?depth=5")).body(list[0]).send();
    assert_eq!(too_deep.await.unwrap().status(), 400);
}

#[tokio::test]
async fn impact_lists_the_papers_that_cite_a_work_and_counts_none_as_resting_on_it() {
    let node = node_with_papers().await;
    let impact = node.command(&["impact", "doi:10.5555/study."]).await;
    assert_eq!(sources(&impact["citedBy"]), ["doi:10.5555/trial", "doi:10.5555/review"]);
    assert_eq!(sources(&impact["citedBy"][1]["path"]), ["doi:10.5555/trial"]);
    assert_eq!((&impact["total"], &impact["citedByCut"]), (&json!(0), &json!(false)));
    assert!(get(&node, "/impact", "PMID 100001").await.contains("Cited by 2 papers"));
}
