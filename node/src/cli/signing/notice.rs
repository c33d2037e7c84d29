//! `notice`: what has happened to a source.

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use factmesh_protocol::{ClaimHash, formats::references::Reference, record::NoticeKind};
use serde_json::{Value, json};

use super::{keyword, publish::link, some_text, web_address};
use crate::{
    cli::{
        client::Client,
        output::{clean, note},
        show::find_claim,
    },
    core::drafting::likely_dois,
};

#[derive(Args)]
pub(in crate::cli) struct Notice {
    /// A DOI, pmid:ID, a URL, or a claim
    #[arg(value_parser = some_text)]
    source: String,
    /// RETRACTED, DISPUTED, CORRECTED or REINSTATED
    #[arg(long, value_parser = keyword::<NoticeKind>)]
    status: NoticeKind,
    /// The source's title
    #[arg(long)]
    title: Option<String>,
    /// Where to read the notice
    #[arg(long, value_parser = web_address)]
    url: Option<String>,
    /// Why
    #[arg(long)]
    reason: Option<String>,
}

impl Notice {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        Ok(json!({
            "type": "SOURCE_NOTICE",
            "source": self.source(client).await?,
            "notice": self.status,
            "title": self.title,
            "url": self.url,
            "rationale": self.reason,
        }))
    }

    async fn source(&self, client: &Client) -> Result<String> {
        let typed = self.source.trim();
        let entries = link(client, typed, None).await?.entries;
        let mut names: Vec<_> = entries.into_iter().filter_map(|entry| entry.uri).collect();
        names.dedup();
        match names.as_slice() {
            [] if typed.parse::<ClaimHash>().is_ok() => Ok(typed.to_owned()),
            [] => {
                let found = find_claim(client, typed).await;
                let found = found.context("the source is not a DOI, a PubMed id or a URL")?;
                Ok(found.claim_hash.to_string())
            }
            [name] => {
                let is_in_doubt = typed != name && Reference::from_text(typed).is_cut;
                ensure!(!is_in_doubt, "the DOI {name} looks cut or damaged; give the DOI alone");
                by_doi(name)
            }
            several => bail!("a notice is on one source, and that names {}", several.join(", ")),
        }
    }
}

/// A publisher's link has a key for each place where its DOI could end, and the shorter ones are
/// also keys of the links to other papers.
fn by_doi(name: &str) -> Result<String> {
    match likely_dois(name).as_slice() {
        [] => Ok(name.to_owned()),
        [doi] => {
            note(format_args!("note: the notice names {}, from that link", clean(doi.as_str())));
            Ok(doi.to_string())
        }
        several => {
            let dois: Vec<_> = several.iter().map(ToString::to_string).collect();
            bail!("the DOI in that link may be {}; give the DOI itself", dois.join(" or "))
        }
    }
}
