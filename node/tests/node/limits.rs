//! Input past each limit, on every way in, given to a process that has less memory than the largest
//! of it. `--nocapture` shows how long each refusal took.
#![cfg(target_os = "linux")]

use std::{fs::File, io::Write, time::Instant};

use ciborium::{Value as Cbor, cbor};
use factmesh::ClaimHash;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::harness::*;

const MEMORY_CAP: usize = 384 << 20;
const HUGE: usize = MEMORY_CAP + (64 << 20);

/// Threads' stacks count against the cap, so their number is fixed too.
fn capped() -> Desk {
    let script = format!(
        "ulimit -d {}; TOKIO_WORKER_THREADS=2 RAYON_NUM_THREADS=2 exec \"$@\"",
        MEMORY_CAP >> 10
    );
    let mut desk = Desk::new();
    desk.wrapper = ["sh", "-c", &script, "sh"].map(str::to_owned).into();
    desk
}

fn report(what: &str, started: Instant) {
    println!("refused in {:5} ms: {what}", started.elapsed().as_millis());
}

fn padded_record(bytes: usize) -> String {
    json!({"type": "NOTE", "text": "x".repeat(bytes)}).to_string()
}

fn nested(depth: usize) -> String {
    format!("{}0{}", "{\"a\":".repeat(depth), "}".repeat(depth))
}

