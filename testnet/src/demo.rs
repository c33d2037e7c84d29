//! `factmesh-testnet demo`: one retraction's journey, on five real nodes and made-up data.

use std::{
    io::IsTerminal,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use clap::Args;
use factmesh::{ClaimHash, Config, Draft, Node, Verdict, view};
use futures::future::try_join_all;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{self, address, cite, publication, stop_signal, until, until_met};

const FINDING: &str = "Four hours of sleep doubles memory in students.";
const STORY: &str = "Scientists say that students learn more on less sleep.";
const ADVICE: &str = "Stay up late before your exam.";
/// Time to read each part, when someone is watching.
const BEAT: Duration = Duration::from_millis(1200);

#[derive(Args)]
pub struct Demo {
    /// Stop when the story ends
    #[arg(long)]
    exit: bool,
}

struct Cast {
    relay: Node,
    journal: Node,
    newsroom: Node,
    checker: Node,
    blog: Node,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let dir = TempDir::with_prefix("factmesh-demo-")?;
        let cast = Cast::start(dir.path()).await?;
        let stop = stop_signal()?;
        cast.tell_story().await?;
        if !self.exit {
            cast.invite(dir.path())?;
            stop.await;
        }
        try_join_all(
            [cast.relay, cast.journal, cast.newsroom, cast.checker, cast.blog].map(Node::shutdown),
        )
        .await?;
        Ok(())
    }
}

impl Cast {
    async fn start(dir: &Path) -> Result<Self> {
        let mut config = support::config(&dir.join("relay"));
        config.relay = true;
        let relay = Node::start(config).await?;
        let join = async |name: &str, configure: &dyn Fn(&mut Config)| {
            let mut config = support::config(&dir.join(name));
            config.peers = vec![address(&relay)?];
            configure(&mut config);
            let node = Node::start(config).await?;
            until_met(&node, 1).await?;
            node.author(Draft::new(&json!({"type": "PROFILE", "name": format!("The {name}")}))?)
                .await?;
            anyhow::Ok(node)
        };
        let (journal, checker) = (join("journal", &|_| ()).await?, join("checker", &|_| ()).await?);
        let newsroom = join("newsroom", &|config| config.trust = vec![checker.did()]).await?;
        let blog = join("blog", &|_| ()).await?;
        Ok(Self { relay, journal, newsroom, checker, blog })
    }

    async fn tell_story(&self) -> Result<()> {
        part(
            "Five nodes are up on this machine. A journal, a newsroom, a fact-checker \
             and a blog\neach know only the relay. All the data is made up.",
        )
        .await;

        part("1. Publish. Each claim is signed, and names what it rests on.").await;
        self.journal.author(publication(FINDING, &[])?).await?;
        println!("   journal   “{FINDING}”");
        self.newsroom.author(publication(STORY, &[cite(&self.journal.did(), FINDING)])?).await?;
        println!("   newsroom  “{STORY}”, citing the journal");
        self.blog.author(publication(ADVICE, &[cite(&self.newsroom.did(), STORY)])?).await?;
        println!("   blog      “{ADVICE}”, citing the newsroom");
        wait_for(&self.blog, FINDING, |_| true).await?;
        println!(
            "   The blog's node has followed the citations upstream, and now holds the journal's claim."
        );

        part("2. Attest. The fact-checker reviews the story.").await;
        let review = json!({
            "type": "ATTESTATION",
            "claimText": STORY,
            "verdict": "QUALIFIED",
            "consensusDomain": "journalism-default",
            "rating": "One small study",
        });
        self.checker.author(Draft::new(&review)?).await?;
        let story = wait_for(&self.newsroom, STORY, |claim| !claim.attestations.is_empty()).await?;
        for (verdict, rating) in
            story.attestations.iter().filter_map(|one| one.verdict.zip(one.rating.as_ref()))
        {
            println!(
                "   The newsroom sees “{rating}” ({verdict}). An attestation \
                 informs, and flags nothing."
            );
        }

        part("3. Retract. The journal finds that the data was invented.").await;
        let started = Instant::now();
        self.journal
            .author(Draft::new(&json!({
                "type": "RETRACTED",
                "claimHash": ClaimHash::of(FINDING),
                "rationale": "The data was invented.",
            }))?)
            .await?;
        wait_for(&self.newsroom, STORY, has_status(Verdict::CascadePending)).await?;
        let advice = wait_for(&self.blog, ADVICE, has_status(Verdict::CascadePending)).await?;
        println!("   The retraction reached the blog in {} ms.", started.elapsed().as_millis());

        part("4. Cascade. Each node works out for itself what rests on the retracted claim.").await;
        for (name, node, text) in [
            ("journal", &self.journal, FINDING),
            ("newsroom", &self.newsroom, STORY),
            ("blog", &self.blog, ADVICE),
        ] {
            for assertion in node.claim(ClaimHash::of(text)).await?.assertions {
                println!("   {name:9} {:16} “{text}”", assertion.status);
            }
        }
        println!("   The blog never cited the journal, yet its node can say why it is flagged:");
        for step in advice
            .assertions
            .iter()
            .flat_map(|assertion| &assertion.causes)
            .flat_map(|cause| &cause.path)
        {
            println!("     rests on “{}”", step.excerpt.as_deref().unwrap_or_default());
        }
        Ok(())
    }

    fn invite(&self, dir: &Path) -> Result<()> {
        println!("\nThe nodes are still up, each with its own explorer:\n");
        for (name, node) in [
            ("relay", &self.relay),
            ("journal", &self.journal),
            ("newsroom", &self.newsroom),
            ("checker", &self.checker),
            ("blog", &self.blog),
        ] {
            println!("   {name:9} http://{}/", node.http_address().context("no HTTP")?);
        }
        let relay = self.relay.http_address().context("no HTTP")?;
        // In another profile, everything would be built again.
        let profile = if cfg!(debug_assertions) { "" } else { " --release" };
        let factmesh = format!("cargo run{profile} -- --data-dir {}", dir.display());
        println!("\nSee why the blog's advice is flagged, and watch the page change:\n");
        println!("   http://{relay}/claims/{}", ClaimHash::of(ADVICE));
        println!("\nIn another terminal, try these. The first builds the `factmesh` command.\n");
        println!("   curl http://{relay}/v1/claims/{}", ClaimHash::of(ADVICE));
        println!("   {factmesh}/blog pending");
        println!("   {factmesh}/newsroom reverify '{STORY}'");
        println!("   {factmesh}/blog watch");
        println!("\nCtrl-C stops the nodes and deletes their folders.");
        Ok(())
    }
}

async fn part(title: &str) {
    if std::io::stdout().is_terminal() {
        tokio::time::sleep(BEAT).await;
    }
    println!("\n{title}");
}

fn has_status(status: Verdict) -> impl Fn(&view::Claim) -> bool {
    move |claim| claim.assertions.iter().any(|assertion| assertion.status == status)
}

async fn wait_for(
    node: &Node,
    text: &str,
    holds: impl Fn(&view::Claim) -> bool,
) -> Result<view::Claim> {
    let claim = ClaimHash::of(text);
    until("the news arrives", async || node.claim(claim).await.is_ok_and(|found| holds(&found)))
        .await?;
    Ok(node.claim(claim).await?)
}
