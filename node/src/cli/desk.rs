//! `factmesh desk`, which prints a link that signs one person in, once.

use anyhow::Result;
use serde_json::json;

use super::{
    client::Client,
    output::{Output, note},
};
use crate::services::sessions::{NewLink, SignInLink};

const USUAL_ADDRESS: &str = "http://127.0.0.1:7421";

#[derive(clap::Args)]
pub(super) struct Args {
    /// Sign in the holder of this named token, and not the operator
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// How long the link is good for, up to a week [default: 15]
    #[arg(long)]
    minutes: Option<u32>,
    /// The address at which that person reaches the node, as behind a proxy
    #[arg(long)]
    url: Option<url::Url>,
}

impl Args {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let link: SignInLink = client
            .post("/v1/desk/links", &NewLink { name: self.name, minutes: self.minutes })
            .await?;
        if client.holds_store() {
            note("note: no node is running; the link works once `factmesh run` has started one");
        }
        let address =
            self.url.as_ref().map(url::Url::as_str).or(client.address()).unwrap_or(USUAL_ADDRESS);
        let url = format!("{}{}", address.trim_end_matches('/'), link.path);
        note(format_args!("note: it works once, until {}", link.expires));
        output.result(&json!({"url": url, "expires": link.expires}), || url.clone())
    }
}
