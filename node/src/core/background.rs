//! Threads that give way to all others.
//!
//! Slots bound how many slow reads strangers have running, but the kernel would still give each as
//! much of a core as it gives the writer. With two cores, two clients could so take most of the
//! writer's time.

use std::{io, sync::LazyLock, time::Duration};

use tokio::runtime::{Builder, Runtime};

use crate::{Error, Result};

/// About a tenth of an ordinary thread's share.
const NICENESS: i32 = 10;
/// Each thread keeps some megabytes while it lives.
const IDLE_THREAD: Duration = Duration::from_secs(2);

/// Only its pool of blocking threads is used. A thread cannot get its priority back, so they cannot
/// be those of the caller's runtime.
static POOL: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread()
        .thread_name("background")
        .thread_keep_alive(IDLE_THREAD)
        .on_thread_start(lower_priority)
        .build()
});

/// As [`super::blocking`], on such a thread.
pub(super) async fn run<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    POOL.as_ref().map_err(Error::internal)?.spawn_blocking(work).await.map_err(Error::internal)
}

/// Other systems would lower that of the whole process.
fn lower_priority() {
    if cfg!(target_os = "linux")
        && let Err(error) = rustix::process::nice(NICENESS)
    {
        tracing::debug!(%error, "could not lower a thread's priority");
    }
}
