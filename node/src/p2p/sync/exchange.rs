//! The asking side of one negentropy exchange.

use std::sync::Arc;

use factmesh_protocol::{
    sync::ItemSet,
    wire::sync::{Request, Response},
};

use super::round::Round;
use crate::{Error, Result, core::blocking, p2p::requests::unexpected};

/// Enough for 30 million ids.
const MAX_FRAMES: usize = 4096;

pub(super) struct Exchange<'a, F> {
    round: &'a Round<'a>,
    ours: Arc<ItemSet>,
    request: F,
    next: Option<Vec<u8>>,
    frames: usize,
}

impl<'a, F: Fn(Vec<u8>) -> Request> Exchange<'a, F> {
    pub fn new(round: &'a Round<'a>, ours: Arc<ItemSet>, request: F) -> Result<Self> {
        Ok(Self {
            next: Some(ours.open().map_err(Error::internal)?),
            round,
            ours,
            request,
            frames: 0,
        })
    }

    /// One round trip, and the ids that it showed us to lack.
    pub async fn step(&mut self) -> Result<Option<Vec<[u8; 32]>>> {
        let Some(frame) = self.next.take() else { return Ok(None) };
        self.frames += 1;
        if self.frames > MAX_FRAMES {
            return Err(Error::peer("the peer's answers do not converge"));
        }
        let Response::Frame { frame } =
            self.round.net.ask(self.round.peer, &(self.request)(frame)).await?
        else {
            return Err(unexpected());
        };
        let ours = self.ours.clone();
        let progress = blocking(move || ours.advance(&frame)).await?.map_err(Error::peer)?;
        self.next = progress.next;
        Ok(Some(progress.needed))
    }
}
