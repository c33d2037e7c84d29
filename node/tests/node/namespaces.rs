//! Nodes on separate networks, made of Linux network namespaces that reach nothing outside.

use std::process::Command;

use crate::harness::*;

/// The namespaces of one test, which are deleted when it ends.
struct Lab {
    prefix: String,
    made: Vec<String>,
}

impl Lab {
    /// Starts with `net`, whose bridge stands for the internet.
    fn new(test: &str) -> Self {
        let mut lab =
            Self { prefix: format!("factmesh-{}-{test}", std::process::id()), made: Vec::new() };
        lab.add("net");
        lab.sh("net", "ip link add wan type bridge && ip link set wan up");
        lab
    }

    fn name(&self, host: &str) -> String {
        format!("{}-{host}", self.prefix)
    }

    fn add(&mut self, host: &str) {
        assert!(
            Command::new("ip").args(["netns", "add", &self.name(host)]).status().unwrap().success()
        );
        self.made.push(self.name(host));
        self.sh(host, "ip link set lo up");
    }

    fn sh(&self, host: &str, script: &str) {
        let output = Command::new("ip")
            .args(["netns", "exec", &self.name(host), "sh", "-ec", script])
            .output()
            .unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn public_host(&mut self, host: &str, ip: &str) -> Desk {
        self.add(host);
        self.sh("net", &format!("ip link add {host} type veth peer name eth0 netns {}; ip link set {host} master wan up", self.name(host)));
        self.sh(host, &format!("ip addr add {ip}/24 dev eth0; ip link set eth0 up"));
        self.desk(host)
    }

    /// A host behind a router that translates its address and lets nothing in unasked.
    fn host_behind_nat(&mut self, host: &str, routers_ip: &str) -> Desk {
        let router = format!("{host}-gw");
        self.public_host(&router, routers_ip);
        self.add(host);
        self.sh(&router, &format!(
            "ip link add lan type veth peer name eth0 netns {}; ip addr add 192.168.7.1/24 dev lan; ip link set lan up
             echo 1 > /proc/sys/net/ipv4/ip_forward
             nft 'add table ip nat; add chain ip nat out {{ type nat hook postrouting priority 100; }}; add rule ip nat out oifname eth0 masquerade'
             nft 'add table ip wall; add chain ip wall in {{ type filter hook input priority 0; }}; add rule ip wall in iifname eth0 drop'",
            self.name(host),
        ));
        self.sh(host, "ip addr add 192.168.7.2/24 dev eth0; ip link set eth0 up; ip route add default via 192.168.7.1");
        self.desk(host)
    }

    fn desk(&self, host: &str) -> Desk {
        let mut desk = Desk::new();
        desk.wrapper = ["ip", "netns", "exec", &self.name(host)].map(str::to_owned).into();
        desk
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        for name in &self.made {
            let _ = Command::new("ip").args(["netns", "delete", name]).status();
        }
    }
}

const ALL_INTERFACES: [&str; 4] =
    ["--listen", "/ip4/0.0.0.0/tcp/7420", "--listen", "/ip4/0.0.0.0/udp/7420/quic-v1"];

fn circuit_address(desk: &Desk) -> String {
    let circuit = |desk: &Desk| {
        let status = desk.json(&["status"]);
        status["listen"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|address| address.as_str())
            .find(|address| address.contains("p2p-circuit"))
            .map(str::to_owned)
    };
    desk.until("a slot on the relay", |desk| circuit(desk).is_some());
    circuit(desk).unwrap()
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_node_behind_nat_publishes_receives_and_is_reached_through_a_relay() {
    let mut lab = Lab::new("nat");
    let (relay, reader) =
        (lab.public_host("relay", "10.77.0.1"), lab.public_host("reader", "10.77.0.2"));
    let validator = lab.host_behind_nat("home", "10.77.0.3");
    let relaying = relay.run_with(&["--relay", "--listen", "/ip4/10.77.0.1/tcp/7420"]);
    let _validating = validator.run_with(
        &[&ALL_INTERFACES[..], &["--peer", relaying.address(), "--follow", &reader.did()]].concat(),
    );
    let _reading = reader.run(&["--peer", relaying.address(), "--follow", &validator.did()]);

    validator.publish("From behind NAT.", &[]);
    reader.publish("From outside.", &[]);
    reader.until("the validator's claim arrives", |desk| {
        desk.status_of("From behind NAT.") == "SUPPORTED"
    });
    validator
        .until("the reader's claim arrives", |desk| desk.status_of("From outside.") == "SUPPORTED");

    assert!(
        reader
            .error(&["show", "From behind NAT.", "--via", "/ip4/10.77.0.3/tcp/7420"])
            .contains("cannot reach")
    );
    let answer = reader.json(&["show", "From behind NAT.", "--via", &circuit_address(&validator)]);
    assert_eq!(answer["assertions"][0]["author"], validator.did());
}

#[test]
#[ignore = "needs root, ip and nft"]
fn two_nodes_behind_nat_punch_a_hole_and_outlive_their_relay() {
    let mut lab = Lab::new("punch");
    let relay = lab.public_host("relay", "10.77.0.1");
    let (left, right) =
        (lab.host_behind_nat("left", "10.77.0.2"), lab.host_behind_nat("right", "10.77.0.3"));
    let relaying = relay.run_with(&["--relay", "--listen", "/ip4/10.77.0.1/udp/7420/quic-v1"]);
    let _left = left.run_with(&[&ALL_INTERFACES[..], &["--peer", relaying.address()]].concat());
    let _right = right.run_with(
        &[&ALL_INTERFACES[..], &["--peer", &circuit_address(&left), "--follow", &left.did()]]
            .concat(),
    );

    let is_direct =
        |peer: &serde_json::Value| peer["address"].as_str().unwrap().starts_with("/ip4/10.77.0.2/");
    right.until("a direct connection", |desk| {
        desk.json(&["peers"])["peers"].as_array().unwrap().iter().any(is_direct)
    });
    drop(relaying);
    left.publish("No relay needed.", &[]);
    right.until("the claim arrives", |desk| desk.status_of("No relay needed.") == "SUPPORTED");
}

#[test]
#[ignore = "needs root and ip"]
fn mdns_finds_a_neighbour_only_if_both_ask() {
    let mut lab = Lab::new("mdns");
    let [author, reader, shy] = [("author", 1), ("reader", 2), ("shy", 3)]
        .map(|(host, last)| lab.public_host(host, &format!("10.77.0.{last}")));
    author.publish("Next door.", &[]);
    let _nodes = [
        shy.run_with(&["--relay"]),
        author.run_with(&["--mdns"]),
        reader.run_with(&["--mdns", "--follow", &author.did()]),
    ];
    reader.until("the claim arrives", |desk| desk.status_of("Next door.") == "SUPPORTED");
    assert_eq!(shy.json(&["status"])["peers"], 0);
}
