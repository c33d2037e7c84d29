//! `factmesh search`.

use anyhow::Result;
use factmesh_protocol::{Did, Verdict};

use super::{client::Client, output::Output, render, signing::keyword};
use crate::view;

#[derive(clap::Args)]
pub(super) struct Search {
    /// Some words, a whole post, a paper's title, or the address of a story or a fact check
    #[arg(required = true)]
    words: Vec<String>,
    /// Only claims with this status, or attested with this verdict
    #[arg(long, value_parser = keyword::<Verdict>)]
    status: Option<Verdict>,
    /// Only claims that this author states or has checked
    #[arg(long, value_name = "DID")]
    author: Option<Did>,
    /// Only claims of this topic or a narrower one
    #[arg(long)]
    topic: Option<String>,
    /// The most to list
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
}

impl Search {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let limit = usize::from(self.limit);
        let page = async |after, listed: usize| {
            let params = [
                ("q", Some(self.words.join(" "))),
                ("status", self.status.map(|status| status.to_string())),
                ("author", self.author.as_ref().map(Did::to_string)),
                ("topic", self.topic.clone()),
                ("after", after),
                ("limit", Some((limit - listed).to_string())),
            ];
            client.get::<view::SearchResults>("/v1/search", &params).await
        };
        let mut all = page(None, 0).await?;
        while all.next.is_some() && all.results.len() < limit {
            let next = page(all.next.take(), all.results.len()).await?;
            all.results.extend(next.results);
            all.authors.extend(next.authors);
            all.next = next.next;
            all.complete &= next.complete;
            all.more_of_strangers = next.more_of_strangers;
        }
        output.result(&all, || render::search(&all))
    }
}
