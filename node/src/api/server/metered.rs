//! Counting the bytes of strangers' bodies as they arrive, so that many large ones cannot fill the
//! memory. A length that is only announced costs nothing.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use axum::{
    BoxError,
    body::{Body, Bytes, HttpBody},
};
use factmesh_protocol::record::MAX_RECORD_BYTES;
use hyper::body::{Frame, SizeHint};

use crate::{Error, Result};

/// Room for the largest uploads of four addresses at once.
const ROOM_BYTES: u64 = 192 << 20;
/// The start of each body is not counted, so large ones never crowd out a single retraction.
const FREE_BYTES: u64 = MAX_RECORD_BYTES as u64;

/// The bytes of all bodies whose requests are still open.
#[derive(Clone, Default)]
pub(super) struct BodyRoom(Arc<AtomicU64>);

/// One body's share of the room, which is given back when this is dropped.
pub(super) struct Charge {
    room: BodyRoom,
    bytes: AtomicU64,
}

struct Metered {
    body: Body,
    read: u64,
    most: u64,
    charge: Arc<Charge>,
}

impl BodyRoom {
    pub fn used(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// A body that fails past `most` bytes, or when the room is full. Keep the charge for as long
    /// as its bytes are in use.
    pub fn meter(&self, body: Body, most: u64) -> Result<(Body, Arc<Charge>)> {
        if body.size_hint().lower() > most {
            return Err(too_large(most));
        }
        let charge = Arc::new(Charge { room: self.clone(), bytes: AtomicU64::new(0) });
        Ok((Body::new(Metered { body, read: 0, most, charge: charge.clone() }), charge))
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.room.0.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}

impl Metered {
    fn count(&mut self, bytes: usize) -> Result<()> {
        self.read += bytes as u64;
        if self.read > self.most {
            return Err(too_large(self.most));
        }
        let owed = self.read.saturating_sub(FREE_BYTES);
        let added = owed - self.charge.bytes.swap(owed, Relaxed);
        if added > 0 && self.charge.room.0.fetch_add(added, Relaxed) + added > ROOM_BYTES {
            return Err(Error::busy("the node is reading too many large bodies at once"));
        }
        Ok(())
    }
}

impl HttpBody for Metered {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        Poll::Ready(frame.map(|frame| {
            let frame = frame?;
            self.count(frame.data_ref().map_or(0, Bytes::len))?;
            Ok(frame)
        }))
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

fn too_large(most: u64) -> Error {
    Error::too_large(format!("without a token, a body is at most {most} bytes"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::extract::read_body;

    async fn read(room: &BodyRoom, bytes: u64) -> Result<Arc<Charge>> {
        let (body, charge) = room.meter(vec![0_u8; bytes as usize].into(), u64::MAX)?;
        read_body(body, usize::MAX).await.map(|_| charge)
    }

    #[tokio::test]
    async fn a_full_room_refuses_large_bodies_but_never_one_record() {
        let room = BodyRoom::default();
        let filling = read(&room, FREE_BYTES + ROOM_BYTES).await.unwrap();
        assert_eq!(read(&room, FREE_BYTES + 1).await.err().unwrap().code(), "BUSY");
        assert!(read(&room, FREE_BYTES).await.is_ok());
        drop(filling);
        assert_eq!(room.used(), 0);
    }
}
