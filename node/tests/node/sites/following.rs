use factmesh::{Draft, Verdict};
use factmesh_protocol::foreign::wrapped::to_jws;

use super::*;

/// A desk that follows a hand-written site, and has a story that rests on the site's finding.
fn following(entries: &[Value]) -> (Site, Desk) {
    let site = Site::start();
    let desk = desk_near(&site);
    site.serve_text(CLAIMS, list(entries));
    desk.json(&["site", "follow", "lab.example"]);
    desk.publish(STORY, &[FINDING]);
    (site, desk)
}

#[test]
fn a_page_leads_to_a_first_version_file_whose_retraction_cascades() {
    let site = Site::start();
    let desk = desk_near(&site);
    let file =
        |status| json!({"claims": [{"claimText": FINDING, "pageUrl": "/trial", "status": status}]});
    site.serve_text("lab.example/about", "<head><LINK href='data/claims.json' REL='me FactCheck'>");
    site.serve_text("lab.example/data/claims.json", file("verified"));
    let followed = desk.json(&["site", "follow", "https://lab.example/about"]);
    assert_eq!(followed["url"], "https://lab.example/data/claims.json");
    let shown = desk.json(&["show", FINDING]);
    let mirror = followed["reading"]["mirror"].as_str().unwrap();
    assert_eq!(shown["authors"][mirror]["mirroredBy"], desk.did());

    desk.publish(STORY, &["https://lab.example/trial"]);
    site.serve_text("lab.example/data/claims.json", file("retracted"));
    poll(&desk);
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");
    site.serve_text("lab.example/data/claims.json", file("verified"));
    poll(&desk);
    assert_eq!(desk.status_of(STORY), "SUPPORTED");
}

#[test]
fn an_empty_failed_or_outdated_download_retracts_nothing() {
    let aside = entry(ASIDE, "SUPPORTED");
    let (site, desk) = following(&[entry(FINDING, "SUPPORTED"), aside.clone()]);
    let mut outdated = list(std::slice::from_ref(&aside));
    outdated["datePublished"] = json!("2026-04-24");
    let whole = list(std::slice::from_ref(&aside)).to_string();
    for (body, cause) in [
        (String::new(), "the file is empty"),
        (whole[..whole.len() - 2].into(), "cut short"),
        ("<html>Back soon".into(), "a web page"),
        ("{}".into(), "missing field `claims`"),
        (list(&[]).to_string(), "the list is empty"),
        (list(&[aside.clone(), json!({"text": FINDING})]).to_string(), "cannot be read"),
        (outdated.to_string(), "this older one"),
    ] {
        site.serve_text(CLAIMS, body);
        let polled = poll(&desk).to_string();
        assert!(polled.contains(cause), "{cause}: {polled}");
    }
    for status in [404, 500] {
        site.fail(CLAIMS, status, None);
        assert!(poll(&desk)["error"].as_str().unwrap().contains(&status.to_string()));
    }
    assert!(!desk.text(&["export"]).0.contains("RETRACTED"));

    site.serve_text(CLAIMS, whole);
    assert_eq!(poll(&desk)["reading"]["removed"], 1);
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");
}

#[test]
fn an_event_retracts_while_the_list_is_down_and_only_an_event_lifts_it() {
    let listed = [entry(FINDING, "SUPPORTED")];
    let (site, desk) = following(&listed);
    let retraction = event("RETRACTED", FINDING, "2026-05-01");
    site.fail(CLAIMS, 500, None);
    site.serve_text(EVENTS, json!([retraction]));
    poll(&desk);
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");

    site.serve_text(CLAIMS, list(&listed));
    site.serve_text(EVENTS, "[]");
    assert!(poll(&desk).to_string().contains("stays retracted"));
    site.serve_text(
        EVENTS,
        json!({"events": [retraction, event("RE_VERIFIED", FINDING, "2026-05-02")]}),
    );
    assert_eq!(poll(&desk)["reading"]["skipped"], json!([]));
    assert_eq!(desk.status_of(STORY), "SUPPORTED");
}

