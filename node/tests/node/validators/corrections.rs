//! Correcting and withdrawing fact checks, and presenting a credential.

use super::*;

#[test]
fn a_rating_implies_its_verdict_or_else_one_is_asked_for() {
    let desk = Desk::new();
    rate_false(&desk, &[]);
    let check = live(&desk);
    let read = ["verdict", "subject", "consensusDomain"].map(|name| check[name].as_str().unwrap());
    assert_eq!(read, ["DISPUTED", "FACTUAL_INACCURACY", "journalism-default"]);
    let error = desk.error(&["attest", CLAIM, "--rating", "Three teapots"]);
    assert!(error.contains("does not imply a verdict"), "{error}");
}

#[test]
fn a_new_verdict_keeps_the_address_and_the_evidence_unless_told_otherwise() {
    let desk = Desk::new();
    rate_false(&desk, &[PAPER]);
    desk.json(&["attest", CLAIM, "--title", "On tea", "--add-source", "pmid:12"]);
    assert_eq!(live(&desk)["rating"], "False");

    desk.json(&["attest", &ClaimHash::of(CLAIM).to_string(), "--rating", "Mostly true"]);
    let check = live(&desk);
    assert_eq!((&check["verdict"], &check["subject"]), (&json!("SUPPORTED"), &Value::Null));
    assert_eq!((&check["url"], &check["title"]), (&json!(REVIEW), &json!("On tea")));
    assert_eq!(check["sources"].as_array().unwrap().len(), 2);

    desk.json(&["notice", PAPER, "--status", "RETRACTED"]);
    let (_, remarks) = desk.text(&["attest", CLAIM, "--rating", "False"]);
    assert!(remarks.contains("it is under review until you stand by it"), "{remarks}");
    desk.json(&["attest", CLAIM, "--url", "", "--drop-source", &format!("doi:{PAPER}")]);
    let check = live(&desk);
    assert_eq!((&check["url"], &check["underReview"]), (&Value::Null, &Value::Null));
    assert_eq!(check["sources"][0]["uri"], "pmid:12");
}

#[test]
fn withdraw_takes_a_prefix_or_the_claim_and_says_what_still_stands() {
    let desk = Desk::new();
    let first = rate_false(&desk, &[]);
    let second = desk.json(&["attest", CLAIM, "--rating", "Mostly false"]);
    let (_, remarks) = desk.text(&["withdraw", &hash(&first)[7..17]]);
    assert!(
        remarks.contains("“Mostly false” still stands") && remarks.contains(hash(&second)),
        "{remarks}"
    );

    let science =
        desk.json(&["attest", CLAIM, "--verdict", "QUALIFIED", "--domain", "scientific-default"]);
    let error = desk.error(&["withdraw", CLAIM]);
    assert!(error.contains(hash(&second)) && error.contains(hash(&science)), "{error}");
    desk.json(&["withdraw", hash(&science)]);
    desk.json(&["withdraw", "tea cures colds"]);
    assert_eq!(live_checks(&desk, CLAIM), [] as [Value; 0]);
    assert!(desk.error(&["withdraw", CLAIM]).contains("no claim on which you have a live one"));
}

#[tokio::test]
async fn a_held_credential_is_presented_by_default_and_can_be_applied_to_an_archive() {
    let (issuer, node) = (Desk::new(), Local::start(|_| ()).await);
    let archive = "claim,rating,date,domain\nOld.,False,2021-03-04,\nOther.,True,2021-03-04,scientific-default\n";
    let archive = issuer.write("archive.csv", archive);
    node.command(&["import", "--as-mine", &archive]).await;
    let (did, list) = (node.did().to_string(), "https://issuer.example/status");
    let credential = issuer.json(&[
        "credential",
        "issue",
        &did,
        "--domain",
        "journalism-default",
        "--status-list",
        list,
    ]);
    let held = node
        .author(Draft::new(&json!({"type": "DOCUMENT", "document": credential})).unwrap())
        .await
        .unwrap()
        .hash;
    let last = async |claim| node.claim(ClaimHash::of(claim)).await.unwrap().attestations.remove(0);

    node.command(&["attest", CLAIM, "--rating", "False"]).await;
    node.command(&["attest", "Bare.", "--rating", "False", "--no-credential"]).await;
    node.command(&["import", "--as-mine", &issuer.write("new.csv", "claim,rating\nNew.,False\n")])
        .await;
    for (claim, expected) in
        [(CLAIM, Some(held)), ("New.", Some(held)), ("Bare.", None), ("Old.", None)]
    {
        assert_eq!(last(claim).await.credential, expected, "{claim}");
    }

    let applied = node.command(&["credential", "apply"]).await;
    assert_eq!(
        ["signed", "unchanged", "uncovered"].map(|it| applied[it].as_u64().unwrap()),
        [2, 2, 1]
    );
    let old = last("Old.").await;
    assert_eq!(
        (old.credential, old.time.to_string().as_str()),
        (Some(held), "2021-03-04T00:00:00.001Z")
    );
    assert_eq!(node.command(&["credential", "apply"]).await["signed"], 0);
    assert_eq!(node.command(&["import", "--as-mine", &archive]).await["stored"], 0);
}
