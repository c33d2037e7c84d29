//! The registry's contract on a local chain, and a node that reads its log.

use std::process::Command;

use super::*;

const ISSUER: &str = "did:web:institute.example";
/// That of every anvil.
const CHAIN: u64 = 31_337;

struct Chain {
    url: String,
    accounts: Vec<String>,
    contract: String,
    _anvil: Running,
}

impl Chain {
    fn with_registry() -> Self {
        let script = format!("{}/tests/chain/compile.js", env!("CARGO_MANIFEST_DIR"));
        let compiled = Command::new("node").arg(script).output().unwrap();
        assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
        let compiled: Value = serde_json::from_slice(&compiled.stdout).unwrap();
        let mut command = Command::new(compiled["anvil"].as_str().unwrap());
        command.args(["--host", "127.0.0.1", "--port", "0"]);
        let anvil = Running::start(command);
        let url = anvil.line_with("Listening on ").replace("Listening on ", "http://");
        let mut chain = Self { url, accounts: Vec::new(), contract: String::new(), _anvil: anvil };
        chain.accounts = serde_json::from_value(chain.call("eth_accounts", json!([]))).unwrap();
        let deployed = chain.send(json!({"from": chain.accounts[9], "data": compiled["bytecode"]}));
        chain.contract = deployed["contractAddress"].as_str().unwrap().to_owned();
        chain
    }

    fn call(&self, method: &str, params: Value) -> Value {
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let mut reply = parsed(&answer(web().post(&self.url).json(&request)));
        assert!(reply.get("error").is_none(), "{method}: {reply}");
        reply["result"].take()
    }

    /// Gives the receipt.
    fn send(&self, transaction: Value) -> Value {
        let receipt = self.call("eth_sendTransactionSync", json!([transaction]));
        assert_eq!(receipt["status"], "0x1");
        receipt
    }

    fn mine(&self, blocks: u64) {
        self.call("anvil_mine", json!([blocks]));
    }

    fn settings(&self, more: &str) -> String {
        format!(
            "issuer = [{ISSUER:?}]\nregistry = \"eip155:{CHAIN}:{}\"\nregistry-rpc = {:?}\n\
             confirmations = 3\nallow-private = true\n{more}",
            self.contract, self.url
        )
    }
}

fn counts(reader: &Desk) -> bool {
    reader.json(&["refresh"]);
    reader.json(&["show", CLAIM])["verdict"]["verdict"] == "SUPPORTED"
}

fn verified(reader: &Desk, credential: &str) -> String {
    String::from_utf8(reader.output(&["credential", "verify", credential]).stdout).unwrap()
}

#[test]
#[ignore = "needs Node, and the packages that .ci/tools/chain installs"]
fn a_credential_counts_only_while_its_issuers_own_registration_is_confirmed() {
    let (chain, site, institute) = (Chain::with_registry(), Site::start(), Desk::new());
    site.adopt(&institute, "institute.example");
    let list = institute.dir.join("status-list.json");
    site.serve_file("institute.example/.well-known/status-list.json", list);
    let validator = reader_near(&site, "");
    let issued = institute.text(&["credential", "issue", &validator.did(), "--domain", "science"]);
    let credential = institute.write("credential.json", issued.0);
    let attest = ["attest", CLAIM, "--verdict=SUPPORTED", "--domain=science", "--credential"];
    validator.json(&[&attest[..], &[&credential]].concat());

    let registry = format!("--registry=eip155:{CHAIN}:{}", chain.contract);
    let register = ["credential", "register", &credential, &registry];
    assert_has(institute.text(&register).1, &["lists no account on chain 31337"]);
    institute.json(&["id", "account", &format!("eip155:{CHAIN}:{}", chain.accounts[0])]);
    institute.json(&["key", "rotate"]);
    let transaction = institute.json(&register);
    let altered = std::fs::read_to_string(&credential).unwrap().replace("science", "history");
    let altered = institute.write("altered.json", altered);
    let refusal = institute.error(&["credential", "register", &altered, &registry]);
    assert_has(refusal, &["its proof does not hold"]);
    assert_eq!(transaction["from"], chain.accounts[0]);

    let lenient = reader_near(&site, &chain.settings(""));
    let strict = reader_near(&site, &chain.settings("require-registration = true"));
    let running = strict.run(&[]);
    [&lenient, &strict].iter().for_each(|reader| drop(reader.take_from(&validator)));
    assert_eq!([counts(&lenient), counts(&strict)], [true, false]);
    assert_has(verified(&lenient, &credential), &["No registration is shown"]);

    let mut anothers = transaction.clone();
    anothers["from"] = json!(chain.accounts[1]);
    chain.send(anothers);
    chain.mine(5);
    assert!(!counts(&strict));
    assert_has(verified(&strict, &credential), &["FAIL registration: no account of its issuer's"]);

    let before = chain.call("evm_snapshot", json!([]));
    let receipt = chain.send(transaction.clone());
    let fields = institute.json(&["credential", "commitment", &credential]);
    assert_eq!(receipt["logs"][0]["topics"][1], fields["credentialHash"]);
    let [start, end] =
        ["issuanceTimestamp", "expirationTimestamp"].map(|it| fields[it].as_u64().unwrap());
    let domains = fields["authorisedDomainsHash"].as_str().unwrap();
    assert_eq!(receipt["logs"][0]["data"], format!("{domains}{start:064x}{end:064x}"));
    chain.mine(2);
    assert!(!counts(&strict));
    chain.mine(1);
    assert!(counts(&strict));
    let sent = receipt["transactionHash"].as_str().unwrap();
    assert_has(verified(&strict, &credential), &["PASS registration", &chain.accounts[0], sent]);
    assert_has(verified(&lenient, &credential), &["Registered by", sent]);

    // A longer chain without the registration takes the place of the one that was read.
    chain.call("evm_revert", json!([before]));
    chain.mine(10);
    assert!(!counts(&strict));
    chain.send(transaction);
    chain.mine(3);
    assert!(counts(&strict));

    running.terminate();
    drop(chain);
    assert!(counts(&strict), "what was read outlasts a restart and a short outage");
    assert_has(verified(&strict, &credential), &["FAIL registration: the registry cannot be read"]);
}

