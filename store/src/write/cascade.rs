//! Keeping every assertion's causes up to date, a bounded step at a time.
//!
//! A cascade is reachability, worked out for each cause. An assertion that a cause reaches has a
//! mark that names the link it came through, so each cause's marks form a tree under its origin.
//!
//! Gaining a cause extends the tree. Losing one cannot be done by counting references, since a
//! cycle would keep itself flagged. It takes three phases:
//!
//! 1. **Doubt** the subtree under the broken link.
//! 2. **Offer** each doubted assertion the cause again, from any link whose mark is not in doubt.
//! 3. **Sweep** away the marks that are still in doubt.
//!
//! A phase runs only while the earlier ones have no work, and a write that breaks a link queues
//! its doubts in the same batch. So whenever an offer is made, every undoubted mark has an unbroken
//! chain to its origin, however writes and steps interleave. Readers count a doubted mark as a
//! cause, so an assertion that keeps a cause never flickers.

use std::collections::HashSet;

use factmesh_protocol::RecordHash;

use super::{Batch, queue::Work};
use crate::{
    Result,
    graph::{Mark, mark_key},
    keys::{NodeNo, Table},
};

/// The links or marks that one step looks at before it goes to the back of the queue.
const STEP: usize = 256;

impl Batch<'_> {
    /// Does queued cascade work until it has looked at about `budget` links, and says whether none
    /// is left.
    pub fn cascade(&mut self, budget: usize) -> Result<bool> {
        self.restand()?;
        let mut spent = 0;
        while spent < budget
            && let Some(work) = self.queue.pop(&mut self.kv)?
        {
            spent += 1 + match work {
                Work::DoubtBelow { node, cause, after } => {
                    self.doubt_below(node, RecordHash(cause), after)?
                }
                Work::Spread { node, cause, after } => {
                    self.spread(node, RecordHash(cause), after)?
                }
                Work::Draw { node, from, after } => self.draw(node, from, after.map(RecordHash))?,
                Work::Seek { node, cause } => self.seek(node, RecordHash(cause))?,
                Work::Sweep { node, cause } => self.sweep(node, RecordHash(cause))?,
            };
        }
        Ok(self.queue.is_empty())
    }

    /// Makes `node` give off `cause`, or with `None` stops it.
    pub(super) fn set_origin(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        origin: Option<Mark>,
    ) -> Result<()> {
        let old = self.kv.mark(node, cause)?;
        if old == origin {
            return Ok(());
        }
        self.replace_mark(node, cause, old, origin)?;
        if origin.is_some() {
            self.queue.push(Work::Spread { node, cause: cause.0, after: None });
            return Ok(());
        }
        self.queue.push(Work::DoubtBelow { node, cause: cause.0, after: None });
        if let Some(Mark::Own(_)) = old {
            // If the event was purged, a declaration may now bring its hash back here.
            self.queue.push(Work::Seek { node, cause: cause.0 });
        }
        Ok(())
    }

    /// Follows a change in whether the assertion has acknowledged `cause`.
    pub(super) fn review(&mut self, node: NodeNo, cause: RecordHash) -> Result<()> {
        if self.kv.has_acknowledged(node, cause)? {
            return self.set_origin(node, cause, None);
        }
        self.queue.push(Work::Seek { node, cause: cause.0 });
        Ok(())
    }

    /// Replaces what the assertion links to.
    pub(super) fn set_links(&mut self, node: NodeNo, links: Vec<NodeNo>) -> Result<()> {
        let old = std::mem::replace(&mut self.touch(node)?.links, links.clone());
        let mut dropped: HashSet<_> = old.into_iter().collect();
        for from in links.into_iter().filter(|from| !dropped.remove(from)) {
            self.kv.put(Table::Link.key().node(from).node(node), &())?;
            if self.kv.any(&Table::Mark.key().node(from))? {
                self.queue.push(Work::Draw { node, from, after: None });
            }
        }
        if dropped.is_empty() {
            return Ok(());
        }
        for from in &dropped {
            self.kv.delete(Table::Link.key().node(*from).node(node));
        }
        for (cause, mark) in self.kv.marks(node, None).collect::<Result<Vec<_>>>()? {
            self.doubt(node, cause, mark, |parent| dropped.contains(&parent))?;
        }
        Ok(())
    }

    fn doubt(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        mark: Mark,
        broken: impl Fn(NodeNo) -> bool,
    ) -> Result<()> {
        if let Mark::Reached { parent, grounded, doubted: false } = mark
            && broken(parent)
        {
            self.kv
                .put(mark_key(node, cause), &Mark::Reached { parent, grounded, doubted: true })?;
            let cause = cause.0;
            self.queue.push(Work::DoubtBelow { node, cause, after: None });
            self.queue.push(Work::Seek { node, cause });
            self.queue.push(Work::Sweep { node, cause });
        }
        Ok(())
    }

    fn doubt_below(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        after: Option<NodeNo>,
    ) -> Result<usize> {
        let (citers, resume) = self.next_citers(node, after)?;
        for &citer in &citers {
            if let Some(mark) = self.kv.mark(citer, cause)? {
                self.doubt(citer, cause, mark, |parent| parent == node)?;
            }
        }
        if resume.is_some() {
            self.queue.push(Work::DoubtBelow { node, cause: cause.0, after: resume });
        }
        Ok(citers.len())
    }

    fn spread(&mut self, node: NodeNo, cause: RecordHash, after: Option<NodeNo>) -> Result<usize> {
        let (citers, resume) = self.next_citers(node, after)?;
        if citers.is_empty() {
            return Ok(0);
        }
        let Some(mark) = self.kv.mark(node, cause)? else { return Ok(0) };
        for &citer in &citers {
            self.offer(citer, cause, node, mark)?;
        }
        if resume.is_some() {
            self.queue.push(Work::Spread { node, cause: cause.0, after: resume });
        }
        Ok(citers.len())
    }

    fn draw(&mut self, node: NodeNo, from: NodeNo, after: Option<RecordHash>) -> Result<usize> {
        if !self.kv.has(&Table::Link.key().node(from).node(node))? {
            return Ok(0);
        }
        let marks: Vec<_> = self.kv.marks(from, after).take(STEP).collect::<Result<_>>()?;
        for &(cause, mark) in &marks {
            self.offer(node, cause, from, mark)?;
        }
        if let Some((last, _)) = marks.get(STEP - 1) {
            self.queue.push(Work::Draw { node, from, after: Some(last.0) });
        }
        Ok(marks.len())
    }

    fn seek(&mut self, node: NodeNo, cause: RecordHash) -> Result<usize> {
        let links = self.peek(node)?.links;
        for &from in &links {
            if let Some(mark) = self.kv.mark(from, cause)? {
                self.offer(node, cause, from, mark)?;
            }
        }
        Ok(links.len())
    }

    fn sweep(&mut self, node: NodeNo, cause: RecordHash) -> Result<usize> {
        let mark = self.kv.mark(node, cause)?;
        if mark.is_some_and(Mark::is_doubted) {
            self.replace_mark(node, cause, mark, None)?;
        }
        Ok(0)
    }

    /// `node` takes the cause from `parent` unless it has acknowledged it or has it on terms as
    /// good.
    fn offer(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        parent: NodeNo,
        parents_mark: Mark,
    ) -> Result<()> {
        if parents_mark.is_doubted() {
            return Ok(());
        }
        let (old, grounded) = (self.kv.mark(node, cause)?, parents_mark.is_grounded());
        let takes = match old {
            Some(old) => old.is_doubted() || (grounded && !old.is_grounded()),
            None => !self.kv.has_acknowledged(node, cause)?,
        };
        if takes {
            self.replace_mark(
                node,
                cause,
                old,
                Some(Mark::Reached { parent, grounded, doubted: false }),
            )?;
            self.queue.push(Work::Spread { node, cause: cause.0, after: None });
        }
        Ok(())
    }

    /// One step's worth of citers, and where to resume if there may be more.
    fn next_citers(
        &self,
        node: NodeNo,
        after: Option<NodeNo>,
    ) -> Result<(Vec<NodeNo>, Option<NodeNo>)> {
        let citers: Vec<_> = self.kv.citers(node, after).take(STEP).collect::<Result<_>>()?;
        let resume = citers.get(STEP - 1).copied();
        Ok((citers, resume))
    }
}
