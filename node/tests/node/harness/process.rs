//! The real binary.

use std::{
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Output, Stdio},
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

use super::PATIENCE;

/// A data folder, and the commands run on it.
pub struct Desk {
    pub dir: PathBuf,
    /// A command that runs the binary somewhere else, such as in a network namespace.
    pub wrapper: Vec<String>,
    _temporary: Option<TempDir>,
}

/// A command that goes on running. It is killed when dropped.
pub struct Running {
    child: Child,
    lines: mpsc::Receiver<String>,
    /// For a node, the line that it printed when ready.
    pub ready: Value,
}

impl Desk {
    pub fn new() -> Self {
        let dir = TempDir::new().unwrap();
        Self { dir: dir.path().to_owned(), wrapper: Vec::new(), _temporary: Some(dir) }
    }

    pub fn at(dir: &Path) -> Self {
        Self { dir: dir.to_owned(), wrapper: Vec::new(), _temporary: None }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let other_build = std::env::var("FACTMESH_TEST_BINARY");
        let binary = other_build.as_deref().unwrap_or(env!("CARGO_BIN_EXE_factmesh"));
        let mut words = self.wrapper.iter().map(String::as_str).chain([binary]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).arg("--data-dir").arg(&self.dir).args(args).stdin(Stdio::null());
        command
    }

    pub fn output(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    /// What a command that succeeds prints, results and remarks.
    pub fn text(&self, args: &[&str]) -> (String, String) {
        let output = self.output(args);
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.success(), "{args:?}: {stderr}");
        (stdout, stderr)
    }

    pub fn json(&self, args: &[&str]) -> Value {
        serde_json::from_str(&self.text(&[&["--json"], args].concat()).0).unwrap()
    }

    /// The error of a command that fails with exit code 1.
    pub fn error(&self, args: &[&str]) -> String {
        let output = self.output(args);
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{args:?}: {stderr}");
        stderr
    }

    pub fn did(&self) -> String {
        self.text(&["id"]).0.trim().to_owned()
    }

    pub fn publish(&self, text: &str, sources: &[&str]) -> Value {
        let sources = sources.iter().flat_map(|source| ["--source", source]);
        let args =
            ["publish", text, "--url", "https://example.org/story", "--verdict", "SUPPORTED"];
        self.json(&args.into_iter().chain(sources).collect::<Vec<_>>())
    }

    /// The status of the claim's first assertion, or null.
    pub fn status_of(&self, claim: &str) -> Value {
        let view: Value = serde_json::from_slice(&self.output(&["--json", "show", claim]).stdout)
            .unwrap_or_default();
        view["assertions"][0]["status"].clone()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.dir.join(name);
        std::fs::write(&path, contents).unwrap();
        path.to_str().unwrap().to_owned()
    }

    /// The lines of `export` but for checkpoints, whose number depends on timing.
    pub fn records(&self) -> Vec<String> {
        let is_checkpoint = |line: &str| line.contains(r#""type":"CHECKPOINT""#);
        self.text(&["export"])
            .0
            .lines()
            .filter(|line| !is_checkpoint(line))
            .map(Into::into)
            .collect()
    }

    /// Copies all that `other` holds into this desk's store.
    pub fn take_from(&self, other: &Self) -> Value {
        self.json(&["import", &self.write("taken.jsonl", other.text(&["export"]).0)])
    }

    pub fn spawn(&self, args: &[&str]) -> Running {
        Running::start(self.command(args))
    }

    /// Starts a node on free loopback ports, with no discovery.
    pub fn run(&self, flags: &[&str]) -> Running {
        self.run_with(&[&["--listen", "/ip4/127.0.0.1/tcp/0", "--no-discovery"], flags].concat())
    }

    pub fn run_with(&self, flags: &[&str]) -> Running {
        let mut node = self.spawn(&[&["--json", "run", "--http", "127.0.0.1:0"], flags].concat());
        node.ready = serde_json::from_str(&node.line_with("peerId")).unwrap();
        node
    }

    pub fn until(&self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        let started = Instant::now();
        while !holds(self) {
            assert!(started.elapsed() < PATIENCE, "never happened: {what}");
            thread::sleep(Duration::from_millis(50));
        }
    }
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let logs = if std::env::var_os("FACTMESH_LOG").is_some() {
            Stdio::inherit()
        } else {
            Stdio::null()
        };
        let mut child = command.stdout(Stdio::piped()).stderr(logs).spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        thread::spawn(move || {
            stdout.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines, ready: Value::Null }
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.ready["http"].as_str().unwrap())
    }

    pub fn address(&self) -> &str {
        self.ready["listen"][0].as_str().unwrap()
    }

    /// The next line of output that holds `wanted`.
    pub fn line_with(&self, wanted: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.lines.recv_timeout(PATIENCE).ok());
        lines
            .find(|line| line.contains(wanted))
            .unwrap_or_else(|| panic!("no line with {wanted:?}"))
    }

    /// Sends SIGTERM, and gives the exit code.
    pub fn terminate(mut self) -> Option<i32> {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
