//! Scripts that Node runs, most of which drive headless Chromium.

use serde_json::Value;

/// Runs a script of `tests/browser`. `scene` tells it where things are.
pub async fn in_browser(script: &str, scene: &Value) {
    run_script(&format!("node/tests/browser/{script}"), &scene.to_string()).await;
}

/// Runs a script, named from the root of the repository, which fails the test if it does.
pub async fn run_script(script: &str, argument: &str) {
    let mut node = tokio::process::Command::new("node");
    node.arg(format!("{}/../{script}", env!("CARGO_MANIFEST_DIR"))).arg(argument);
    let output = node.kill_on_drop(true).output().await.unwrap();
    let printed = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&printed));
}
