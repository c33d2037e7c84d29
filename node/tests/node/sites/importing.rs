use factmesh::{NewClaim, Verdict};

use super::*;

async fn post(node: &Local, path: &str, body: Value) -> Value {
    let request = web().post(node.url(path)).bearer_auth(node.token()).json(&body);
    request.send().await.unwrap().json().await.unwrap()
}

async fn import(node: &Local, file: &Value, as_mine: bool) -> Value {
    let reading =
        post(node, "/v1/sites/import", json!({"text": file.to_string(), "asMine": as_mine})).await;
    let count = |name: &str| reading[name].as_u64().unwrap_or_else(|| panic!("{reading}"));
    let skipped = reading["skipped"].as_array().map_or(0, Vec::len) as u64;
    assert_eq!(count("read"), count("stored") + count("duplicates") + skipped);
    reading
}

async fn exported(node: &Local) -> Value {
    let site = post(node, "/v1/sites/export", json!({})).await;
    serde_json::from_str(site["files"]["factcheck.json"].as_str().unwrap()).unwrap()
}

async fn history(node: &Local, text: &str) -> Vec<String> {
    let assertion = node.claim(ClaimHash::of(text)).await.unwrap().assertions.remove(0);
    assert_eq!(assertion.author, node.did());
    let kinds = assertion.history.into_iter().map(|event| event.type_name);
    kinds.filter(|kind| kind != "CASCADE_TRIGGERED").collect()
}

#[tokio::test]
async fn edits_of_ones_own_file_become_events() {
    let node = Local::start(|_| {}).await;
    node.publish(NewClaim::new("Never in the file.", "https://lab.example/")).await.unwrap();
    let mut story = entry(STORY, "SUPPORTED");
    story["sources"] = json!([{"claimHash": ClaimHash::of(FINDING)}]);
    let first = list(&[story.clone(), entry(FINDING, "SUPPORTED"), entry(ASIDE, "SUPPORTED")]);
    assert_eq!(import(&node, &first, true).await["stored"], 3);
    assert_eq!(import(&node, &first, true).await["duplicates"], 3);

    import(
        &node,
        &list(&[story.clone(), entry(FINDING, "VERIFIED"), entry(ASIDE, "SUPPORTED")]),
        true,
    )
    .await;
    assert_eq!(history(&node, FINDING).await, ["PUBLISHED", "UPDATED"]);
    let last = list(&[story, entry(FINDING, "RETRACTED")]);
    assert_eq!(import(&node, &last, true).await["removed"], 1);
    node.until_status(STORY, Verdict::CascadePending).await;
    assert_eq!(history(&node, ASIDE).await, ["PUBLISHED", "RETRACTED"]);
    assert_eq!(history(&node, "Never in the file.").await, ["PUBLISHED"]);

    let again = import(&node, &last, true).await;
    assert_eq!((&again["stored"], &again["removed"]), (&json!(0), &json!(0)));
    assert!(import(&node, &first, true).await.to_string().contains("reverify --reinstate"));
    assert_eq!(node.status_of(FINDING).await, Some(Verdict::Retracted));
}

#[tokio::test]
async fn an_edited_export_changes_only_what_was_edited() {
    let node = Local::start(|_| {}).await;
    let publish =
        async |text| node.publish(NewClaim::new(text, "https://lab.example/")).await.unwrap();
    for text in [FINDING, ASIDE, "Changed later."] {
        publish(text).await;
    }
    node.publish(NewClaim::new(STORY, "https://lab.example/").citing(FINDING)).await.unwrap();
    node.command(&["attest", FINDING, "--verdict", "VERIFIED", "--domain", "science"]).await;
    let mut file = exported(&node).await;
    assert_eq!(import(&node, &file, true).await["duplicates"], 4);

    node.command(&["update", "Changed later.", "--verdict", "QUALIFIED"]).await;
    publish("Published later.").await;
    let claims = file["claims"].as_array_mut().unwrap();
    claims.retain(|claim| claim["claimText"] != ASIDE);
    claims.iter_mut().find(|claim| claim["claimText"] == FINDING).unwrap()["primaryVerdict"] =
        json!("RETRACTED");
    let reading = import(&node, &file, true).await;
    assert!(reading["skipped"].to_string().contains("export again"), "{reading}");
    for text in [FINDING, ASIDE] {
        assert_eq!(history(&node, text).await, ["PUBLISHED", "RETRACTED"]);
    }
    assert_eq!(history(&node, "Published later.").await, ["PUBLISHED"]);
    assert_eq!(node.status_of("Changed later.").await, Some(Verdict::Qualified));
    node.until_status(STORY, Verdict::CascadePending).await;
    assert_eq!(import(&node, &exported(&node).await, true).await["duplicates"], 5);
}

#[tokio::test]
async fn someone_elses_files_are_mirrored_and_losing_most_of_one_retracts_nothing() {
    let node = Local::start(|_| {}).await;
    let mut entries: Vec<_> =
        (0..30).map(|number| entry(&format!("Claim {number}."), "SUPPORTED")).collect();
    entries.extend([entry("CLAIM 1.", "RETRACTED"), json!("Not a claim.")]);
    let reading = import(&node, &list(&entries), false).await;
    assert_eq!(
        (&reading["stored"], &reading["origin"]),
        (&json!(30), &json!("https://lab.example"))
    );
    let mirrored = node.claim(ClaimHash::of("Claim 1.")).await.unwrap().assertions.remove(0);
    assert_eq!(
        (json!(mirrored.author), mirrored.status),
        (reading["mirror"].clone(), Verdict::Retracted)
    );

    let reading = import(&node, &list(&entries[2..5]), false).await;
    assert!(reading["remarks"].to_string().contains("most of the list") && reading["removed"] == 0);
    let events = json!([event("DISPUTED", "Claim 7.", "2026-05-01")]);
    assert_eq!(import(&node, &events, false).await["stored"], 1);
    assert_eq!(import(&node, &events, false).await["duplicates"], 1);
    assert_eq!(node.status_of("Claim 7.").await, Some(Verdict::Disputed));
}