#[test]
fn a_forbidden_event_feed_is_a_failure_and_a_missing_one_is_not() {
    let (site, desk) = following(&[entry(FINDING, "SUPPORTED")]);
    assert_eq!(poll(&desk)["error"], Value::Null);
    site.fail(EVENTS, 403, None);
    assert!(poll(&desk)["error"].as_str().unwrap().contains("403"));

    let events = gzip(json!([event("RETRACTED", FINDING, "2026-05-01")]).to_string());
    site.serve_raw(EVENTS, 200, &[("content-encoding", "gzip")], events);
    assert_eq!(poll(&desk)["error"], Value::Null);
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");
}

#[test]
fn a_gzipped_answer_is_held_to_the_limit_once_unpacked() {
    let (site, desk) = following(&[entry(FINDING, "SUPPORTED")]);
    let spaces = gzip(vec![b' '; 1 << 20]).repeat(65);
    site.serve_raw(CLAIMS, 200, &[("content-encoding", "gzip")], spaces);
    assert!(poll(&desk)["error"].as_str().unwrap().contains("over 67108864 bytes"));
}

#[test]
fn a_claim_that_is_taken_out_and_retracted_is_erased_from_the_mirror() {
    let (site, desk) = following(&[entry(FINDING, "SUPPORTED"), entry(ASIDE, "SUPPORTED")]);
    site.serve_text(EVENTS, json!([event("RETRACTED", FINDING, "2026-05-01")]));
    site.serve_text(CLAIMS, list(&[]));
    poll(&desk);
    assert!(desk.text(&["export"]).0.contains(FINDING));
    site.serve_text(CLAIMS, list(&[entry(ASIDE, "SUPPORTED")]));
    poll(&desk);
    assert!(!desk.text(&["export"]).0.contains(FINDING));
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");
}

#[test]
fn one_site_rests_on_another_that_is_followed_later() {
    let (site, lab) = (Site::start(), Desk::new());
    let desk = desk_near(&site);
    lab.json(&["publish", FINDING, "--url", "https://lab.example/trial"]);
    site.serve_folder("lab.example", export(&lab));
    let mut story = entry(STORY, "SUPPORTED");
    story["sources"] =
        json!([{"claimHash": ClaimHash::of(FINDING), "uri": "https://www.lab.example/"}]);
    site.serve_text("desk.example/factcheck.json", list(&[story]));
    desk.json(&["site", "follow", "desk.example"]);
    desk.json(&["site", "follow", "lab.example"]);

    lab.json(&["retract", FINDING, "--reason", "Miscoded."]);
    export(&lab);
    poll(&desk);
    assert_eq!(desk.status_of(STORY), "CASCADE_PENDING");
}

#[test]
fn signed_events_are_taken_as_they_are_and_a_forged_one_is_not_mirrored() {
    let (site, lab) = (Site::start(), Desk::new());
    let desk = desk_near(&site);
    lab.json(&["id", "init", "--web", "lab.example"]);
    let published = lab.publish(FINDING, &[]);
    let dir = export(&lab);
    site.serve_folder("lab.example", dir.clone());
    let mut events = read_json(dir.join("factcheck/events.json"));
    let mut forged = events[0].clone();
    forged["type"] = json!("RETRACTED");
    events.as_array_mut().unwrap().push(forged);
    site.serve_text(EVENTS, events);

    let reading = desk.json(&["site", "follow", "lab.example"])["reading"].take();
    assert!(reading["skipped"][0]["reason"].as_str().unwrap().contains("BADSIG"), "{reading}");
    assert_eq!(reading["mirror"], Value::Null);
    let assertions = desk.json(&["show", FINDING])["assertions"].take();
    assert_eq!(assertions.as_array().unwrap().len(), 1);
    assert_eq!(
        (&assertions[0]["record"], &assertions[0]["status"]),
        (&published["hash"], &json!("SUPPORTED"))
    );

    assert_eq!(desk.json(&["policy"])["followed"], json!(["did:web:lab.example"]));
    desk.json(&["site", "unfollow", "https://lab.example/"]);
    assert_eq!(desk.json(&["policy"])["followed"], json!([]));
    assert_eq!(desk.json(&["site", "list"])["sites"], json!([]));
    assert!(desk.error(&["site", "unfollow", "lab.example"]).contains("is not followed"));
}

