//! Headless Chromium, driven by the scripts in `tests/browser`.

use serde_json::Value;

/// Runs a script, which fails the test if it does. `scene` tells it where things are.
pub async fn in_browser(script: &str, scene: &Value) {
    let mut node = tokio::process::Command::new("node");
    node.arg(format!("{}/tests/browser/{script}", env!("CARGO_MANIFEST_DIR")));
    let output = node.arg(scene.to_string()).kill_on_drop(true).output().await.unwrap();
    let printed = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&printed));
}
