//! `factmesh check`.

use anyhow::{Result, bail};

use super::{client::Target, output::Output};

#[derive(clap::Args)]
pub(super) struct Args {}

impl Args {
    pub async fn run(self, _target: &Target, _output: Output) -> Result<()> {
        bail!("not built yet")
    }
}