#[test]
fn only_attestations_that_verify_on_their_own_claim_are_kept() {
    let site = Site::start();
    let (desk, checker) = (desk_near(&site), person(1));
    let token = |text: &str, key| {
        let says = json!({"type": "ATTESTATION", "claimText": text, "verdict": "VERIFIED", "consensusDomain": "science"});
        to_jws(
            &sign(&checker, &Draft::new(&says).unwrap()),
            &person(key).for_did(checker.did().clone()),
        )
        .unwrap()
    };
    let mut finding = entry(FINDING, "SUPPORTED");
    let names = ["good", "forged", "other", "gone"];
    finding["thirdPartyAttestations"] =
        json!(names.map(|name| format!("https://institute.example/{name}")));
    site.serve_text(CLAIMS, list(&[finding]));
    site.serve_text("institute.example/good", token(FINDING, 1) + "\n");
    site.serve_text("institute.example/forged", token(FINDING, 2));
    site.serve_text("institute.example/other", token(ASIDE, 1));

    let followed = desk.json(&["site", "follow", "lab.example"]);
    assert_eq!(
        (&followed["attestations"], followed["unverified"].as_array().unwrap().len()),
        (&json!(1), 3)
    );
    assert_eq!(desk.json(&["show", FINDING])["attestations"][0]["author"], checker.did().as_str());
    assert_eq!(desk.text(&["export"]).0.matches("\"DOCUMENT\"").count(), 1);
    poll(&desk);
    assert_eq!(site.requests_for("institute.example/good"), 1);
}

#[test]
fn a_site_that_cannot_be_read_is_not_followed() {
    let site = Site::start();
    let desk = desk_near(&site);
    assert!(desk.error(&["site", "follow", "lab.example"]).contains("404"));
    assert!(desk.error(&["site", "follow", "http://lab.example"]).contains("https://"));
    let unnamed = format!("https://{}/", site.address);
    assert!(desk.error(&["site", "follow", &unnamed]).contains("--allow-private"));
    assert_eq!(desk.json(&["site", "list"])["sites"], json!([]));
}

#[test]
fn polls_are_conditional_and_keep_their_schedule_across_a_restart() {
    let site = Site::start();
    site.serve_text(CLAIMS, list(&[entry(FINDING, "SUPPORTED")]));
    let (clock, move_on) = movable_clock();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let node = Local::start(|config| {
            site.admit(config);
            config.clock = clock;
        })
        .await;
        let listed = async |node: &Local| node.command(&["site", "list"]).await["sites"][0].take();
        let wait = async |node: &Local, seconds| {
            let before = listed(node).await["polled"].take();
            move_on(seconds);
            until("a poll", async || listed(node).await["polled"] != before).await;
        };
        let first = node.command(&["site", "follow", "lab.example"]).await;
        let node = node.restart(|_| {}).await;
        assert_eq!(listed(&node).await["nextPoll"], first["nextPoll"]);
        wait(&node, 331).await;
        assert_eq!(site.answers_to(CLAIMS), [200, 304]);

        site.fail(CLAIMS, 429, Some(7200));
        wait(&node, 331).await;
        let (refused, time) = (listed(&node).await, |value: &Value| {
            value.as_str().unwrap().parse::<factmesh::Timestamp>().unwrap()
        });
        assert!(time(&refused["nextPoll"]).since(time(&refused["polled"])).as_secs() >= 7200);
        assert_eq!(site.requests_for(EVENTS), 2);

        site.serve_text(CLAIMS, list(&[entry(FINDING, "RETRACTED")]));
        wait(&node, 8000).await;
        node.until_status(FINDING, Verdict::Retracted).await;
        node.node.shutdown().await.unwrap();
    });
}

#[test]
fn a_sites_encoding_is_named_unless_it_is_utf_8() {
    let site = Site::start();
    let desk = desk_near(&site);
    let claim = "Vláda zvýšila daně třikrát během čtyř měsíců.";
    let file = list(&[entry(claim, "SUPPORTED")]).to_string();
    site.serve_file(CLAIMS, desk.write("served", encoding_rs::WINDOWS_1250.encode(&file).0).into());
    let followed = desk.json(&["site", "follow", "lab.example"]);
    assert!(followed["reading"]["remarks"][0].as_str().unwrap().contains("windows-1250"));
    assert_eq!(desk.status_of(claim), "SUPPORTED");
}
