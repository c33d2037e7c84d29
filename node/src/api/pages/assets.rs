//! The style sheet, the script and the icon, which are part of the binary.

use std::sync::LazyLock;

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use factmesh_protocol::hash::sha256;

use crate::{Error, Result, api::extract::Named};

struct Asset {
    name: &'static str,
    content_type: &'static str,
    text: &'static str,
}

const ASSETS: [Asset; 3] = [
    Asset {
        name: "explorer.css",
        content_type: "text/css; charset=utf-8",
        text: concat!(
            include_str!("assets/base.css"),
            include_str!("assets/parts.css"),
            include_str!("assets/pages.css"),
            include_str!("assets/claim.css"),
            include_str!("assets/graph.css"),
            include_str!("assets/desk.css"),
        ),
    },
    Asset {
        name: "live.js",
        content_type: "text/javascript; charset=utf-8",
        text: include_str!("assets/live.js"),
    },
    Asset {
        name: "icon.svg",
        content_type: "image/svg+xml",
        text: include_str!("assets/icon.svg"),
    },
];

/// Part of every asset's address, so that browsers can keep them for good.
static VERSION: LazyLock<String> =
    LazyLock::new(|| hex::encode(&sha256(&ASSETS.map(|asset| asset.text.as_bytes()))[..6]));

pub(super) fn address(name: &str) -> String {
    format!("/assets/{name}?v={}", *VERSION)
}

pub(super) async fn serve(Named(name): Named<String>) -> Result<Response> {
    let asset = ASSETS.iter().find(|asset| asset.name == name);
    let asset = asset.ok_or_else(|| Error::new(404, "NOROUTE", "there is no such file"))?;
    let headers = [
        (header::CONTENT_TYPE, asset.content_type),
        (header::CACHE_CONTROL, "public, max-age=31536000, immutable"),
    ];
    Ok((headers, asset.text).into_response())
}
