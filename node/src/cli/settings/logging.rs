//! The log on stderr. `FACTMESH_LOG` says how much of it there is.

use std::io::{self, IsTerminal};

use clap::ValueEnum;
use serde::Deserialize;
use tracing_subscriber::EnvFilter;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum LogFormat {
    #[default]
    Text,
    Json,
}

pub(in crate::cli) fn start_for_command() {
    start(LogFormat::Text, "off,factmesh=warn");
}

pub(super) fn start_for_node(format: LogFormat) {
    start(format, "off,factmesh=info");
    if format == LogFormat::Json {
        std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
    }
}

fn start(format: LogFormat, usual_filter: &str) {
    let filter = EnvFilter::try_from_env("FACTMESH_LOG").unwrap_or_else(|_| usual_filter.into());
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
    // This fails only if there is a log already.
    let _ = match format {
        LogFormat::Text => log.with_ansi(io::stderr().is_terminal()).with_target(false).try_init(),
        LogFormat::Json => log.json().flatten_event(true).try_init(),
    };
}
