//! Finding peers, keeping them, and keeping them out.

use factmesh::{Config, Multiaddr, Node, Verdict};

use crate::harness::*;

async fn discovering(peers: &[&Node], configure: impl FnOnce(&mut Config)) -> Local {
    Local::start(|config| {
        (config.discovery, config.peers) = (true, addresses(peers));
        configure(config);
    })
    .await
}

#[tokio::test]
async fn records_travel_over_tcp_quic_and_websocket() {
    let listen =
        ["/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1", "/ip4/127.0.0.1/tcp/0/ws"];
    let relay = Local::start(|config| {
        (config.relay, config.listen) =
            (true, listen.map(|address| address.parse().unwrap()).into())
    })
    .await;
    relay.give(&[publish(&person(1), "news")]).await;
    assert_eq!(relay.addresses().len(), 3);
    for address in relay.addresses() {
        let peer =
            Local::start(|config| (config.relay, config.peers) = (true, vec![address])).await;
        peer.until_holds(1).await;
    }
}

#[tokio::test]
async fn one_peer_is_enough_to_find_a_feed_that_it_does_not_carry() {
    let hub = discovering(&[], |_| ()).await;
    let author = discovering(&[&hub], |_| ()).await;
    author.author(retraction("wrong")).await.unwrap();
    let reader = discovering(&[&hub], |config| config.follow = vec![author.did()]).await;
    reader.until_status("wrong", Verdict::Retracted).await;
    assert_eq!(hub.status().records, 0);
    assert!(hub.peers().iter().all(|peer| !peer.outbound), "a node with no --peer dials nobody");
}

#[tokio::test]
async fn peers_are_remembered_across_a_restart() {
    let relay = Local::relay(&[]).await;
    let node = discovering(&[&relay], |config| config.relay = true).await;
    until("the relay is remembered", async || node.status().remembered_peers == 1).await;

    let node = node.restart(|config| config.peers.clear()).await;
    relay.give(&[publish(&person(1), "news")]).await;
    node.until_holds(1).await;
}

#[tokio::test]
async fn a_peer_that_restarts_is_redialled() {
    let relay = Local::relay(&[]).await;
    let follower = Local::follower(&person(1), &[&relay]).await;
    follower.until_met(1).await;
    let same_port: Multiaddr = relay.addresses()[0].iter().take(2).collect();
    let relay = relay.restart(|config| config.listen = vec![same_port]).await;
    relay.give(&[publish(&person(1), "news")]).await;
    follower.until_holds(1).await;
}

#[tokio::test]
async fn a_blocked_peer_is_dropped_and_kept_out_until_unblocked() {
    let relay = Local::relay(&[]).await;
    let other = Local::relay(&[&relay]).await;
    relay.until_met(1).await;
    assert_eq!(relay.command(&["peers"]).await["peers"][0]["peerId"], other.peer_id().to_string());
    relay.command(&["block", &other.peer_id().to_string()]).await;
    until("the peer is dropped", async || relay.status().peers == 0).await;
    other.give(&[publish(&person(1), "news")]).await;
    assert_eq!(relay.command(&["status"]).await["records"], 0);
    relay.command(&["unblock", &other.peer_id().to_string()]).await;
    relay.until_holds(1).await;
}

#[tokio::test]
async fn two_nodes_on_one_port_is_an_error() {
    for address in
        ["/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1", "/ip4/127.0.0.1/tcp/0/ws"]
    {
        let first = Local::start(|config| config.listen = vec![address.parse().unwrap()]).await;
        let dir = tempfile::tempdir().unwrap();
        let mut config = Config::new(dir.path());
        config.listen = first.addresses();
        config.listen[0].pop();
        let error = Node::start(config).await.err().unwrap().to_string();
        assert!(error.contains("cannot listen on") && error.contains("in use"), "{error}");
    }
}
