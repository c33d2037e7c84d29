//! Running a relay for a community.

mod measures;
mod members;

use factmesh::{Code, Draft, Record, Signer, Verdict};
use serde_json::{Value, json};

use crate::harness::*;

async fn refusal(node: &Local, record: Record) -> Option<Code> {
    node.submit([record.json()]).await.unwrap()[0].code
}

fn flood(author: &Signer, count: usize) -> Vec<Record> {
    (0..count).map(|number| publish(author, &format!("Buy now, offer {number}."))).collect()
}

#[test]
fn a_key_backup_keeps_the_peer_id_unless_a_new_address_is_asked_for() {
    let [old, moved, second] = [(); 3].map(|()| Desk::new());
    let peer_id = |desk: &Desk| desk.run(&[]).ready["peerId"].take();
    let (backup, passphrase) = (old.dir.join("keys.age"), old.write("passphrase", "a long phrase"));
    let file = [backup.to_str().unwrap(), "--passphrase-file", &passphrase];
    let before = peer_id(&old);
    old.json(&[&["key", "backup"], &file[..]].concat());
    moved.json(&[&["key", "restore"], &file[..]].concat());
    second.json(&[&["key", "restore", "--new-address"], &file[..]].concat());
    assert_eq!(peer_id(&moved), before);
    assert_ne!(peer_id(&second), before);
    assert_eq!([moved.did(), second.did()], [old.did(), old.did()]);
}
