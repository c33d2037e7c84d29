//! Our own transparency logs: signing checkpoints out of turn, and recovering after a lost store.

use factmesh_protocol::Did;
use factmesh_store::LogId;

use super::Core;
use crate::Result;

impl Core {
    /// Has checkpoints list all that was signed so far, and gives the feeds whose logs must wait.
    /// With `resume` none waits: the operator says that no peer has a later checkpoint.
    pub async fn checkpoint(&self, resume: bool) -> Result<Vec<Did>> {
        let _signing = self.0.signing.read().await;
        if resume {
            self.write(1, |batch| batch.resume_all_logs()).await?;
        }
        self.flush_logs().await?;
        Ok(self.recovering_logs().await?.into_iter().map(|log| log.author).collect())
    }

    /// The caller holds the signing lock.
    pub(super) async fn flush_logs(&self) -> Result<()> {
        loop {
            let keys = self.keys();
            if self.write(1, move |batch| keys.checkpoint(batch, true)).await? {
                return Ok(());
            }
        }
    }

    pub async fn recovering_logs(&self) -> Result<Vec<LogId>> {
        match self.reader().head().is_recovering {
            true => self.read(|query| Ok(query.recovering_logs()?)).await,
            false => Ok(Vec::new()),
        }
    }

    /// Lets `logs` go on, now that we hold all that a peer who carries them does.
    pub async fn resume_logs(&self, logs: Vec<LogId>) -> Result<()> {
        self.write(1, move |batch| batch.resume_logs(&logs)).await
    }
}
