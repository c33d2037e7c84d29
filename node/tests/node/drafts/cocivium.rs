//! QR codes, other issuers, the issuer's TXT record, and the page that verifies in a browser.

use std::net::UdpSocket;

use super::*;

struct Office {
    desk: Desk,
    dir: String,
}

impl Office {
    fn new(name: &str, url: &str) -> Self {
        let desk = Desk::new();
        let dir = format!("{}/bundle", desk.dir.display());
        desk.json(&["bundle", "init", &dir, "--name", name, "--url", url]);
        Self { desk, dir }
    }

    /// Gives the claim's id.
    fn add(&self, body: &str, more: &[&str]) -> String {
        let add = ["bundle", "add", &self.dir, "--title", "Fares", "--body", body];
        let logged = self.desk.json(&[&add, more].concat());
        logged["claims"].as_array().unwrap().last().unwrap()["claimId"].as_str().unwrap().into()
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(format!("{}/{name}", self.dir)).unwrap()
    }

    fn verify(&self, text: impl ToString) -> Value {
        verify(&self.desk, text, &["--bundle", &self.dir])
    }
}

/// Answers the first queries with `text` as their one TXT record, and gives its address.
fn serve_txt(text: String) -> String {
    const HEADER_BYTES: usize = 12;
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((_, asker)) = socket.recv_from(&mut query) {
            let name_bytes = query[HEADER_BYTES..].iter().position(|byte| *byte == 0).unwrap();
            let question = &query[HEADER_BYTES..HEADER_BYTES + name_bytes + 5];
            assert!(question.to_ascii_lowercase().starts_with(b"\x09_cocivium\x05_auth\x04desk"));
            let header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0];
            let length = u8::try_from(text.len()).unwrap();
            let record = [0xc0, 12, 0, 16, 0, 1, 0, 0, 0, 60, 0, length + 1, length];
            socket.send_to(&[&header, question, &record, text.as_bytes()].concat(), asker).unwrap();
        }
    });
    address
}

#[test]
fn a_qr_code_that_leads_elsewhere_fails_and_a_pass_shows_the_body() {
    let office = Office::new("The Desk", "https://desk.example");
    let id = office.add("Fares rose 4% in May.", &[]);
    let payload = office.read(&format!("verify/{id}/qr.json"));
    let genuine = office.verify(&payload);
    assert_eq!(genuine["result"], "PASS");
    assert_has(&genuine["facts"], &["Fares rose 4% in May."]);

    let misleading = office.verify(payload.replace("desk.example", "lab.example"));
    assert_eq!(misleading["result"], "FAIL");
    assert_has(misleading, &["leads to https://lab.example"]);
}

#[test]
fn another_issuers_genuine_claim_is_not_called_a_forgery() {
    let ours = Office::new("The Desk", "https://desk.example");
    let theirs = Office::new("The Lab", "https://lab.example");
    let id = ours.add("Fares rose.", &[]);
    assert_eq!(theirs.add("Fares fell.", &[]), id);
    for name in [format!("claims/{id}.json"), format!("verify/{id}/qr.json")] {
        let report = ours.verify(theirs.read(&name));
        assert_has(&report, &["this node cannot check it", "https://lab.example"]);
        assert!(["KEYUNKNOWN", "NOCLAIM"].contains(&report["code"].as_str().unwrap()), "{report}");
    }
    let tampered = ours.read(&format!("claims/{id}.json")).replace("rose", "fell");
    assert_eq!(ours.verify(tampered)["code"], "BADHASH");
}

#[test]
fn online_the_key_is_compared_with_the_issuers_txt_record() {
    let office = Office::new("The Desk", "https://desk.example");
    let claim = format!("{}/claims/{}.json", office.dir, office.add("Fares rose.", &[]));
    let line = office.read("keys/dns.txt").split('"').nth(1).unwrap().to_owned();
    for (text, said) in [
        (line, &["PASS", "lists the key"][..]),
        (format!("ed25519:{} keyid=PRIMARY", "0".repeat(64)), &["KEYUNKNOWN", "does not list"]),
        ("v=spf1 -all".to_owned(), &["PASS", "no TXT record of keys"]),
    ] {
        let server = serve_txt(text);
        let online =
            ["verify", &claim, "--bundle", &office.dir, "--online", "--dns-server", &server];
        assert_has(String::from_utf8(office.desk.output(&online).stdout).unwrap(), said);
    }
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn the_static_page_runs_the_drafts_checks_in_a_browser() {
    let office = Office::new("The Desk", "https://desk.example");
    let old = office.add("Fares rose 5% in May.", &[]);
    let current = office.add("Fares rose 4% in May. <img src=x>", &["--supersedes", &old]);
    in_browser("bundle.mjs", &json!({"dir": office.dir, "old": old, "current": current})).await;
}