/// A server that, as public ones do, refuses to search many blocks at once.
fn serve_long_chain(runtime: &tokio::runtime::Runtime, height: u64, event: Value) -> String {
    use factmesh_protocol::foreign::registry::quantity;
    let answer = move |axum::Json(request): axum::Json<Value>| async move {
        let asked = &request["params"][0];
        let block = |value: &Value| quantity(value).unwrap();
        axum::Json(match request["method"].as_str().unwrap() {
            "eth_chainId" => json!({"result": "0x1"}),
            "eth_blockNumber" => json!({"result": format!("{height:#x}")}),
            "eth_getBlockByNumber" => json!({"result": {"hash": asked}}),
            _ if block(&asked["toBlock"]) - block(&asked["fromBlock"]) >= 3000 => {
                json!({"error": {"code": -32005, "message": "too many blocks"}})
            }
            _ => {
                let mut event = event.clone();
                event["topics"][0] = asked["topics"][0].clone();
                json!({"result": [event]})
            }
        })
    };
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}/secret-key", listener.local_addr().unwrap());
    let routes = axum::Router::new().route("/secret-key", axum::routing::post(answer));
    runtime.spawn(axum::serve(listener, routes).into_future());
    url
}

#[test]
fn a_long_log_is_read_in_pages_and_an_unfinished_reading_says_so() {
    let (site, institute) = (Site::start(), Desk::new());
    let (account, contract) = ("a".repeat(40), format!("0x{}", "c".repeat(40)));
    site.adopt(&institute, "institute.example");
    institute.json(&["id", "account", &format!("eip155:1:0x{account}")]);
    let list = institute.dir.join("status-list.json");
    site.serve_file("institute.example/.well-known/status-list.json", list);
    let issued = institute.text(&["credential", "issue", ISSUER, "--domain", "science"]).0;
    let credential = institute.write("credential.json", issued);
    let hash = &institute.json(&["credential", "commitment", &credential])["credentialHash"];
    let event = json!({
        "address": contract, "blockNumber": format!("{:#x}", 70_000), "transactionHash": hash,
        "topics": [null, hash, format!("0x{account:0>64}")],
    });
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let url = serve_long_chain(&runtime, 80_000, event);
    let reader = |chain: u64, more: &str| {
        let registry = format!("registry = \"eip155:{chain}:{contract}\"\nregistry-rpc = {url:?}");
        reader_near(&site, &format!("issuer = [{ISSUER:?}]\n{registry}\n{more}"))
    };

    let patient = reader(1, "allow-private = true");
    assert_has(verified(&patient, &credential), &["has been read only up to block 44999"]);
    assert_has(verified(&patient, &credential), &["Registered by", "in block 70000"]);
    let informed = reader(1, "allow-private = true\nregistry-from = 60000");
    assert_has(verified(&informed, &credential), &["in block 70000"]);

    assert_has(verified(&reader(1, ""), &credential), &["it is local or plain HTTP"]);
    institute.json(&["id", "account", &format!("eip155:8453:0x{account}")]);
    let misdirected = verified(&reader(8453, "allow-private = true"), &credential);
    assert_has(&misdirected, &["serves chain 1, not 8453"]);
    drop(runtime);
    let unreachable = verified(&patient, &credential);
    assert!(unreachable.contains("cannot be read") && !unreachable.contains("secret-key"));
}
