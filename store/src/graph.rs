//! The citation graph as it is stored, and the marks that causes leave on it.
//!
//! Three kinds of node give off causes: an assertion its own retractions and disputes, a source
//! the authorities' notices on it, and a *declared* node the one cause that some
//! `CASCADE_TRIGGERED` names. An assertion links to its sources and to the causes that it declares,
//! so that one walk serves all three.
//!
//! A *page* node gives off nothing. It links to all that one author asserts on one page and passes
//! their causes on, so many claims on a page and many citations of it need few links.

use factmesh_protocol::{
    AssertionId, ClaimHash, Did, RecordHash, Verdict, record::Severity, status::Standing,
};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    keys::{FeedId, Key, NodeNo, Seq, SourceHash, Table},
    kv::Kv,
};

/// What is kept about one assertion. One that is only cited has no events.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    pub claim: [u8; 32],
    pub author: Did,
    pub events: u64,
    /// Its last publication, and that publication's verdict.
    pub content: Option<(Seq, Verdict)>,
    /// Where that publication says that it appears.
    pub page: Option<SourceHash>,
    /// Its own retractions in force.
    pub retractions: u64,
    /// Its own disputes in force.
    pub disputes: u64,
    pub causes: u64,
    /// The status in the change log.
    pub logged: Option<Verdict>,
}

impl State {
    pub fn new(assertion: &AssertionId) -> Self {
        Self {
            claim: assertion.claim.0,
            author: assertion.author.clone(),
            events: 0,
            content: None,
            page: None,
            retractions: 0,
            disputes: 0,
            causes: 0,
            logged: None,
        }
    }

    pub fn id(&self) -> AssertionId {
        AssertionId { claim: ClaimHash(self.claim), author: self.author.clone() }
    }

    pub fn feed(&self) -> FeedId {
        FeedId::of(&self.author)
    }

    pub fn status(&self) -> Option<Verdict> {
        let standing = Standing {
            retracted: self.retractions > 0,
            disputed: self.disputes > 0,
            verdict: self.content.map(|(_, verdict)| verdict),
            flagged: self.causes > 0,
        };
        (self.events > 0).then(|| standing.status())
    }
}

/// The two lists of an assertion's links, which change apart.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum LinkKind {
    Sources,
    Declared,
}

/// How one cause stands on one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Mark {
    /// The node is an assertion, and this is its own event, in force.
    Own(Severity),
    /// The node is a source, and this is an authority's notice, in force.
    Noticed,
    /// The node stands for this declared cause, which is not known to be lifted.
    Declared,
    /// The cause reaches the assertion through `parent`.
    Reached {
        parent: NodeNo,
        /// The chain of parents ends at the cause itself, not at a declaration.
        grounded: bool,
        /// The chain broke, and the walk has not yet found another or given up.
        doubted: bool,
    },
}

impl Mark {
    /// Whether it is one of the assertion's causes, as opposed to something that the node gives
    /// off.
    pub fn is_reached(self) -> bool {
        matches!(self, Self::Reached { .. })
    }

    pub fn is_grounded(self) -> bool {
        !matches!(self, Self::Declared | Self::Reached { grounded: false, .. })
    }

    pub fn is_doubted(self) -> bool {
        matches!(self, Self::Reached { doubted: true, .. })
    }
}

pub(crate) fn mark_key(node: NodeNo, cause: RecordHash) -> Key {
    Table::Mark.key().node(node).hash(cause)
}

pub(crate) fn links_key(node: NodeNo, kind: LinkKind) -> Key {
    Table::Links.key().node(node).byte(kind as u8)
}

/// Under it are the nodes that link to `node`.
pub(crate) fn citers_key(node: NodeNo) -> Key {
    Table::Link.key().node(node)
}

pub(crate) fn assertion_key(claim: ClaimHash, feed: FeedId) -> Key {
    Table::AssertionName.key().bytes(claim.0).feed(feed)
}

impl Kv {
    pub fn assertion_node(&self, assertion: &AssertionId) -> Result<Option<NodeNo>> {
        self.get(&assertion_key(assertion.claim, FeedId::of(&assertion.author)))
    }

    pub fn source_node(&self, source: SourceHash) -> Result<Option<NodeNo>> {
        self.get(&Table::SourceName.key().source(source))
    }

    pub fn page_node(&self, page: SourceHash, feed: FeedId) -> Result<Option<NodeNo>> {
        self.get(&Table::PageName.key().source(page).feed(feed))
    }

    pub fn page_of(&self, node: NodeNo) -> Result<(SourceHash, FeedId)> {
        self.get(&Table::PageOf.key().node(node))?.ok_or_else(|| Error::damaged("a nameless page"))
    }

    /// The feed of an assertion or a page.
    pub fn owner(&self, node: NodeNo) -> Result<FeedId> {
        Ok(if node.is_page() { self.page_of(node)?.1 } else { self.state(node)?.feed() })
    }

    /// What an assertion links to: its sources in their order, then the causes that it declares.
    /// For a page, the assertions on it, in the order of their claims.
    pub fn links(&self, node: NodeNo) -> Result<Box<dyn Iterator<Item = Result<NodeNo>> + '_>> {
        if node.is_page() {
            let (page, feed) = self.page_of(node)?;
            let members = self.scan(&Table::Page.key().source(page).feed(feed));
            return Ok(Box::new(members.map(|row| row?.value())));
        }
        let mut links = self.links_of_kind(node, LinkKind::Sources)?;
        links.extend(self.links_of_kind(node, LinkKind::Declared)?);
        Ok(Box::new(links.into_iter().map(Ok)))
    }

    pub fn links_of_kind(&self, node: NodeNo, kind: LinkKind) -> Result<Vec<NodeNo>> {
        Ok(self.get(&links_key(node, kind))?.unwrap_or_default())
    }

    pub fn state(&self, node: NodeNo) -> Result<State> {
        self.get(&Table::Assertion.key().node(node))?
            .ok_or_else(|| Error::damaged("an assertion has no state"))
    }

    pub fn mark(&self, node: NodeNo, cause: RecordHash) -> Result<Option<Mark>> {
        self.get(&mark_key(node, cause))
    }

    /// The marks on `node`, in the order of their causes.
    pub fn marks(
        &self,
        node: NodeNo,
        after: Option<RecordHash>,
    ) -> impl Iterator<Item = Result<(RecordHash, Mark)>> + use<'_> {
        let after = after.map(|hash| hash.0.to_vec()).unwrap_or_default();
        self.scan_after(&Table::Mark.key().node(node), &after)
            .map(|row| row.and_then(|row| Ok((row.parts().hash()?, row.value()?))))
    }

    /// The nodes of one feed that link to `node`.
    pub fn citers(
        &self,
        node: NodeNo,
        feed: FeedId,
        after: Option<NodeNo>,
    ) -> impl Iterator<Item = Result<NodeNo>> + use<'_> {
        let after = after.map(|node| node.0.to_be_bytes().to_vec()).unwrap_or_default();
        self.scan_after(&citers_key(node).feed(feed), &after).map(|row| row?.parts().node())
    }

    pub fn has_acknowledged(&self, node: NodeNo, cause: RecordHash) -> Result<bool> {
        self.any(&Table::Acknowledged.key().node(node).hash(cause))
    }
}
