//! The HTTP API against its own description, and what it allows other sites and strangers.

use std::process::Command;

use factmesh::ClaimHash;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::harness::*;

/// The only routes that take a body from anyone. None of them signs or changes a setting.
const OPEN_TO_POSTS: [&str; 7] = [
    "/v1/claims/{claimHash}/quorum",
    "/v1/claims/{claimHash}/verdict",
    "/v1/profiles/check",
    "/v1/records",
    "/v1/reports",
    "/v1/sources/check",
    "/v1/verify",
];

#[derive(Debug)]
struct Operation {
    method: Method,
    path: String,
    /// The name of the token that it needs.
    token: Option<String>,
}

impl Operation {
    async fn all(node: &Local) -> Vec<Self> {
        let description = read(node, "/openapi.json").await;
        let mut all = Vec::new();
        for (path, methods) in description["paths"].as_object().unwrap() {
            for (method, operation) in methods.as_object().unwrap() {
                let needs = operation["security"][0].as_object();
                all.push(Self {
                    method: method.to_uppercase().parse().unwrap(),
                    path: path.clone(),
                    token: needs.and_then(|names| names.keys().next().cloned()),
                });
            }
        }
        assert!(all.len() > 30);
        all
    }

    fn url(&self, node: &Local) -> String {
        let filled = self.path.split('/').map(|part| match part {
            "{did}" => node.did().to_string(),
            _ if part.starts_with('{') => ClaimHash::of("Ours.").to_string(),
            _ => part.to_owned(),
        });
        node.url(&filled.collect::<Vec<_>>().join("/"))
    }

    fn request(&self, node: &Local) -> RequestBuilder {
        web().request(self.method.clone(), self.url(node))
    }
}

async fn read(node: &Local, path: &str) -> Value {
    let response = web().get(node.url(path)).bearer_auth(node.token()).send().await.unwrap();
    response.error_for_status().unwrap().json().await.unwrap()
}

