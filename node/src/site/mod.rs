//! Publishing a site, and following others.

use crate::{Config, Result, engine::Engine, tasks::Tasks};

/// Starts the tasks that keep our site fresh and poll the sites that we follow.
pub(crate) fn start(_engine: &Engine, _config: &Config, _tasks: &Tasks) -> Result<()> {
    Ok(())
}
