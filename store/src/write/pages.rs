//! Links to pages: which assertions are made on one, and who speaks for its site.

use factmesh_protocol::{Did, SourceId, policy::Policy};

use super::{
    Batch,
    queue::{Task, Visit},
    schedule::STEP,
};
use crate::{
    Result,
    keys::{FeedId, NodeNo, Seq, SourceHash, Table},
    ranked::Among,
};

impl Batch<'_> {
    /// What a citation of `page` links to: its site, through which it hears of a new speaker, and
    /// the page as the citing author and each speaker have it.
    pub(super) fn name_cited_page(&mut self, page: &SourceId, citing: &Did) -> Result<Vec<NodeNo>> {
        let Some(site) = page.site().as_ref().map(SourceHash::of) else { return Ok(Vec::new()) };
        let speaking = Table::Speaker.key().source(site);
        let speakers = self.kv.feeds_among(&speaking, None, &self.carrying, Among::All);
        let feeds: Vec<_> = [Ok(FeedId::of(citing))].into_iter().chain(speakers).collect();
        let mut nodes = vec![self.name_site(site)?];
        for feed in feeds {
            nodes.push(self.name_page(SourceHash::of(page), feed?)?);
        }
        Ok(nodes)
    }

    /// Notes, or forgets, that the `SITE` at `seq` has `speaker` speak for `origin`.
    pub(super) fn set_speaker(
        &mut self,
        origin: &str,
        speaker: &Did,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let Some(site) = SourceId::of_site(origin).as_ref().map(SourceHash::of) else {
            return Ok(());
        };
        let speaking = Table::Speaker.key().source(site).feed(self.name_feed(speaker)?);
        let spoke = self.kv.any(&speaking)?;
        self.kv.put_if(on, speaking.clone().number(seq), &())?;
        match self.kv.get(&Table::SiteName.key().source(site))? {
            Some(node) if spoke != self.kv.any(&speaking)? => {
                self.visit_citers(node, Visit::Relink)
            }
            _ => Ok(()),
        }
    }

    /// Local mirrors have no `SITE` record, which would tell the network of them.
    pub(super) fn set_local_speakers(&mut self, old: &Policy) -> Result<()> {
        let new = self.carrying.policy.clone();
        for (policy, other, on) in [(old, &*new, false), (&*new, old, true)] {
            for (did, mirror) in &policy.mirrors {
                if mirror.local && other.mirrors.get(did) != Some(mirror) {
                    self.set_speaker(&mirror.origin, did, 0, on)?;
                }
            }
        }
        Ok(())
    }

    /// Moves an assertion to the page that its content names.
    pub(super) fn set_page(&mut self, node: NodeNo, new: Option<SourceHash>) -> Result<()> {
        let state = self.touch(node)?;
        let old = std::mem::replace(&mut state.page, new);
        let feed = state.feed();
        let claim = state.claim;
        for (page, on) in [(old, false), (new, true)].into_iter().filter(|_| old != new) {
            let Some(page) = page else { continue };
            self.kv.put_if(on, Table::Page.key().source(page).feed(feed).bytes(claim), &node)?;
            match self.kv.page_node(page, feed)? {
                Some(cited) if on => self.link(cited, feed, 0, node)?,
                Some(cited) => self.unlink(cited, feed, vec![node])?,
                None => {}
            }
        }
        Ok(())
    }

    pub(super) fn start_gathering(
        &mut self,
        node: NodeNo,
        page: SourceHash,
        feed: FeedId,
    ) -> Result<()> {
        match self.kv.any(&Table::Page.key().source(page).feed(feed))? {
            true => self.push(feed, Task::Gather { page: node, after: None }),
            false => Ok(()),
        }
    }

    pub(super) fn gather(&mut self, page: NodeNo, after: Option<[u8; 32]>) -> Result<()> {
        let feed = self.kv.owner(page)?;
        let (assertions, after) = self.next_on_page(page, after)?;
        assertions.into_iter().try_for_each(|assertion| self.link(page, feed, 0, assertion))?;
        after.map_or(Ok(()), |_| self.push(feed, Task::Gather { page, after }))
    }

    /// Does the work of the assertion's page again, if it is the first on it.
    pub(super) fn resume_page(&mut self, assertion: NodeNo) -> Result<()> {
        let state = self.peek(assertion)?;
        let feed = state.feed();
        let page = state.page.map_or(Ok(None), |page| self.kv.page_node(page, feed))?;
        if let Some(page) = page
            && self.kv.links(page)?.next().transpose()? == Some(assertion)
        {
            self.push(feed, Task::Doubt { node: page, dropped: None, after: None })?;
            self.push(feed, Task::Gather { page, after: None })?;
        }
        Ok(())
    }

    /// One step's worth of a page's assertions, and the claim after which there may be more.
    pub(super) fn next_on_page(
        &self,
        node: NodeNo,
        after: Option<[u8; 32]>,
    ) -> Result<(Vec<NodeNo>, Option<[u8; 32]>)> {
        let (page, feed) = self.kv.page_of(node)?;
        let after = after.as_ref().map_or(&[][..], |claim| claim);
        let rows = self.kv.scan_after(&Table::Page.key().source(page).feed(feed), after);
        let rows: Vec<_> = rows.take(STEP).collect::<Result<_>>()?;
        let resume = rows.get(STEP - 1).map(|last| last.parts().array()).transpose()?;
        Ok((rows.iter().map(|row| row.value()).collect::<Result<_>>()?, resume))
    }
}
