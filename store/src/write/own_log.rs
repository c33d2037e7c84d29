//! Adds the records that this store signs to its transparency log, and signs its checkpoints.

use std::time::Duration;

use factmesh_protocol::{
    Record, RecordHash, Refusal, Signer, Timestamp,
    log::{self, ADDS_PER_CHECKPOINT},
    policy::Policy,
};
use serde::{Deserialize, Serialize};

use super::Batch;
use crate::{
    Error, LogId, Result, Via,
    chain::{Chain, OwnLog, Phase, is_checkpoint},
    keys::{Key, Seq, Table},
};

/// Records signed this close together share a checkpoint.
const GATHERING: Duration = Duration::from_secs(2);
/// A little under a day, so that followers can count on one a day.
const HEARTBEAT: Duration = Duration::from_secs(23 * 3600);
/// After a refusal, or while it is not known whether the clock was ahead or is behind.
const RETRY: Duration = Duration::from_secs(60);
/// Hashes logged in one batch, which bounds how long other writes wait.
const HASHES_PER_BATCH: usize = 4 * ADDS_PER_CHECKPOINT;

/// What holds for all our logs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Logging {
    pub due: Option<Timestamp>,
    /// Our keys signed before this store did, so each log must be recovered before it goes on.
    is_inherited: bool,
    pub is_recovering: bool,
}

impl Logging {
    pub fn key() -> Key {
        Key::meta("logging")
    }
}

