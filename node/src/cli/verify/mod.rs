//! `factmesh verify`.

mod input;
mod node;
mod render;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
use factmesh_protocol::{cocivium::KeySet, identity::DidDocument, json::parse_object};
use serde_json::Value;

use self::{input::Input, node::LazyClient};
use super::{client::Target, output::Output};
use crate::{
    Clock, Did,
    services::verify::{KeyRecords, Pins, Report, Signers, Verifier},
    text_file,
};

const MAX_KEYS_BYTES: u64 = 256 << 10;
const ADVICE: &str = "fetch them with --online, or give its did.json with --keys";

#[derive(clap::Args)]
pub(super) struct Args {
    /// A file, a bundle's folder, an https:// URL, a QR payload, or - for stdin
    #[arg(value_name = "FILE|URL|QR-PAYLOAD")]
    input: String,
    /// The CoCivium bundle to check against; the input may then be a claim's id [default: the one
    /// that the input is in, or that a QR payload names]
    #[arg(long, value_name = "DIR|URL")]
    bundle: Option<String>,
    /// Take the signer's keys from this keys.json or did.json, and from nowhere else
    #[arg(long, value_name = "FILE")]
    keys: Vec<PathBuf>,
    /// Count only the bundle's keys that are in this output of `dig TXT _cocivium._auth.HOST`
    #[arg(long, value_name = "TEXT")]
    dns_txt: Option<String>,
    /// For a file too, fetch what it refers to: DID documents, status lists, bundles and TXT records
    #[arg(long)]
    online: bool,
    /// Ask this server for the issuer's TXT record [default: the system's]
    #[arg(long, value_name = "IP:PORT")]
    dns_server: Option<SocketAddr>,
}

impl Args {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let node = LazyClient::new(target);
        let report = tokio::task::block_in_place(|| self.verify(&node));
        node.close().await?;
        let report = report?;
        let printed = output.result(&report, || render::report(&report));
        // A reader that hangs up early must not turn FAIL into success.
        match report.failures.first() {
            Some(first) => bail!("the check failed: {}: {}", first.code, first.detail),
            None => printed,
        }
    }

    fn verify(self, node: &LazyClient<'_>) -> Result<Report> {
        let (input, location, online) =
            Input::find(&self.input, self.bundle.as_deref(), self.online, node)?;
        let ask = |question| node.ask(question);
        let mut signers = Signers::new(&ask, online, ADVICE);
        let mut pins = Pins { keys: None, dns_txt: self.dns_txt, dns: None };
        if online {
            let private = node.fetch_settings()?.hosts.into_keys().collect();
            pins.dns = Some(Arc::new(KeyRecords::new(self.dns_server, private)));
        }
        for path in &self.keys {
            let name = path.display().to_string();
            let mut pin = || {
                let text = text_file::read(path, MAX_KEYS_BYTES)?;
                let json = parse_object(text.as_bytes()).map(Value::from).unwrap_or_default();
                match json["id"].as_str().and_then(|id| id.parse::<Did>().ok()) {
                    Some(did) => signers.pin(DidDocument::read(&did, &json)?, &name),
                    None => {
                        ensure!(pins.keys.is_none(), "give one keys.json at most");
                        pins.keys = Some((KeySet::parse(text.as_bytes())?, name.clone()));
                    }
                }
                anyhow::Ok(())
            };
            pin().with_context(|| name.clone())?;
        }
        let mut verifier = Verifier::new(Clock::system().now(), signers, location, pins);
        Ok(match input {
            Input::Part(part) => verifier.part(&part)?,
            Input::Text { text, sig } => verifier.text(&text, sig.as_deref())?,
        })
    }
}
