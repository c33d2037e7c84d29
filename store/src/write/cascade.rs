//! Keeping every assertion's causes up to date, a bounded step at a time.
//!
//! A cascade is reachability, worked out for each cause. A node that a cause reaches has a mark
//! that names the link it came through, so each cause's marks form trees under its origins.
//!
//! Gaining a cause extends a tree. Losing one cannot be done by counting references, since a
//! cycle would keep itself flagged. It takes three phases:
//!
//! 1. **Doubt** the subtree under the broken link.
//! 2. **Offer** each doubted node the cause again, from any link whose mark is not in doubt.
//! 3. **Sweep** away the marks that are still in doubt.
//!
//! Within a tier a phase runs only while the earlier ones have no work, and a write that breaks a
//! link queues its doubts in the same batch. A higher tier does not wait for a lower one's doubts,
//! so it may take a cause from a mark that is about to be doubted; that doubt then reaches it too.
//! Readers count a doubted mark as a cause, so an assertion that keeps a cause never flickers.

use std::collections::HashSet;

use factmesh_protocol::RecordHash;

use super::{
    Batch,
    queue::{QueueId, Task, Visit},
    schedule::STEP,
};
use crate::{
    Result,
    graph::{Mark, citers_key, mark_key},
    keys::{FeedId, NodeNo, Table},
};

/// Feeds take turns at their citers of a node. With short turns they all move through the store
/// together, and share the pages that they read.
const CITERS_PER_STEP: usize = 16;