impl Batch<'_> {
    /// Signs the checkpoints that are due, or with `at_once` those that soon would be. `signer_for`
    /// gives the key of a log. It says whether it got through them all, and
    /// [`crate::Head::next_checkpoint`] says when to call it again.
    pub fn checkpoint(
        &mut self,
        signer_for: impl Fn(&LogId, &Policy) -> Option<Signer>,
        at_once: bool,
    ) -> Result<bool> {
        // A time that is far ahead was set by a clock that has since been put back.
        let soon = if at_once { self.now.plus(GATHERING) } else { self.now };
        if self.logging.due.is_none_or(|due| due > soon && due <= self.now.plus(HEARTBEAT)) {
            return Ok(true);
        }
        self.logging.due = None;
        let mut room = HASHES_PER_BATCH;
        'logs: for mut log in self.own_logs()? {
            let Some(signer) = signer_for(&log.id, &self.carrying.policy)
                .filter(|_| log.phase != Phase::Recovering)
            else {
                continue;
            };
            self.take_up(&mut log)?;
            if self.misdated_head(&log)?.is_some() {
                self.look_again_by(self.now.plus(RETRY));
                continue;
            }
            while self.next_checkpoint(&log)?.is_some_and(|due| due <= self.now) && room > 0 {
                match self.sign_checkpoint(&mut log, &signer)? {
                    Ok(hashes) => room = room.saturating_sub(hashes.max(16)),
                    Err(refusal) => {
                        tracing::warn!(feed = %log.id.author, %refusal, "could not sign a checkpoint");
                        self.look_again_by(self.now.plus(RETRY));
                        continue 'logs;
                    }
                }
            }
            self.next_checkpoint(&log)?.into_iter().for_each(|due| self.look_again_by(due));
        }
        Ok(room > 0)
    }

    /// Says that our keys have signed elsewhere, as in a store that was lost or that went on after
    /// a backup. No log goes on until it is resumed.
    pub fn inherit_logs(&mut self, own: Option<&Signer>) -> Result<()> {
        self.logging.is_inherited = true;
        own.map_or(Ok(()), |own| self.own_log(log_of(own)).map(drop))?;
        self.change_phases(|_, _| Phase::Recovering)
    }

    /// Lets those of `logs` go on for which no checkpoint is known to be missing.
    pub fn resume_logs(&mut self, logs: &[LogId]) -> Result<()> {
        let mut whole = Vec::new();
        for id in logs {
            let feed = self.name_feed(&id.author)?;
            whole.extend(self.kv.is_rooted(Chain { feed, key: id.key })?.then_some(id));
        }
        self.change_phases(|id, phase| match phase {
            Phase::Recovering if whole.contains(&id) => Phase::Resuming,
            other => other,
        })
    }

    /// Lets every log go on from what is held, on the operator's word that there is no more.
    pub fn resume_all_logs(&mut self) -> Result<()> {
        self.logging.is_inherited = false;
        self.change_phases(|_, phase| match phase {
            Phase::Recovering => Phase::Resuming,
            other => other,
        })
    }

    pub(super) fn join_own_log(&mut self, record: &Record, seq: Seq, via: Via) -> Result<()> {
        if via != Via::Signed || is_checkpoint(record) {
            return Ok(());
        }
        let id = LogId { author: record.author().clone(), key: record.key() };
        self.kv.put(id.key_in(Table::Unlogged).number(seq), &record.hash().0)?;
        self.look_again_by(self.now.plus(GATHERING));
        if !self.kv.has(&id.key_in(Table::OwnLog))? {
            self.own_log(id)?;
        }
        Ok(())
    }

    /// The log, which is started if there is none.
    pub(super) fn own_log(&mut self, id: LogId) -> Result<OwnLog> {
        if let Some(log) = self.kv.get(&id.key_in(Table::OwnLog))? {
            return Ok(log);
        }
        let phase = if self.logging.is_inherited { Phase::Recovering } else { Phase::Resuming };
        self.logging.is_recovering |= phase == Phase::Recovering;
        let log = OwnLog { id, head: None, tree: Default::default(), phase, is_adopted: false };
        self.save_log(&log)?;
        Ok(log)
    }

    /// Has a resumed log follow the last checkpoint that is held.
    pub(super) fn take_up(&mut self, log: &mut OwnLog) -> Result<()> {
        if log.phase != Phase::Resuming {
            return Ok(());
        }
        let chain = Chain { feed: self.name_feed(&log.id.author)?, key: log.id.key };
        if let Some(tip) = self.kv.tip(chain)?
            && log.head.is_none_or(|(head, _)| head != tip.hash())
            && let Some(tree) = self.kv.tree_at(Some(tip.hash()))?
        {
            (log.head, log.tree, log.is_adopted) = (Some((tip.hash(), tip.time())), tree, true);
        }
        log.phase = Phase::Writing;
        self.save_log(log)
    }

    /// Signs a checkpoint of the log's oldest unlogged records, and says how many those were.
    pub(super) fn sign_checkpoint(
        &mut self,
        log: &mut OwnLog,
        signer: &Signer,
    ) -> Result<std::result::Result<usize, Refusal>> {
        let feed = self.name_feed(&log.id.author)?;
        let waiting = self.kv.scan(&log.id.key_in(Table::Unlogged)).take(ADDS_PER_CHECKPOINT);
        let waiting = waiting.collect::<Result<Vec<_>>>()?;
        let mut adds = Vec::new();
        for row in &waiting {
            // An import signs the very same record again, which a lost store may have logged.
            let hash = RecordHash(row.value()?);
            if !(log.is_adopted && self.kv.any(&Table::Listed.key().short(hash.0).feed(feed))?) {
                adds.push(hash);
            }
        }
        let mut tree = log.tree.clone();
        let previous = log.head.map(|(hash, _)| hash);
        let draft = log::checkpoint(&mut tree, &adds, previous).map_err(Error::damaged)?;
        let signed = match self.sign(&draft, signer)? {
            Ok(signed) => signed,
            Err(refusal) => return Ok(Err(refusal)),
        };
        waiting.iter().for_each(|row| self.kv.delete(row.key()));
        (log.head, log.tree) = (Some((signed.hash(), self.now)), tree);
        self.save_log(log)?;
        Ok(Ok(waiting.len()))
    }

    pub(super) fn save_log(&mut self, log: &OwnLog) -> Result<()> {
        self.kv.put(log.id.key_in(Table::OwnLog), log)
    }

    /// Only the log of our present identity and key has a heartbeat, once it lists anything.
    fn next_checkpoint(&self, log: &OwnLog) -> Result<Option<Timestamp>> {
        if self.kv.any(&log.id.key_in(Table::Unlogged))? {
            return Ok(Some(self.now));
        }
        let beats = self.carrying.policy.own.as_ref() == Some(&log.id.author)
            && self.kv.is_in_use(&log.id)?;
        Ok(log.head.filter(|_| beats).map(|(_, time)| time.min(self.now).plus(HEARTBEAT)))
    }

    pub(super) fn look_again_by(&mut self, time: Timestamp) {
        self.logging.due = Some(self.logging.due.map_or(time, |due| due.min(time)));
    }

    pub(super) fn own_logs(&self) -> Result<Vec<OwnLog>> {
        self.kv.scan(&Table::OwnLog.key()).map(|row| row?.value()).collect()
    }

    pub(super) fn change_phases(&mut self, change: impl Fn(&LogId, Phase) -> Phase) -> Result<()> {
        self.logging.is_recovering = false;
        for mut log in self.own_logs()? {
            let phase = change(&log.id, log.phase);
            self.logging.is_recovering |= phase == Phase::Recovering;
            if std::mem::replace(&mut log.phase, phase) != phase {
                self.save_log(&log)?;
                self.look_again_by(self.now);
            }
        }
        Ok(())
    }
}

pub(super) fn log_of(signer: &Signer) -> LogId {
    LogId { author: signer.did().clone(), key: signer.public_key() }
}
