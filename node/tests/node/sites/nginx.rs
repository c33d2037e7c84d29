//! Sites behind a real web server. The nodes have no peers, so all that they learn is over HTTPS.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    process::{Child, Command},
};

use super::*;

struct Nginx {
    server: Child,
    /// Holds its settings and its log.
    home: Desk,
    /// Reaches it as lab.example.
    follower: Desk,
    _authority: Site,
}

impl Nginx {
    fn serve(root: &Path) -> Self {
        let (mut site, home, follower) = (Site::start(), Desk::new(), Desk::new());
        site.address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let (address, identity) = (site.address, home.write("identity.pem", &site.identity));
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"));
        let settings = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {{}}
             http {{
                 access_log access.log; {}
                 server {{
                     listen {address} ssl; root {root:?};
                     ssl_certificate {identity:?}; ssl_certificate_key {identity:?};
                 }}
             }}",
            temporary.concat()
        );
        let settings = home.write("nginx.conf", settings);
        let program =
            Some("/usr/sbin/nginx").filter(|path| Path::new(path).exists()).unwrap_or("nginx");
        let server = Command::new(program)
            .args(["-e", "stderr", "-c", &settings, "-p"])
            .arg(&home.dir)
            .spawn()
            .unwrap();
        site.introduce(&follower, "");
        let nginx = Self { server, home, follower, _authority: site };
        nginx.home.until("nginx listens", |_| TcpStream::connect(address).is_ok());
        nginx
    }

    /// Follows the site, cites it, and waits to be flagged once `retract` has run.
    fn flags_the_follower_after(&self, retract: impl FnOnce()) {
        let follower = &self.follower;
        let _node = follower.run(&[]);
        assert_eq!(follower.json(&["site", "check", "lab.example"])["conforms"], true);
        follower.json(&["site", "follow", "https://lab.example/", "--every", "1"]);
        follower.publish(STORY, &[FINDING]);
        self.home.until("a poll finds nothing new", |home| {
            fs::read_to_string(home.dir.join("access.log"))
                .unwrap()
                .contains("/factcheck.json HTTP/1.1\" 304")
        });
        assert_eq!(follower.status_of(STORY), "SUPPORTED");
        retract();
        follower.until("the story is flagged", |desk| desk.status_of(STORY) == "CASCADE_PENDING");
        assert_eq!(follower.json(&["status"])["peers"], 0);
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

#[test]
#[ignore = "needs nginx"]
fn an_exported_sites_retraction_flags_its_follower() {
    let lab = Desk::new();
    lab.json(&["id", "init", "--web", "lab.example"]);
    lab.json(&[
        "publish",
        FINDING,
        "--url",
        "https://lab.example/factcheck/",
        "--verdict",
        "SUPPORTED",
    ]);
    lab.json(&["attest", FINDING, "--verdict", "VERIFIED", "--domain", "scientific-default"]);
    let dir = export(&lab);
    let (_node, nginx) = (lab.run(&["--site-dir", dir.to_str().unwrap()]), Nginx::serve(&dir));
    nginx.flags_the_follower_after(|| {
        drop(lab.json(&["retract", FINDING, "--reason", "Miscoded."]))
    });
    let shown = nginx.follower.json(&["show", FINDING]);
    assert_eq!(shown["assertions"][0]["author"], "did:web:lab.example");
    assert_eq!(shown["attestations"].as_array().unwrap().len(), 1);
}

#[test]
#[ignore = "needs nginx"]
fn a_hand_written_sites_retraction_flags_its_follower() {
    let www = Desk::new();
    www.write("index.html", r#"<head><link rel="factcheck" href="/factcheck.json"></head>"#);
    let write =
        |verdict| drop(www.write("factcheck.json", list(&[entry(FINDING, verdict)]).to_string()));
    write("SUPPORTED");
    Nginx::serve(&www.dir).flags_the_follower_after(|| write("RETRACTED"));
}
