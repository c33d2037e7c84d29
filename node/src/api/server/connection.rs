//! One HTTP connection, from accepting it to closing it.

use std::{
    io::{self, IoSlice},
    net::IpAddr,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use axum::{Router, http::Request};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    sync::OwnedSemaphorePermit,
    time::Sleep,
};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::admission::Admitted;

/// Also how long an idle connection stays open.
const HEADER_TIMEOUT: Duration = Duration::from_secs(20);
/// Bounds a request's head, and what waits for a slow reader. The longest URL is half of it.
const BUFFER_BYTES: usize = 128 << 10;
/// How long an answer that is under way may take to finish once the node is stopping.
const GRACE: Duration = Duration::from_secs(2);
/// Closing a socket with input unread resets it, and a client that is still sending a refused body
/// would never see why. So its input is thrown away for this long first.
const LINGER: Duration = Duration::from_secs(2);

/// What a handler knows of the connection that its request came on.
#[derive(Clone)]
pub(in crate::api) struct Connection {
    pub peer: IpAddr,
    turn: Arc<Mutex<Option<OwnedSemaphorePermit>>>,
    _share: Admitted,
}

impl Connection {
    pub fn new(peer: IpAddr, turn: OwnedSemaphorePermit, share: Admitted) -> Self {
        Self { peer, turn: Arc::new(Mutex::new(Some(turn))), _share: share }
    }

    /// Stops counting this among the ordinary connections, as it now counts among the streams.
    pub fn make_room(&self) {
        self.turn.lock().take();
    }

    pub async fn serve(self, mut socket: TimedSocket, router: Router, stopping: CancellationToken) {
        match self.answer(&mut socket, router, &stopping).await {
            Err(error) if !error.is_parse() => tracing::debug!(%error, "an HTTP connection failed"),
            _ if self.turn.lock().is_none() => {}
            _ => {
                let mut nowhere = tokio::io::sink();
                let draining = tokio::io::copy(&mut socket, &mut nowhere);
                stopping.run_until_cancelled(tokio::time::timeout(LINGER, draining)).await;
            }
        }
    }

    async fn answer(
        &self,
        socket: &mut TimedSocket,
        router: Router,
        stopping: &CancellationToken,
    ) -> hyper::Result<()> {
        let connection = self.clone();
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(connection.clone());
            router.clone().oneshot(request)
        });
        let mut serving = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_TIMEOUT)
                .max_buf_size(BUFFER_BYTES)
                .serve_connection(TokioIo::new(socket), service)
        );
        match stopping.run_until_cancelled(serving.as_mut()).await {
            Some(ended) => ended,
            None => {
                serving.as_mut().graceful_shutdown();
                tokio::time::timeout(GRACE, serving).await.unwrap_or(Ok(()))
            }
        }
    }
}

/// A socket whose writes fail once its reader has taken nothing for too long.
pub(in crate::api) struct TimedSocket {
    socket: TcpStream,
    timeout: Duration,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl TimedSocket {
    pub fn new(socket: TcpStream, timeout: Duration) -> Self {
        // Without this a small answer may wait for an acknowledgement; it is no worse than that.
        let _ = socket.set_nodelay(true);
        Self { socket, timeout, deadline: None }
    }
}

impl AsyncRead for TimedSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for TimedSocket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(context, slices);
        if written.is_ready() {
            self.deadline = None;
            return written;
        }
        let timeout = self.timeout;
        let deadline = self.deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(timeout)));
        ready!(deadline.as_mut().poll(context));
        // A reset, or the kernel would go on holding what is unsent.
        let _ = self.socket.set_zero_linger();
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, "the reader has stalled")))
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
