//! The citation graph as it is stored, and the marks that causes leave on it.
//!
//! Three kinds of node give off causes: an assertion its own retractions and disputes, a source
//! the authorities' notices on it, and a *declared* node the one cause that some
//! `CASCADE_TRIGGERED` names. An assertion links to its sources and to the causes that it declares,
//! so that one walk serves all three.

use factmesh_protocol::{
    AssertionId, ClaimHash, Did, RecordHash, SourceId, Verdict, hash::sha256, record::Severity,
    status::Standing,
};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    keys::{FeedNo, Key, NodeNo, Seq, Table},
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
    /// Its sources in their order, then the causes that it declares.
    pub links: Vec<NodeNo>,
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
            links: Vec::new(),
            retractions: 0,
            disputes: 0,
            causes: 0,
            logged: None,
        }
    }

    pub fn id(&self) -> AssertionId {
        AssertionId { claim: ClaimHash(self.claim), author: self.author.clone() }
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

pub(crate) fn source_key(source: &SourceId) -> Key {
    Table::SourceName.key().bytes(sha256(&[source.as_str().as_bytes()]))
}

pub(crate) fn assertion_key(claim: ClaimHash, feed: FeedNo) -> Key {
    Table::AssertionName.key().bytes(claim.0).feed(feed)
}

impl Kv {
    pub fn feed_no(&self, author: &Did) -> Result<Option<FeedNo>> {
        self.get(&Table::FeedName.key().bytes(author.as_str()))
    }

    pub fn assertion_node(&self, assertion: &AssertionId) -> Result<Option<NodeNo>> {
        let feed = self.feed_no(&assertion.author)?;
        feed.map_or(Ok(None), |feed| self.get(&assertion_key(assertion.claim, feed)))
    }

    pub fn source_node(&self, source: &SourceId) -> Result<Option<NodeNo>> {
        self.get(&source_key(source))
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

    /// The assertions that link to `node`.
    pub fn citers(
        &self,
        node: NodeNo,
        after: Option<NodeNo>,
    ) -> impl Iterator<Item = Result<NodeNo>> + use<'_> {
        let after = after.map(|node| node.0.to_be_bytes().to_vec()).unwrap_or_default();
        self.scan_after(&Table::Link.key().node(node), &after).map(|row| row?.parts().node())
    }

    pub fn has_acknowledged(&self, node: NodeNo, cause: RecordHash) -> Result<bool> {
        self.any(&Table::Acknowledged.key().node(node).hash(cause))
    }
}
