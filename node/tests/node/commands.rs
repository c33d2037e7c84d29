//! The command line, as its users run it.

use std::{os::unix::fs::PermissionsExt, thread};

use serde_json::{Value, json};

use crate::harness::*;

const PAPER: &str = "10.5555/trial";

/// A day at a desk, which must go the same way whether or not a node is running.
fn a_correction_and_its_review(desk: &Desk) {
    desk.publish("The drug works.", &["https://doi.org/10.5555/TRIAL"]);
    desk.publish("Ask for the drug.", &["the drug works."]);
    desk.json(&["notice", PAPER, "--status", "retracted", "--reason", "Invented patients"]);
    let (pending, _) = desk.text(&["pending"]);
    for line in [
        "2 claims due for review",
        "rests on “The drug works.”",
        "and on 10.5555/trial",
        "Invented patients",
        "2 sources checked",
    ] {
        assert!(pending.contains(line), "{line} is not in {pending}");
    }
    assert_eq!(desk.json(&["impact", PAPER])["total"], 2);

    desk.json(&["reverify", "The drug works."]);
    assert_eq!(desk.status_of("Ask for the drug."), "SUPPORTED");
    let hash =
        desk.json(&["retract", "The drug works.", "--reason", "It does not."])["claimHash"].clone();
    let prefix = &hash.as_str().unwrap()[7..15];
    assert_eq!(desk.status_of("Ask for the drug."), "CASCADE_PENDING");
    assert!(desk.error(&["reverify", prefix]).contains("--reinstate"));
    desk.json(&["reverify", prefix, "--reinstate"]);
    assert_eq!(desk.json(&["pending"])["pending"], json!([]));

    desk.json(&["dispute", prefix]);
    assert_eq!(desk.status_of("Ask for the drug."), "CASCADE_PENDING");
    desk.json(&["update", "Ask for the drug.", "--drop-source", prefix, "--verdict", "QUALIFIED"]);
    assert_eq!(desk.status_of(prefix), "DISPUTED");
    // After so many changes, the node's own declaration is backing off.
    desk.until("the flag clears", |desk| desk.status_of("Ask for the drug.") == "QUALIFIED");
}

#[test]
fn the_commands_work_on_a_stopped_node() {
    a_correction_and_its_review(&Desk::new());
}

#[test]
fn the_commands_work_through_a_running_node_and_give_the_same_answers() {
    let desk = Desk::new();
    let node = desk.run(&["--no-declare"]);
    a_correction_and_its_review(&desk);
    let answers = || {
        [
            &["show", "The drug works."][..],
            &["pending"],
            &["impact", PAPER],
            &["export"],
            &["feeds"],
        ]
        .map(|args| desk.text(args))
    };
    desk.json(&["checkpoint"]);
    let running = answers();
    assert_eq!(node.terminate(), Some(0));
    assert_eq!(answers(), running);
    assert!(!running[3].0.contains("CASCADE_TRIGGERED"));
}

#[test]
fn the_last_runs_authorities_count_while_the_node_is_stopped() {
    let (authority, desk) = (Desk::new(), Desk::new());
    authority.json(&["notice", PAPER, "--status", "RETRACTED"]);
    desk.publish("The drug works.", &[PAPER]);
    desk.take_from(&authority);
    assert_eq!(desk.status_of("The drug works."), "SUPPORTED");
    desk.run(&["--authority", &authority.did()]).terminate();
    assert_eq!(desk.status_of("The drug works."), "CASCADE_PENDING");
    desk.run(&[]).terminate();
    assert_eq!(desk.status_of("The drug works."), "SUPPORTED");
}

#[test]
fn a_notice_on_the_first_of_three_processes_is_seen_by_a_watcher_on_the_third() {
    watch_a_line_of_three(
        "https://doi.org/10.5555/sleep.2019.4",
        concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data/retractions.csv"),
    );
}