impl Batch<'_> {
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
            return self.visit_citers(node, Visit::Offer(cause.0));
        }
        self.visit_citers(node, Visit::Doubt(cause.0))?;
        match old {
            // If the event was purged, a declaration may now bring its hash back here.
            Some(Mark::Own(_)) => {
                self.push_on(node, Task::Seek { node, cause: cause.0, after: None })
            }
            _ => Ok(()),
        }
    }

    /// Follows a change in whether the assertion has acknowledged `cause`.
    pub(super) fn review(&mut self, node: NodeNo, cause: RecordHash) -> Result<()> {
        match self.kv.has_acknowledged(node, cause)? {
            true => self.set_origin(node, cause, None),
            false => self.push_on(node, Task::Seek { node, cause: cause.0, after: None }),
        }
    }

    /// Links `node`, which is of `feed` and sorts by `name`, to `from`.
    pub(super) fn link(
        &mut self,
        node: NodeNo,
        feed: FeedId,
        name: u64,
        from: NodeNo,
    ) -> Result<()> {
        self.kv.put(citers_key(from).feed(feed).node(node), &name.to_be_bytes())?;
        self.draw_from(node, feed, from)
    }

    pub(super) fn draw_from(&mut self, node: NodeNo, feed: FeedId, from: NodeNo) -> Result<()> {
        self.links_seen += 1;
        match self.kv.any(&Table::Mark.key().node(from))? {
            true => self.push(feed, Task::Draw { node, from, after: None }),
            false => Ok(()),
        }
    }

    pub(super) fn unlink(
        &mut self,
        node: NodeNo,
        feed: FeedId,
        dropped: Vec<NodeNo>,
    ) -> Result<()> {
        for from in &dropped {
            self.kv.delete(citers_key(*from).feed(feed).node(node));
        }
        if dropped.is_empty() || !self.kv.any(&Table::Mark.key().node(node))? {
            return Ok(());
        }
        // No record may be left from which a parked feed could resume this node.
        if self.is_bare(node)? {
            let queue = match self.carrying.tier_of(feed).is_followed() {
                true => QueueId::Owed(feed),
                false => QueueId::Shared,
            };
            return self.push_to(queue, Task::Clear { node, after: None });
        }
        self.push(feed, Task::Doubt { node, dropped: Some(dropped), after: None })
    }

    pub(super) fn visit(
        &mut self,
        node: NodeNo,
        visit: Visit,
        feed: FeedId,
        after: Option<NodeNo>,
    ) -> Result<()> {
        // Relinking reads a record, which may be large.
        let most = if matches!(visit, Visit::Relink) { 1 } else { CITERS_PER_STEP };
        let citers: Vec<_> = self.kv.citers(node, feed, after).take(most).collect::<Result<_>>()?;
        self.links_seen += citers.len();
        match visit {
            Visit::Relink => citers.iter().try_for_each(|citer| self.relink(*citer))?,
            Visit::Doubt(cause) => {
                for &citer in &citers {
                    let mark = self.kv.mark(citer, RecordHash(cause))?;
                    if let Some(mark @ Mark::Reached { parent, doubted: false, .. }) = mark
                        && parent == node
                    {
                        self.doubt(citer, feed, RecordHash(cause), mark)?;
                    }
                }
            }
            Visit::Offer(cause) => {
                let Some(mark) = self.kv.mark(node, RecordHash(cause))? else { return Ok(()) };
                for &citer in &citers {
                    self.offer(citer, RecordHash(cause), node, mark)?;
                }
            }
        }
        match citers.get(most - 1) {
            Some(last) => self.push(feed, Task::Citers { node, visit, feed, after: Some(*last) }),
            None => Ok(()),
        }
    }

    pub(super) fn doubt_marks(
        &mut self,
        node: NodeNo,
        dropped: Option<Vec<NodeNo>>,
        after: Option<RecordHash>,
    ) -> Result<()> {
        let feed = self.kv.owner(node)?;
        let broken: Option<HashSet<_>> = dropped.as_ref().map(|links| links.iter().collect());
        let (marks, after) = self.next_marks(node, after)?;
        self.links_seen += broken.as_ref().map_or(0, |broken| broken.len() / 16);
        for (cause, mark) in marks {
            let Mark::Reached { parent, doubted, .. } = mark else { continue };
            // A parked feed's doubted marks have lost their tasks.
            if broken.as_ref().is_none_or(|broken| !doubted && broken.contains(&parent)) {
                self.doubt(node, feed, cause, mark)?;
            }
        }
        after.map_or(Ok(()), |_| self.push(feed, Task::Doubt { node, dropped, after }))
    }

    pub(super) fn draw(
        &mut self,
        node: NodeNo,
        from: NodeNo,
        after: Option<RecordHash>,
    ) -> Result<()> {
        let feed = self.kv.owner(node)?;
        if !self.is_linked(node, feed, from)? {
            return Ok(());
        }
        let (marks, after) = self.next_marks(from, after)?;
        marks.into_iter().try_for_each(|(cause, mark)| self.offer(node, cause, from, mark))?;
        after.map_or(Ok(()), |_| self.push(feed, Task::Draw { node, from, after }))
    }

    pub(super) fn seek(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        after: Option<[u8; 32]>,
    ) -> Result<()> {
        let feed = self.kv.owner(node)?;
        let (links, after) = match node.is_page() {
            true => self.next_on_page(node, after)?,
            false => (self.kv.links(node)?.collect::<Result<_>>()?, None),
        };
        self.links_seen += links.len();
        for from in links {
            if let Some(mark) = self.kv.mark(from, cause)?
                && self.is_linked(node, feed, from)?
            {
                self.offer(node, cause, from, mark)?;
            }
        }
        after.map_or(Ok(()), |_| self.push(feed, Task::Seek { node, cause: cause.0, after }))
    }

    pub(super) fn sweep(&mut self, node: NodeNo, cause: RecordHash) -> Result<()> {
        match self.kv.mark(node, cause)?.filter(|mark| mark.is_doubted()) {
            Some(mark) => self.replace_mark(node, cause, Some(mark), None),
            None => Ok(()),
        }
    }

    /// With no links, nothing could offer a cause again, so there is no need to doubt first.
    pub(super) fn clear(&mut self, node: NodeNo, after: Option<RecordHash>) -> Result<()> {
        if !self.is_bare(node)? {
            return self.push_on(node, Task::Doubt { node, dropped: None, after: None });
        }
        let (marks, after) = self.next_marks(node, after)?;
        let is_cited = self.kv.any(&citers_key(node))?;
        for (cause, mark) in marks.into_iter().filter(|(_, mark)| mark.is_reached()) {
            self.replace_mark(node, cause, Some(mark), None)?;
            if is_cited {
                self.visit_citers(node, Visit::Doubt(cause.0))?;
            }
        }
        let queue = self.payer.map_or(QueueId::Shared, QueueId::Owed);
        after.map_or(Ok(()), |_| self.push_to(queue, Task::Clear { node, after }))
    }

    pub(super) fn is_linked(&self, node: NodeNo, feed: FeedId, from: NodeNo) -> Result<bool> {
        self.kv.has(&citers_key(from).feed(feed).node(node))
    }

    fn is_bare(&self, node: NodeNo) -> Result<bool> {
        Ok(self.kv.links(node)?.next().transpose()?.is_none())
    }

    fn push_on(&mut self, node: NodeNo, task: Task) -> Result<()> {
        self.push(self.kv.owner(node)?, task)
    }

    fn doubt(&mut self, node: NodeNo, feed: FeedId, cause: RecordHash, mark: Mark) -> Result<()> {
        let Mark::Reached { parent, grounded, .. } = mark else { return Ok(()) };
        self.kv.put(mark_key(node, cause), &Mark::Reached { parent, grounded, doubted: true })?;
        self.visit_citers(node, Visit::Doubt(cause.0))?;
        self.push(feed, Task::Seek { node, cause: cause.0, after: None })?;
        self.push(feed, Task::Sweep { node, cause: cause.0 })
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
        let old = self.kv.mark(node, cause)?;
        let grounded = parents_mark.is_grounded();
        let takes = match old {
            Some(old) => old.is_doubted() || (grounded && !old.is_grounded()),
            None => !self.kv.has_acknowledged(node, cause)?,
        };
        if takes {
            let new = Mark::Reached { parent, grounded, doubted: false };
            self.replace_mark(node, cause, old, Some(new))?;
            self.visit_citers(node, Visit::Offer(cause.0))?;
        }
        Ok(())
    }

    /// One step's worth of marks, and where to resume if there may be more.
    fn next_marks(&mut self, node: NodeNo, after: Option<RecordHash>) -> Result<Marks> {
        let marks: Vec<_> = self.kv.marks(node, after).take(STEP).collect::<Result<_>>()?;
        self.links_seen += marks.len();
        let resume = marks.get(STEP - 1).map(|(cause, _)| cause.0);
        Ok((marks, resume))
    }
}

type Marks = (Vec<(RecordHash, Mark)>, Option<[u8; 32]>);
