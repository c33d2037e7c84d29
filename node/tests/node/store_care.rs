//! Backing up, restoring and mending a store, as an operator would.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use serde_json::{Value, json};

use crate::harness::*;

fn flagged_story() -> Desk {
    let desk = Desk::new();
    desk.publish("The story.", &["10.5555/paper"]);
    desk.json(&["notice", "10.5555/paper", "--status", "RETRACTED"]);
    desk
}

#[test]
fn a_running_node_is_checked_and_backed_up_and_the_backup_restores_it() {
    let desk = flagged_story();
    desk.json(&["follow", person(1).did().as_str()]);
    let (node, file) = (desk.run(&[]), desk.dir.join("backup"));
    let backup = file.to_str().unwrap();
    assert_eq!(desk.json(&["store", "check"])["ok"], true);
    let (records, status) = (desk.text(&["export"]).0, desk.json(&["status"]));
    assert_eq!(desk.json(&["store", "backup", backup])["records"], status["records"]);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    for command in [&["store", "restore", backup][..], &["store", "compact"]] {
        assert!(desk.error(command).contains("stop the node first"));
    }
    desk.publish("After the backup.", &[]);
    assert_eq!(node.terminate(), Some(0));

    let restored = desk.json(&["store", "restore", backup]);
    assert!(Path::new(restored["oldStore"].as_str().unwrap()).join("db").exists());
    assert_eq!(desk.text(&["export"]).0, records);
    assert_eq!(desk.status_of("The story."), "CASCADE_PENDING");
    assert_eq!(desk.json(&["policy"])["followed"], json!([person(1).did()]));
    assert_eq!(desk.json(&["store", "check"])["ok"], true);
    let refusal = desk.error(&["watch", "--after", status["cursor"].as_str().unwrap()]);
    assert!(refusal.contains("store"), "{refusal}");
}

#[test]
fn a_backup_overwrites_only_a_backup_and_a_wrong_folder_is_not_sound() {
    let desk = flagged_story();
    let (key, backup) = (desk.dir.join("identity.key"), desk.write("backup", ""));
    assert!(desk.error(&["store", "backup", key.to_str().unwrap()]).contains("is not a backup"));
    assert!(desk.error(&["store", "restore", key.to_str().unwrap()]).contains("left as it is"));
    for _ in 0..2 {
        desk.json(&["store", "backup", &backup]);
    }
    let mistyped = Desk::at(&desk.dir.join("mistyped"));
    assert!(mistyped.error(&["store", "check"]).contains("no data folder"));
    assert!(mistyped.error(&["store", "compact"]).contains("no store"));
}

#[test]
fn a_store_that_lost_its_database_mends_itself_and_says_so() {
    let desk = flagged_story();
    let (records, before) = (desk.text(&["export"]).0, desk.json(&["status"]));
    assert_eq!(before["lastRepair"], Value::Null);
    fs::remove_file(desk.dir.join("store/db")).unwrap();
    let (export, remarks) = desk.text(&["export"]);
    assert!(export == records && remarks.contains("rebuilding it from its journal"), "{remarks}");
    assert_eq!(desk.json(&["status"])["cursor"], before["cursor"]);
    assert!(desk.text(&["status"]).0.contains("mended with nothing lost"));
}

#[test]
fn a_damaged_store_names_the_ways_back_and_is_never_replaced() {
    let desk = flagged_story();
    let backup = desk.write("backup", "");
    desk.json(&["store", "backup", &backup]);
    fs::write(desk.dir.join("store/db"), "").unwrap();
    fs::write(desk.dir.join("store/journal"), "").unwrap();
    for command in [&["status"][..], &["run", "--http", "127.0.0.1:0"], &["store", "check"]] {
        let error = desk.error(command);
        assert!(["damaged", "store restore", "resync"].iter().all(|word| error.contains(word)));
    }
    desk.json(&["store", "restore", &backup]);
    assert_eq!(desk.status_of("The story."), "CASCADE_PENDING");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a mount namespace"]
async fn in_namespaces_a_full_disk_refuses_writes_answers_reads_and_recovers() {
    let mut desk = Desk::new();
    let mount = format!("mount -t tmpfs -o size=80m none {} && exec \"$@\"", desk.dir.display());
    desk.wrapper = ["unshare", "-rm", "sh", "-c", &mount, "sh"].map(String::from).to_vec();
    let node = desk.run(&["--relay"]);
    let post = async |text: &str| {
        let request =
            web().post(node.url("/v1/records")).header("content-type", "application/json");
        request.body(publish(&person(1), text).json().to_owned()).send().await.unwrap()
    };
    let get = async |path: &str| web().get(node.url(path)).send().await.unwrap().status();
    assert_eq!(post("Before.").await.status(), 201);

    let ballast = format!("/proc/{}/root{}/ballast", node.id(), desk.dir.display());
    fs::write(&ballast, vec![0; 81 << 20]).unwrap_err();
    let refused = post("During.").await;
    assert_eq!(refused.status(), 507);
    assert_eq!(refused.json::<Value>().await.unwrap()["code"], "DISKFULL");
    assert_eq!(get(&format!("/v1/claims/{}", factmesh::ClaimHash::of("Before."))).await, 200);
    assert_eq!(get("/healthz").await, 503);

    fs::remove_file(ballast).unwrap();
    assert_eq!(post("During.").await.status(), 201);
    assert_eq!(get("/healthz").await, 200);
}

#[test]
#[ignore = "needs a mount namespace"]
fn in_namespaces_a_store_on_a_disk_with_no_byte_free_is_read_purged_and_compacted() {
    let mut desk = Desk::new();
    let mount = format!("mount -t tmpfs -o size=110m none {} && exec \"$@\"", desk.dir.display());
    desk.wrapper = ["unshare", "-rm", "sh", "-c", &mount, "sh"].map(String::from).to_vec();
    // This node only keeps the mount alive, for a desk in a folder of it.
    let mounted = desk.run(&[]);
    let inside =
        Path::new(&format!("/proc/{}/root{}", mounted.id(), desk.dir.display())).to_owned();
    let (desk, elsewhere) = (Desk::at(&inside.join("desk")), Desk::new());
    let stranger = person(1);
    let junk = |at| publish(&stranger, &format!("Junk {at}, {}", "and more ".repeat(300)));
    let lines = (0..500).map(|at| junk(at).json().to_owned()).collect::<Vec<_>>().join("\n");
    desk.publish("Ours.", &[]);
    desk.json(&["import", &elsewhere.write("junk.jsonl", lines)]);
    let fill = |name: &str| fs::write(inside.join(name), vec![0; 111 << 20]).unwrap_err();

    for name in ["first", "second", "third"] {
        fill(name);
        assert_eq!(desk.status_of("Ours."), "SUPPORTED");
    }
    assert!(desk.error(&["follow", person(2).did().as_str()]).contains("disk is full"));
    assert_eq!(desk.json(&["purge", stranger.did().as_str()])["purged"], 500);
    fill("fourth");
    let compacted = desk.json(&["store", "compact"]);
    assert!(
        compacted["bytesAfter"].as_u64() < compacted["bytesBefore"].as_u64().map(|all| all / 3)
    );
    assert_eq!(desk.status_of("Ours."), "SUPPORTED");
    assert_eq!(desk.json(&["status"])["lastRepair"], Value::Null);
}