/// The third node follows only the author, so it never holds the notice.
pub fn watch_a_line_of_three(paper: &str, retractions: &str) {
    let [author, relay, reader] = [(); 3].map(|()| Desk::new());
    let first = author.run(&[]);
    let second = relay.run(&["--relay", "--peer", first.address()]);
    let _third = reader.run(&["--follow", &author.did(), "--peer", second.address()]);
    let watch = reader.spawn(&["watch"]);

    author.publish("A claim that cites the paper.", &[paper]);
    watch.line_with("status  SUPPORTED");
    author.json(&["import", retractions]);
    assert!(watch.line_with("status  CASCADE_PENDING").contains("A claim that cites the paper."));
    assert_eq!(reader.json(&["status"])["feeds"], 1);
    assert_eq!(author.json(&["reverify", "A claim that cites the paper."])["peers"], 1);
    assert!(watch.line_with("status  SUPPORTED").contains("was CASCADE_PENDING"));
}

#[test]
fn watch_leaves_a_stopped_store_free_and_follows_the_node_through_restarts() {
    let desk = Desk::new();
    let watch = desk.spawn(&["--json", "watch"]);
    desk.publish("While stopped.", &[]);
    watch.line_with("While stopped.");
    let node = desk.run(&[]);
    desk.publish("While running.", &[]);
    let seen: Value = serde_json::from_str(&watch.line_with("While running.")).unwrap();
    drop(node);
    desk.publish("After a crash.", &[]);
    watch.line_with("After a crash.");
    let resumed = desk.spawn(&["watch", "--after", seen["cursor"].as_str().unwrap()]);
    assert!(resumed.line_with("PUBLISHED").contains("After a crash."));
}

#[test]
fn what_a_killed_node_acknowledged_is_still_there() {
    let desk = Desk::new();
    for round in 0..3 {
        let node = desk.run(&[]);
        desk.publish(&format!("{round} {}", "long ".repeat(20_000)), &[]);
        drop(node);
        assert_eq!(desk.records().len(), round + 1);
    }
}

#[test]
fn commands_started_together_share_one_identity_and_lose_nothing() {
    let desk = Desk::new();
    thread::scope(|scope| {
        for at in 0..4 {
            let desk = &desk;
            scope.spawn(move || desk.publish(&at.to_string(), &[]));
        }
    });
    assert_eq!((desk.records().len(), &desk.json(&["status"])["feeds"]), (4, &json!(1)));
}

