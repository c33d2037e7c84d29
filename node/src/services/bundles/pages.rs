//! `verify/ID/`: the page that a claim's QR code leads to, and the code itself.
//!
//! The page's script makes the checks of §5 in the reader's browser. A site can serve any script, so
//! the page also gives the command that checks without one.

use anyhow::{Result, anyhow};
use factmesh_protocol::cocivium::{Claim, ClaimId, QrPayload};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use qrcode::{QrCode, render::svg::Color};
use rayon::prelude::*;

use super::{files, folder::Folder};
use crate::services::static_page::head_start;
use crate::services::verify::diff;

const POLICY: &str = "default-src 'none'; img-src 'self'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'";
const SCRIPT: &str = include_str!("verify.js");
const STYLE: &str = ":root{color-scheme:light dark}\
    body{font:1rem/1.5 system-ui,sans-serif;max-width:42rem;margin:2rem auto;padding:0 1rem;\
    overflow-wrap:anywhere}\
    pre,.body{white-space:pre-wrap}dt{font-weight:600}dd{margin:0 0 .5rem}\
    .notice{border-inline-start:.3rem solid #c2410c;padding-inline-start:1rem}\
    #result{border:2px solid;border-radius:.4rem;padding:0 1rem}\
    #result[data-result=PASS]{border-color:#15803d}#result[data-result=FAIL]{border-color:#c2410c}";

impl Folder {
    pub fn rewrite_pages(&self) -> Result<()> {
        self.logged.par_iter().try_for_each(|id| self.write_page(id))
    }

    pub fn write_page(&self, id: &ClaimId) -> Result<()> {
        let folder = self.path.join("verify").join(id.as_str());
        // A page from before `--no-pages` must not go on showing what was corrected.
        if !self.settings.pages && !folder.exists() {
            return Ok(());
        }
        files::write_derived(&folder.join("verify.js"), SCRIPT)?;
        let genuine = self.genuine(id)?;
        if let Some((_, payload)) = &genuine {
            files::write_derived(&folder.join("qr.json"), &payload.to_string())?;
            files::write_derived(&folder.join("qr.svg"), &svg(&qr_code(payload)?))?;
        }
        let successor = self.head.superseded.get(id);
        let newer = successor.map(|by| self.genuine(by)).transpose()?.flatten();
        let changes = genuine.as_ref().zip(newer).map(|((old, _), (new, _))| diff(old, &new));
        let content = html! {
            section #result role="status" data-claim=(id) {
                p { "Not checked: this page needs its script to check the claim." }
            }
            @if let Some(by) = successor {
                div.notice {
                    p { strong { "Superseded" } " by " a href={ "../" (by) "/" } { (by) } "." }
                    @if let Some(changes) = changes { pre { (changes) } }
                }
            }
            @match &genuine {
                Some((claim, payload)) => { (statement(claim, payload)) }
                None => { h1 { (id) } p { "This claim was erased, or can no longer be verified." } }
            }
        };
        files::write_derived(&folder.join("index.html"), &page(id, content).into_string())
    }

    fn genuine(&self, id: &ClaimId) -> Result<Option<(Claim, QrPayload)>> {
        Ok(self.location.claim(id)?.ok().and_then(|claim| {
            let payload = self.settings.issuer.qr_of(&claim, claim.verify(&self.keys).ok()?.sha256);
            Some((claim, payload))
        }))
    }
}

pub(crate) fn qr_code(payload: &QrPayload) -> Result<QrCode> {
    QrCode::new(payload.to_string()).map_err(|error| anyhow!("cannot make a QR code: {error}"))
}

pub(crate) fn svg(code: &QrCode) -> String {
    code.render::<Color<'_>>().module_dimensions(4, 4).build()
}

fn statement(claim: &Claim, payload: &QrPayload) -> Markup {
    let text = |pointer| claim.text(pointer).unwrap_or_default();
    let is_listed = |link: &&str| {
        *link != payload.url && (link.starts_with("https://") || link.starts_with("http://"))
    };
    html! {
        h1 #title dir="auto" { (claim.text("/title").unwrap_or(claim.id().as_str())) }
        p.body #body dir="auto" { (text("/body")) }
        @for link in claim.links().filter(is_listed) { p { a href=(link) { (link) } } }
        dl {
            dt { "Issuer" } dd dir="auto" { (text("/issuer/name")) }
            dt { "Issued at" } dd { (text("/issued_at")) }
            dt { "Key" } dd { (text("/issuer/key_id")) }
            dt { "SHA-256" } dd { code { (hex::encode(payload.sha256)) } }
        }
        h2 { "Check it without this site’s script" }
        p {
            "This command checks " a href={ "../../" (claim.id().path()) } { "the signed file" }
            " against the issuer's keys and log:"
        }
        pre { "factmesh verify " (payload.url) }
        img src="qr.svg" alt="A QR code with this claim's id, hash and address";
    }
}

fn page(id: &ClaimId, content: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                (head_start(POLICY, &id.to_string()))
                style { (PreEscaped(STYLE)) }
                script defer src="verify.js" {}
            }
            body { main { (content) } }
        }
    }
}