async fn status(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

/// All that the node has signed but its checkpoints, and all its settings.
async fn signed_and_set(node: &Local) -> [Value; 4] {
    let mut changes = read(node, "/v1/changes").await["changes"].take();
    changes.as_array_mut().unwrap().retain(|change| change["record"]["type"] != "CHECKPOINT");
    let tokens = node.command(&["token", "list"]).await;
    [changes, read(node, "/v1/policy").await, read(node, "/v1/keys").await, tokens]
}

#[tokio::test]
async fn no_route_signs_or_changes_settings_without_a_token() {
    let node = Local::start(|_| ()).await;
    node.author(publication("Ours.", &[])).await.unwrap();
    let staff = node.command(&["token", "create", "staff"]).await;
    let before = signed_and_set(&node).await;
    let orders = [
        json!(retraction("Ours.")),
        json!({"follow": person(1).did()}),
        json!({"rotate": {}}),
        json!({"create": "stranger"}),
    ];
    for operation in Operation::all(&node).await {
        let request = || operation.request(&node);
        let Some(needed) = &operation.token else {
            let may_be_open = OPEN_TO_POSTS.contains(&operation.path.as_str());
            assert!(operation.method == Method::GET || may_be_open, "{operation:?}");
            for order in &orders {
                assert!(status(request().json(order)).await < 500, "{operation:?}");
            }
            continue;
        };
        for request in [
            request(),
            request().bearer_auth(""),
            request().bearer_auth(&node.token()[1..]),
            request().basic_auth("owner", Some(node.token())),
            request().query(&[("token", node.token())]),
        ] {
            assert_eq!(status(request.json(&orders[0])).await, 401, "{operation:?}");
        }
        if needed == "ownerToken" {
            let as_staff = request().bearer_auth(staff["token"].as_str().unwrap());
            assert_eq!(status(as_staff).await, 403, "{operation:?}");
        }
    }
    assert_eq!(signed_and_set(&node).await, before);
}

async fn allowed_origin(request: RequestBuilder, origin: &str) -> Option<String> {
    let response = request.header("origin", origin).send().await.unwrap();
    let header = |name| Some(response.headers().get(name)?.to_str().unwrap().to_owned());
    assert_eq!(header("access-control-allow-credentials"), None);
    assert!(!header("access-control-allow-headers").unwrap_or_default().contains("authorization"));
    header("access-control-allow-origin")
}

#[tokio::test]
async fn other_sites_may_call_the_public_routes_and_no_others() {
    let node = Local::start(|_| ()).await;
    for operation in Operation::all(&node).await {
        let preflight = web()
            .request(Method::OPTIONS, operation.url(&node))
            .header("access-control-request-method", operation.method.as_str());
        let expected = operation.token.is_none().then(|| "*".to_owned());
        for request in [preflight, operation.request(&node)] {
            assert_eq!(
                allowed_origin(request, "https://app.example").await,
                expected,
                "{operation:?}"
            );
        }
    }
}

#[tokio::test]
async fn an_operator_can_name_the_origins() {
    let origins = Some(vec!["https://App.example:443/page".to_owned()]);
    let node = Local::start(|config| config.http_options.cors_origins = origins).await;
    let from = async |origin| allowed_origin(web().get(node.url("/v1/status")), origin).await;
    assert_eq!(from("https://app.example").await.as_deref(), Some("https://app.example"));
    assert_eq!(from("https://other.example").await, None);
}

/// As a proxy on this machine passes on a request from elsewhere.
fn from(client: &str, request: RequestBuilder) -> RequestBuilder {
    request.header("x-forwarded-for", client)
}

#[tokio::test]
async fn a_stranger_over_the_rate_is_told_to_wait_and_nobody_else_is() {
    let node = Local::start(|config| config.http_options.max_rate = 1).await;
    let client = web();
    let ask = || client.get(node.url("/v1/status"));
    let burst = (0..40).map(|_| from("192.0.2.1", ask()).send());
    let answers = futures::future::try_join_all(burst).await.unwrap();
    let (refused, served): (Vec<_>, Vec<_>) =
        answers.into_iter().partition(|answer| answer.status() == 429);
    assert!(served.len() >= 4 && !refused.is_empty());
    assert_eq!(refused[0].headers()["retry-after"], "1");
    assert_eq!(refused[0].headers()["access-control-allow-origin"], "*");

    assert_eq!(status(from("192.0.2.2", ask())).await, 200);
    for _ in 0..10 {
        assert_eq!(status(ask()).await, 200);
        assert_eq!(status(from("192.0.2.1", ask()).bearer_auth(node.token())).await, 200);
    }
}

#[tokio::test]
async fn a_strangers_open_streams_count_against_it_alone() {
    let node = Local::start(|config| config.http_options.max_client_requests = 2).await;
    let open = async |client| from(client, web().get(node.url("/v1/stream"))).send().await.unwrap();
    let held = [open("192.0.2.1").await, open("192.0.2.1").await, open("192.0.2.2").await];
    assert!(held.iter().all(|stream| stream.status() == 200));
    assert_eq!(open("192.0.2.1").await.status(), 429);
    drop(held);
    until("its places are free", async || open("192.0.2.1").await.status() == 200).await;
}

#[tokio::test]
async fn an_operator_can_hold_strangers_to_small_bodies() {
    let node = Local::start(|config| config.http_options.max_body = 1000).await;
    let post = |bytes| {
        let request = web().post(node.url("/v1/records")).body("\n".repeat(bytes));
        from("192.0.2.1", request.header("content-type", "application/x-ndjson"))
    };
    assert_eq!([status(post(1000)).await, status(post(1001)).await], [200, 413]);
    assert_eq!(status(post(1001).bearer_auth(node.token())).await, 200);
}

/// With the token, made-up input has a node dial and fetch, so both run in a network of their own
/// that reaches nothing.
#[test]
#[ignore = "needs schemathesis, from .ci/tools/openapi, and Linux network namespaces"]
fn schemathesis_finds_no_server_error_or_mismatch() {
    let mut desk = Desk::new();
    let finding = desk.publish("A finding.", &["10.5555/sleep.2019.4"]);
    desk.publish("A story.", &["A finding."]);
    desk.json(&["attest", "A finding.", "--verdict", "DISPUTED", "--domain", "journalism-default"]);
    desk.json(&["notice", "10.5555/sleep.2019.4", "--status", "RETRACTED"]);
    let did = desk.did();
    let isolated = ["unshare", "-rn", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"];
    desk.wrapper = isolated.map(str::to_owned).into();
    // A stream never ends, so here its parameters are checked and then it is refused.
    let node = desk.run(&["--relay", "--max-streams", "0"]);
    let token = std::fs::read_to_string(desk.dir.join("token")).unwrap();

    let settings = include_str!("../schemathesis.toml")
        .replace("$TOKEN", token.trim())
        .replace("$KNOWN_DID", &did)
        .replace("$KNOWN_CLAIM", finding["claimHash"].as_str().unwrap())
        .replace("$KNOWN_RECORD", finding["hash"].as_str().unwrap());
    let root = env!("CARGO_MANIFEST_DIR");
    let output = Command::new("nsenter")
        .args(["--target", &node.id().to_string(), "--user", "--net", "--preserve-credentials"])
        .arg(format!("{root}/../target/openapi-tools/bin/schemathesis"))
        .args(["--no-color", "--config-file", &desk.write("schemathesis.toml", settings)])
        .args(["run", &node.url("/openapi.json")])
        .env("no_proxy", "*")
        .current_dir(&desk.dir)
        .output()
        .unwrap();
    let [report, errors] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    println!("{report}{errors}");
    assert!(output.status.success());
    assert_eq!(node.terminate(), Some(0));
}
