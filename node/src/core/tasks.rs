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
                tasks.fail(Error::internal(format!("the {name} task died")));
            }
        });
    }

    /// As [`Self::spawn`], for a task that is needed only until `done` is cancelled.
    pub fn spawn_until(
        &self,
        name: &'static str,
        done: CancellationToken,
        task: impl Future<Output = ()> + Send + 'static,
    ) {
        let tasks = self.clone();
        self.spawn_brief(async move {
            if done.run_until_cancelled(AssertUnwindSafe(task).catch_unwind()).await.is_some() {
                tasks.fail(Error::internal(format!("a {name} task died")));
            }
        });
    }

    /// Runs a task that ends by itself.
    pub fn spawn_brief(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(self.stopping.clone().run_until_cancelled_owned(task));
    }

    /// Runs a task that watches `stopping` itself, so as to finish tidily.
    pub fn spawn_to_the_end(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(task);
    }

    /// Stops the node, and has its shutdown report `error`.
    pub fn fail(&self, error: Error) {
        tracing::error!("{error}; stopping the node");
        self.failure.get_or_init(|| error);
        self.stopping.cancel();
    }

    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_task_that_panics_stops_the_others_and_is_named() {
        let tasks = Tasks::default();
        tasks.spawn("patient", std::future::pending());
        tasks.spawn("doomed", async { panic!("on purpose") });
        tasks.stopping.cancelled().await;
        tasks.stop().await;
        assert_eq!(tasks.failure.get(), Some(&Error::internal("the doomed task died")));
    }
}
