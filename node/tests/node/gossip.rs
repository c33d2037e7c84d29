//! The wire protocols, as another implementation meets them.

use ciborium::{Value, cbor};
use factmesh::{ClaimHash, Verdict};

use crate::harness::*;

#[tokio::test]
async fn a_relay_forwards_valid_gossip_and_nothing_else() {
    let (author, other, relay) = (person(1), person(2), Local::relay(&[]).await);
    let mut listener = RawPeer::join(&relay, &[author.did()]).await;
    let mut forger = listener.during(RawPeer::join(&relay, &[author.did()])).await;
    forger.publish(author.did(), &forged_retraction(&author, "true"));
    forger.publish(author.did(), publish(&other, "on the wrong topic").json());
    forger.during(until("both are refused", async || relay.status().traffic.invalid == 2)).await;

    let (mut sender, record) =
        (RawPeer::join(&relay, &[author.did()]).await, publish(&author, "true"));
    sender.publish(author.did(), record.json());
    assert_eq!(sender.during(listener.next_message()).await, record.json());
    assert_eq!(
        (relay.status().records, relay.status_of("true").await),
        (1, Some(Verdict::Supported))
    );
}

#[tokio::test]
async fn a_record_gossiped_with_other_spacing_goes_on_as_its_jcs() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    let mut listener = RawPeer::join(&relay, &[author.did()]).await;
    let mut sender = listener.during(RawPeer::join(&relay, &[author.did()])).await;
    let record = publish(&author, "spaced");
    sender.publish(author.did(), &format!(" {} ", record.json()));
    assert_eq!(sender.during(listener.next_message()).await, record.json());
}

#[tokio::test]
async fn a_submitted_retraction_reaches_a_gossip_only_subscriber_two_relays_away() {
    let (author, far) = (person(1), Local::relay(&[]).await);
    let near = Local::relay(&[&far]).await;
    near.until_met(1).await;
    let mut listener = RawPeer::join(&near, &[author.did()]).await;
    let record = sign(&author, &retraction("wrong"));
    far.give(std::slice::from_ref(&record)).await;
    assert_eq!(listener.next_message().await, record.json());
}

#[tokio::test]
async fn a_peer_that_keeps_forging_is_cut_off() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    let mut forger = RawPeer::join(&relay, &[author.did()]).await;
    for strikes in 1..=2 {
        forger.publish(author.did(), &forged_retraction(&author, &strikes.to_string()));
        forger.during(until("a strike", async || relay.peers()[0].strikes == strikes)).await;
    }
    forger.publish(author.did(), &forged_retraction(&author, "last"));
    forger.until_cut_off().await;
    assert_eq!((relay.status().traffic.bans, relay.status().records), (1, 0));
}

#[tokio::test]
async fn the_query_protocol_is_plain_cbor_maps() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    let mut peer = RawPeer::join(&relay, &[]).await;
    let record = publish(&author, "One.");
    let (json, hash) = (Value::Bytes(record.json().into()), Value::Bytes(record.hash().0.into()));

    let submitted = peer.ask(cbor!({"submit" => {"records" => [json, json]}}).unwrap()).await;
    assert_eq!(submitted, cbor!({"submitted" => {"results" => [{"outcome" => "stored"}, {"outcome" => "duplicate"}]}}).unwrap());
    let fetched = peer.ask(cbor!({"records" => {"hashes" => [hash]}}).unwrap()).await;
    assert_eq!(fetched, cbor!({"records" => {"records" => [json], "covered" => 1}}).unwrap());
    let feed = peer.ask(cbor!({"feed" => {"author" => author.did()}}).unwrap()).await;
    assert_eq!(
        feed,
        cbor!({"page" => {"records" => [json], "cursor" => null, "more" => false}}).unwrap()
    );
    let changes = peer.ask(cbor!({"changes" => {}}).unwrap()).await;
    assert_eq!(changes, cbor!({"page" => {"records" => [json], "cursor" => relay.status().cursor, "more" => false}}).unwrap());
    let claim = peer.ask(cbor!({"claim" => {"claim" => "one"}}).unwrap()).await;
    let expected = cbor!({"claim" => {"claimHash" => ClaimHash::of("One."), "records" => [json], "authorities" => [], "complete" => true}});
    assert_eq!(claim, expected.unwrap());
}

#[tokio::test]
async fn a_bad_request_gets_an_error_and_an_oversized_one_nothing() {
    let relay = Local::relay(&[]).await;
    let mut peer = RawPeer::join(&relay, &[]).await;
    for request in [
        vec![],
        vec![0xff],
        vec![0x81; 100_000],
        b"\xa1\x66submit\xa1\x67records\x9b\xff\xff\xff\xff\xff\xff\xff\xff".to_vec(),
    ] {
        let answer = peer.ask_bytes(request).await.unwrap();
        assert!(String::from_utf8_lossy(&answer).contains("BADREQUEST"));
    }
    assert_eq!(peer.ask_bytes(vec![0; (2 << 20) + 1]).await, None);
}

#[tokio::test]
async fn a_local_mirror_is_in_no_answer_to_a_peer() {
    let desk = Local::start(|_| ()).await;
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data/reviews.jsonld");
    let report = desk.command(&["import", "--local", file]).await;
    let mirror = report["mirrors"]["https://checker.example"].as_str().unwrap();
    let text = "The harbour bridge was built in a single night.";
    let hash = desk.claim(ClaimHash::of(text)).await.unwrap().attestations[0].hash;

    let mut peer = RawPeer::join(&desk, &[]).await;
    for request in [
        cbor!({"records" => {"hashes" => [Value::Bytes(hash.0.into())]}}),
        cbor!({"feed" => {"author" => mirror}}),
        cbor!({"changes" => {}}),
        cbor!({"claim" => {"claim" => text}}),
    ] {
        let answer = format!("{:?}", peer.ask(request.unwrap()).await);
        assert!(!answer.contains("Bytes") && !answer.contains("sha256"), "{answer}");
    }
    let relay = Local::relay(&[&desk]).await;
    let follower = Local::start(|config| {
        (config.follow, config.peers) = (vec![mirror.parse().unwrap()], addresses(&[&desk]))
    })
    .await;
    relay.until_met(1).await;
    follower.until_met(1).await;
    assert_eq!(
        (relay.status().records, follower.status().records, desk.status().outbox),
        (0, 0, 0)
    );
}
