//! Noticing that the clock is wrong or was, and mending what it dated.

use factmesh_protocol::{Timestamp, record::MAX_CLOCK_LEAD};

use super::Core;
use crate::Result;

impl Core {
    /// The date of our latest record, if peers with our clock would defer it.
    pub fn dated_ahead(&self) -> Option<Timestamp> {
        self.reader().head().latest_own.filter(|date| *date > self.now().plus(MAX_CLOCK_LEAD))
    }

    /// Signs again what is dated ahead, once the clock is known to be right, and says how many
    /// records that was.
    pub async fn redate(&self) -> Result<usize> {
        let _signing = self.0.signing.read().await;
        let keys = self.keys();
        let signed = self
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
