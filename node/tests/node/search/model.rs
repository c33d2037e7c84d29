//! Naming a model to rerank with.

use super::*;

fn refusal(desk: &Desk, model: &str) -> String {
    desk.error(&["run", "--http", "127.0.0.1:0", "--rerank", model])
}

#[cfg(not(feature = "rerank"))]
#[test]
fn a_build_without_the_feature_says_so() {
    assert!(refusal(&Desk::new(), "owner/model").contains("--features rerank"));
}

#[cfg(feature = "rerank")]
#[test]
fn a_model_is_downloaded_once_and_one_that_cannot_be_used_stops_the_start() {
    let hub = Site::start();
    let desk = Desk::new();
    hub.introduce(&desk, "");
    let tokenizer = "huggingface.co/owner/broken/resolve/main/tokenizer.json";
    hub.serve_text(tokenizer, "<html>");
    hub.serve_text("huggingface.co/owner/broken/resolve/main/onnx/model.onnx", "<html>");
    for (model, cause) in [
        ("../outside", "is no folder, and no model's name"),
        ("owner/absent", "404"),
        ("owner/broken", "broken/tokenizer.json"),
        ("owner/broken", "broken/tokenizer.json"),
        (desk.dir.to_str().unwrap(), "tokenizer.json"),
    ] {
        let said = refusal(&desk, model);
        assert!(said.contains(cause), "{model}: {said}");
    }
    assert_eq!(hub.requests_for(tokenizer), 1);
}