/// Sends `head`, then `piece` until the node answers, and gives the answer's status.
async fn status_of_endless(node: &Running, head: &str, piece: &[u8]) -> u16 {
    let socket = TcpStream::connect(node.url("").trim_start_matches("http://")).await.unwrap();
    let (mut answer, mut request) = socket.into_split();
    let sending = async {
        request.write_all(head.as_bytes()).await.unwrap();
        for _ in 0..HUGE / piece.len() {
            if request.write_all(piece).await.is_err() {
                return std::future::pending().await;
            }
        }
    };
    let mut line = [0; "HTTP/1.1 200".len()];
    tokio::select! {
        read = answer.read_exact(&mut line) => drop(read.unwrap()),
        () = sending => panic!("the node took it all: {head}"),
    }
    str::from_utf8(&line[line.len() - 3..]).unwrap().parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_route_refuses_an_endless_body() {
    let desk = capped();
    let node = desk.run(&["--relay"]);
    let token = std::fs::read_to_string(desk.dir.join("token")).unwrap();
    let description = web().get(node.url("/openapi.json")).send().await.unwrap();
    let description: Value = description.json().await.unwrap();
    let chunk = format!("10000\r\n{}\r\n", " ".repeat(0x10000));
    let mut tried = 0;
    for (path, methods) in description["paths"].as_object().unwrap() {
        let types = methods["post"]["requestBody"]["content"].as_object();
        for content_type in types.into_iter().flat_map(serde_json::Map::keys) {
            for framing in ["transfer-encoding: chunked".into(), format!("content-length: {HUGE}")]
            {
                let head = format!(
                    "POST {} HTTP/1.1\r\nauthorization: Bearer {}\r\n\
                     content-type: {content_type}\r\n{framing}\r\n\r\n",
                    path.replace(['{', '}'], ""),
                    token.trim(),
                );
                let started = Instant::now();
                assert_eq!(status_of_endless(&node, &head, chunk.as_bytes()).await, 413, "{head}");
                report(&format!("POST {path}, {content_type}, {framing}"), started);
                tried += 1;
            }
        }
    }
    assert!(tried > 20);
    for form in ["/verify".to_owned(), format!("/claims/{}", ClaimHash::of("a"))] {
        let head = format!("POST {form} HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n");
        let started = Instant::now();
        assert_eq!(status_of_endless(&node, &head, chunk.as_bytes()).await, 413, "{form}");
        report(&format!("the form of {form}"), started);
    }
    assert_eq!(node.terminate(), Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn http_refuses_what_is_too_long_too_deep_or_too_many() {
    let desk = capped();
    let node = desk.run(&["--relay"]);
    for (what, head, piece) in [
        ("an endless URL", "GET /", "x"),
        ("an endless header", "GET / HTTP/1.1\r\na: ", "x"),
        ("endless headers", "GET / HTTP/1.1\r\n", "a: b\r\n"),
    ] {
        let started = Instant::now();
        let status = status_of_endless(&node, head, piece.repeat(4096).as_bytes()).await;
        assert!([414, 431].contains(&status), "{what}: {status}");
        report(what, started);
    }
    let (json, lines) = ("application/json", "application/x-ndjson");
    let profiles = "/v1/profiles/check";
    for (what, path, content_type, body, code) in [
        ("a record over 128 KiB", "/v1/records", json, padded_record(128 << 10), "TOOLARGE"),
        ("a record 33 deep", "/v1/records", json, nested(33), "TOOLARGE"),
        ("a record 100,000 deep", "/v1/records", json, nested(100_000), "TOOLARGE"),
        ("8,000,000 lines", "/v1/records", lines, "x\n".repeat(8_000_000), "TOOLARGE"),
        ("a profile 40,000 deep", profiles, json, nested(40_000), "BADPROFILE"),
    ] {
        let request = web().post(node.url(path)).header("content-type", content_type).body(body);
        let started = Instant::now();
        let problem: Value = request.send().await.unwrap().json().await.unwrap();
        assert_eq!(problem["code"], code, "{what}");
        report(what, started);
    }
    assert_eq!(node.terminate(), Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_is_refused_what_is_too_long_too_deep_or_too_many() {
    let desk = capped();
    let (node, author) = (desk.run(&["--relay"]), person(1));
    let mut peer = RawPeer::dial(node.address().parse().unwrap(), &[author.did()]).await;
    let encoded = |request: Cbor| {
        let mut bytes = Vec::new();
        ciborium::into_writer(&request, &mut bytes).unwrap();
        bytes
    };
    let many = vec![Cbor::Bytes(vec![0; 32]); 1025];
    let large = Cbor::Bytes(padded_record(128 << 10).into());
    let endless_list = b"\xa1\x66submit\xa1\x67records\x9b\x00\x00\x00\xff\xff\xff\xff\xff";
    let endless_text = b"\xa1\x65claim\xa1\x65claim\x7b\x00\x00\x00\xff\xff\xff\xff\xff";
    for (what, request, code) in [
        ("1,025 hashes", encoded(cbor!({"records" => {"hashes" => many}}).unwrap()), "BADREQUEST"),
        ("1,025 records", encoded(cbor!({"submit" => {"records" => many}}).unwrap()), "BADREQUEST"),
        ("a list said to be endless", endless_list.into(), "BADREQUEST"),
        ("a text said to be endless", endless_text.into(), "BADREQUEST"),
        ("CBOR 100,000 deep", vec![0x81; 100_000], "BADREQUEST"),
        (
            "a large record",
            encoded(cbor!({"submit" => {"records" => [large]}}).unwrap()),
            "TOOLARGE",
        ),
    ] {
        let started = Instant::now();
        let answer = peer.ask_bytes(request).await.unwrap();
        assert!(String::from_utf8_lossy(&answer).contains(code), "{what}");
        report(what, started);
    }
    let started = Instant::now();
    assert_eq!(peer.ask_bytes(vec![0; HUGE]).await, None);
    report("a request over 2 MiB", started);
    assert_eq!(node.terminate(), Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn gossip_that_is_too_long_or_too_deep_is_refused() {
    const REFUSED: &str = r#"factmesh_record_outcomes_total{outcome="invalid",code="TOOLARGE"}"#;
    let desk = capped();
    let (node, author) = (desk.run(&["--relay"]), person(1));
    let join = async || RawPeer::dial(node.address().parse().unwrap(), &[author.did()]).await;
    let counted = async |series, count: u8| {
        let read = async || metric(&node.url("/metrics"), series).await;
        until(series, async || read().await == Some(count.into())).await;
    };
    // The frame is dropped unread, so all that shows is that it is never judged.
    let mut flooder = join().await;
    flooder.publish(author.did(), &padded_record(8 << 20));
    for (count, what, message) in [
        (1, "gossip over 128 KiB", padded_record(128 << 10)),
        (2, "gossip 100,000 deep", nested(100_000)),
    ] {
        let (mut peer, started) = (flooder.during(join()).await, Instant::now());
        peer.publish(author.did(), &message);
        flooder.during(peer.during(counted(REFUSED, count))).await;
        report(what, started);
    }
    let mut honest = flooder.during(join()).await;
    honest.publish(author.did(), publish(&author, "small").json());
    flooder.during(honest.during(counted("factmesh_gossiped_records_total", 1))).await;
    counted(REFUSED, 2).await;
    assert_eq!(node.terminate(), Some(0));
}

/// A file that starts with `start`, and has no line's end for far too long. Most of it is a hole.
fn file_of(desk: &Desk, name: &str, start: &str, bytes: u64) -> String {
    let path = desk.dir.join(name);
    let mut file = File::create(&path).unwrap();
    file.write_all(format!("{start}{}", "x".repeat(40 << 20)).as_bytes()).unwrap();
    file.set_len(bytes).unwrap();
    path.to_str().unwrap().to_owned()
}

fn refuses(desk: &Desk, args: &[&str], limit: &str) {
    let (started, error) = (Instant::now(), desk.error(args));
    assert!(error.contains(limit), "{args:?}: {error}");
    report(&args.join(" "), started);
}

#[test]
fn a_file_past_its_limit_is_refused() {
    let desk = capped();
    let vast = file_of(&desk, "vast.json", "{\"a\": \"", (4 << 30) + 1);
    refuses(&desk, &["import", &vast], "GiB");
    refuses(&desk, &["profile", "check", &vast], "is over 256");
    refuses(&desk, &["credential", "verify", &vast], "is over");
    refuses(&desk, &["check", &vast], "is over");
    let review = "{\"@type\": \"ClaimReview\", \"claimReviewed\": \"";
    let review = file_of(&desk, "review.json", review, HUGE as u64);
    refuses(&desk, &["import", &review], "over 4 MiB");
    refuses(&desk, &["verify", &vast], "is over 256");
    refuses(&desk, &["verify", &review], "is over 256");
    file_of(&desk, "factmesh.toml", "#", HUGE as u64);
    refuses(&desk, &["run"], "is over 16");
}

#[test]
#[ignore = "needs half a minute in a debug build"]
fn an_endless_row_or_script_is_refused() {
    let desk = capped();
    for (name, start) in [
        ("row.csv", "OriginalPaperDOI,RetractionNature,RetractionDate\n"),
        ("page.html", "<!doctype html><script type=\"application/ld+json\">"),
    ] {
        refuses(&desk, &["import", &file_of(&desk, name, start, HUGE as u64)], "over 32");
    }
}

#[test]
fn a_fetched_page_past_its_limit_is_refused() {
    let (site, desk) = (Site::start(), capped());
    site.introduce(&desk, "follow = [\"did:web:desk.example\"]");
    desk.run(&[]).terminate();
    let page = file_of(&desk, "served", "", HUGE as u64);
    site.serve_file("desk.example/.well-known/did.json", page.clone().into());
    site.serve_file("lab.example/factcheck.json", page.into());
    refuses(&desk, &["site", "follow", "https://lab.example/factcheck.json"], "the answer is over");
    let (started, refreshed) = (Instant::now(), desk.json(&["refresh"]));
    let failure = refreshed["failed"]["did:web:desk.example"].as_str().unwrap();
    assert!(failure.contains("over 65536 bytes"), "{failure}");
    report("a DID document over 64 KiB", started);
}
