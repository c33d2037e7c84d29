//! Dates and signs drafts in the writer's order, so that concurrent commands cannot fork a feed.

use std::time::Duration;

use factmesh_protocol::{
    Body, ClaimHash, Code, Draft, Record, RecordHash, Refusal, Signer, Timestamp,
    declare::{Declared, LONGEST_WAIT, MAX_DECLARED_CAUSES, Step},
    record::Event,
};

use super::{Batch, Outcome};
use crate::{
    Error, Result, Via,
    keys::{NodeNo, Table},
};

impl Batch<'_> {
    /// Dates `draft` after every record that it should replace, signs it and stores it.
    pub fn sign(
        &mut self,
        draft: &Draft,
        signer: &Signer,
    ) -> Result<std::result::Result<Record, Refusal>> {
        let time = match self.date(draft, signer)? {
            Ok(time) => time,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let record = match draft.sign(signer, time) {
            Ok(record) => record,
            refused => return Ok(refused),
        };
        Ok(match self.add(&record, Via::Signed)? {
            Outcome::Stored | Outcome::Duplicate => Ok(record),
            Outcome::Refused(refusal) => Err(refusal),
        })
    }

    /// Looks at up to `limit` of our own assertions whose causes changed, and signs a
    /// `CASCADE_TRIGGERED` for each that needs one now. It waits for named feeds' cascades, since
    /// half a list of causes would have to be signed again, but for nobody else's.
    pub fn declare(&mut self, own: &[Signer], limit: usize) -> Result<()> {
        if !self.carrying.policy.settings.declare_cascades
            || self.queues.has_named_work(&self.kv, &self.carrying)?
        {
            return Ok(());
        }
        self.log_statuses()?;
        let due: Vec<_> = self.kv.scan(&Table::Due.key()).take(limit).collect::<Result<_>>()?;
        for row in due {
            let mut parts = row.parts();
            let time = Timestamp::from_ordinal(parts.number()?);
            let node = parts.node()?;
            // A time that is far ahead was set by a clock that has since been put back.
            if time > self.now && time <= self.now.plus(LONGEST_WAIT) {
                break;
            }
            self.kv.delete(row.key());
            self.declare_one(node, own)?;
        }
        Ok(())
    }

    pub(super) fn next_declaration(&self) -> Result<Option<Timestamp>> {
        let first = self
            .kv
            .first(&Table::Due.key())?
            .filter(|_| self.carrying.policy.settings.declare_cascades);
        first.map(|row| row.parts().number().map(Timestamp::from_ordinal)).transpose()
    }

    /// A rival that is dated ahead of the clock holds up only what would have to replace it.
    fn date(
        &mut self,
        draft: &Draft,
        signer: &Signer,
    ) -> Result<std::result::Result<Timestamp, Refusal>> {
        let rivals = self.rivals(signer.did(), draft.body())?;
        let Some(last) = rivals.map_or(Ok(None), |rivals| self.kv.first(&rivals))? else {
            return Ok(Ok(self.now));
        };
        let after = last.parts().last_first_time()?.plus(Duration::from_millis(1));
        if !self.is_ahead(after) {
            return Ok(Ok(after.max(self.now)));
        }
        let is_cause = |body: &Body| body.severity().is_some();
        let stands_beside = match draft.body() {
            Body::Checkpoint(_) | Body::Event(_, Event::ReVerified { .. }) => true,
            body => {
                is_cause(body)
                    && self.kv.record_at(last.value()?)?.is_some_and(|it| is_cause(it.body()))
            }
        };
        let detail = format!(
            "it must be dated after a record of {after}, and the clock says {}; if the clock is \
             right, run the node with a peer, or `factmesh checkpoint --redate`",
            self.now
        );
        Ok(if stands_beside { Ok(self.now) } else { Err(Refusal::new(Code::Future, detail)) })
    }

    fn declare_one(&mut self, node: NodeNo, signers: &[Signer]) -> Result<()> {
        let state = self.peek(node)?;
        let own = signers.iter().find(|signer| *signer.did() == state.author && state.events > 0);
        let Some(own) = own else { return Ok(()) };
        if self.kv.is_revoked(own.public_key())? {
            return Ok(());
        }
        let key = Table::Declared.key().bytes(state.claim).bytes(own.did().as_str());
        let last: Declared = self.kv.get(&key)?.unwrap_or_default();
        let retry_at = match last.next(self.grounded_causes(node)?, self.now) {
            Step::Rest => return Ok(()),
            Step::Wait(until) => until,
            Step::Sign(next) => {
                let draft = next.draft(ClaimHash(state.claim)).map_err(Error::damaged)?;
                match self.sign(&draft, own)? {
                    Ok(_) => return self.kv.put(key, &next),
                    Err(refusal) => {
                        tracing::warn!(claim = %state.id().claim, %refusal, "could not declare a cascade; will retry");
                        self.now.plus(Duration::from_secs(60))
                    }
                }
            }
        };
        self.kv.put(Table::Due.key().number(retry_at.ordinal()).node(node), &())
    }

    fn grounded_causes(&self, node: NodeNo) -> Result<Vec<RecordHash>> {
        let grounded = self.kv.marks(node, None).filter_map(|marked| {
            marked
                .map(|(cause, mark)| (mark.is_reached() && mark.is_grounded()).then_some(cause))
                .transpose()
        });
        grounded.take(MAX_DECLARED_CAUSES).collect()
    }
}
