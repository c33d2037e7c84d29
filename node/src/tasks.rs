//! The node's tasks, kept so that shutdown can end them all and wait for them.

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, OnceLock},
};

use futures::FutureExt;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::Error;

#[derive(Clone, Default)]
pub(crate) struct Tasks {
    tracker: TaskTracker,
    pub stopping: CancellationToken,
    pub failure: Arc<OnceLock<Error>>,
}

impl Tasks {
    /// Runs a task that the node cannot do without. If it ends, the node stops rather than run on
    /// deaf.
    pub fn spawn(&self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        let tasks = self.clone();
        self.spawn_brief(async move {
            let _ = AssertUnwindSafe(task).catch_unwind().await;
            if !tasks.stopping.is_cancelled() {
                tracing::error!("the {name} task died; stopping the node");
                tasks.failure.get_or_init(|| Error::internal(format!("the {name} task died")));
                tasks.stopping.cancel();
            }
        });
    }

    /// Runs a task that ends by itself.
    pub fn spawn_brief(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(self.stopping.clone().run_until_cancelled_owned(task));
    }

    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}