#[test]
fn a_validator_attests_replaces_and_withdraws() {
    let desk = Desk::new();
    let attest = |verdict, rating| {
        desk.json(&[
            "attest",
            "The moon is cheese.",
            "--verdict",
            verdict,
            "--domain",
            "journalism-default",
            "--rating",
            rating,
        ])
    };
    attest("SUPPORTED", "Plausible");
    let second = attest("DISPUTED", "Nonsense");
    let states = || {
        desk.json(&["show", "The moon is cheese."])["attestations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| one["state"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(states(), ["live", "replaced"]);
    assert!(desk.text(&["show", "The moon is cheese."]).0.contains("Checked by\n  “Nonsense”"));
    assert!(
        desk.error(&["retract", "The moon is cheese.", "--reason", "no"])
            .contains("factmesh attest")
    );
    desk.json(&["withdraw", second["hash"].as_str().unwrap()]);
    assert_eq!(states(), ["retracted", "replaced"]);
}

#[test]
fn a_new_wording_is_a_successor_that_keeps_the_sources() {
    let desk = Desk::new();
    let first = desk.publish("Forty percent.", &[PAPER]);
    desk.json(&["update", "Forty percent.", "--text", "Fourteen percent."]);
    let last: Value = serde_json::from_str(desk.records().last().unwrap()).unwrap();
    assert_eq!(
        (&last["claim"]["revises"], &last["claim"]["sources"]),
        (&first["claimHash"], &json!([{"uri": PAPER}]))
    );
}

#[test]
fn a_source_is_linked_to_its_one_followed_author_and_never_guessed() {
    let [journal, rival, desk] = [(); 3].map(|()| Desk::new());
    let cite = |source: &str| {
        desk.text(&["publish", "Story.", "--url", "https://desk.example/", "--source", source]).1
    };
    journal.publish("Finding.", &[]);
    assert!(cite("Finding.").contains("links to nothing"));
    desk.take_from(&journal);
    assert!(cite("Finding.").contains(&format!("linked to “Finding.” by {}", journal.did())));
    assert!(
        cite("https://example.org/story")
            .contains(&format!("linked to 1 claim(s) that {}", journal.did()))
    );
    rival.publish("Finding.", &[]);
    desk.take_from(&rival);
    assert!(cite("Finding.").contains("choose one"));
    assert!(cite(&format!("Finding.@{}", rival.did())).contains(&format!("by {}", rival.did())));
}

#[test]
fn an_erased_text_leaves_every_answer() {
    let desk = Desk::new();
    let hash = desk.publish("A secret.", &[])["claimHash"].as_str().unwrap().to_owned();
    (0..12).for_each(|topic| drop(desk.json(&["update", &hash, "--topic", &topic.to_string()])));
    desk.publish("Rests on it.", &[&hash]);
    desk.json(&["retract", &hash, "--reason", "Private", "--erase"]);
    for args in [&["export"][..], &["show", &hash], &["pending"], &["impact", &hash]] {
        assert!(!desk.text(args).0.contains("secret"), "{args:?}");
    }
    assert_eq!(desk.status_of("Rests on it."), "CASCADE_PENDING");
}

#[test]
fn no_text_can_steer_the_terminal() {
    let (desk, evil) = (Desk::new(), "evil\u{1b}[2J\u{202e}\ntext");
    desk.publish(evil, &[PAPER]);
    desk.json(&["notice", PAPER, "--status", "RETRACTED", "--reason", evil, "--title", evil]);
    desk.json(&["attest", evil, "--verdict", "DISPUTED", "--domain", evil, "--rating", evil]);
    let watched = desk.spawn(&["watch"]).line_with("evil");
    for printed in [&["show", evil][..], &["pending"], &["impact", PAPER]]
        .map(|args| desk.text(args).0)
        .into_iter()
        .chain([watched])
    {
        assert!(
            printed.contains("evil")
                && !printed.contains(['\u{1b}', '\u{202e}'])
                && !printed.contains("\ntext"),
            "{printed}"
        );
    }
}

#[test]
fn secrets_are_private_and_a_lost_key_is_not_silently_replaced() {
    let desk = Desk::new();
    let node = desk.run(&[]);
    for name in ["identity.key", "peer.key", "token"] {
        assert_eq!(desk.dir.join(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert!(
        desk.error(&["run", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0"])
            .contains("already running")
    );
    node.terminate();
    std::fs::remove_file(desk.dir.join("identity.key")).unwrap();
    assert!(desk.error(&["status"]).contains("identity.key is missing"));
}

#[test]
fn a_node_elsewhere_signs_for_whoever_has_its_token() {
    let (signer, staff) = (Desk::new(), Desk::new());
    let node = signer.run(&[]);
    let (url, token) = (
        node.ready["http"].as_str().unwrap(),
        std::fs::read_to_string(signer.dir.join("token")).unwrap(),
    );
    let notice = ["--node", url, "notice", PAPER, "--status", "RETRACTED"];
    assert!(staff.error(&notice).contains("token"));
    staff.json(&[&notice[..], &["--token", &token]].concat());
    assert_eq!(signer.records().len(), 1);
}

#[test]
fn wrong_usage_exits_with_2() {
    let desk = Desk::new();
    for args in [
        &["publish", "a"][..],
        &["publish", " ", "--url", "https://a.example"],
        &["follow", "alice"],
        &["attest", "a", "--verdict", "FALSE", "--domain", "d"],
    ] {
        assert_eq!(desk.output(args).status.code(), Some(2), "{args:?}");
    }
}
