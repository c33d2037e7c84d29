//! What the pages that we write for others to serve have in common.

use maud::{Markup, html};

/// The start of such a page's `head`. Its server sends no header of ours, so the policy is in the page.
pub(super) fn head_start(policy: &str, title: &str) -> Markup {
    html! {
        meta charset="utf-8";
        meta name="viewport" content="width=device-width, initial-scale=1";
        meta http-equiv="Content-Security-Policy" content=(policy);
        title { (title) }
    }
}
