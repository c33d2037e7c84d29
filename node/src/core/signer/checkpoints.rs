//! Our own transparency logs: signing checkpoints early, and recovering from a lost store or a
//! wrong clock.

use factmesh_protocol::{Did, Timestamp};
use factmesh_store::LogId;

use super::NodeSigner;
use crate::Result;

impl NodeSigner<'_> {
    /// Has checkpoints list all that was signed so far, and gives the feeds whose logs must wait.
    /// With `resume` none waits: the operator says that no peer has a later checkpoint.
    pub async fn checkpoint(self, resume: bool) -> Result<Vec<Did>> {
        let _pinned = self.pin_keys().await;
        if resume {
            self.0.write(1, |batch| batch.resume_all_logs()).await?;
        }
        self.flush_logs().await?;
        Ok(self.recovering_logs().await?.into_iter().map(|log| log.author).collect())
    }

    /// The caller has pinned the keys, or suspended signing.
    pub async fn flush_logs(self) -> Result<()> {
        loop {
            let keys = self.keys();
            if self.0.write(1, move |batch| keys.checkpoint(batch, true)).await? {
                return Ok(());
            }
        }
    }

    pub async fn recovering_logs(self) -> Result<Vec<LogId>> {
        match self.0.reader().head().is_recovering {
            true => self.0.read(|query| Ok(query.recovering_logs()?)).await,
            false => Ok(Vec::new()),
        }
    }

    /// Lets `logs` go on, now that we hold all that a peer who carries them does.
    pub async fn resume_logs(self, logs: Vec<LogId>) -> Result<()> {
        self.0.write(1, move |batch| batch.resume_logs(&logs)).await
    }

    /// Signs again what is dated ahead, once the clock is known to be right, and says how many
    /// records that was.
    pub async fn redate(self) -> Result<usize> {
        let _pinned = self.pin_keys().await;
        let keys = self.keys();
        let signed = self
            .0
            .write(1, move |batch| batch.redate(|log, policy| keys.signer_of(log, policy)))
            .await?;
        if signed > 0 {
            tracing::warn!(
                records = signed,
                "signed again what was dated by a clock that was ahead"
            );
        }
        self.flush_logs().await?;
        Ok(signed)
    }
}

/// What to tell an operator whose node has a record of this `date`.
pub(crate) fn misdated(date: Timestamp) -> String {
    format!(
        "this node has signed records dated up to {date}, which is ahead of its clock. If the clock \
         is behind, set it. If it is right, they are signed again once a peer has deferred them, or \
         on `factmesh checkpoint --redate`; checkpoints wait until then"
    )
}
