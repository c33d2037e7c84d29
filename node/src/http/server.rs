//! Accepting HTTP connections, within limits that `axum::serve` does not set.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpListener, sync::Semaphore};

use crate::{Error, Result, service::Service, tasks::Tasks};

/// More connections wait in the kernel's queue.
const MAX_CONNECTIONS: usize = 512;
/// Also how long an idle connection stays open.
const HEADER_TIMEOUT: Duration = Duration::from_secs(20);
/// Accepting fails when the process is out of file descriptors, which time may mend.
const ACCEPT_PAUSE: Duration = Duration::from_millis(250);

pub(crate) fn bind(address: SocketAddr) -> Result<TcpListener> {
    let bound = std::net::TcpListener::bind(address).and_then(|listener| {
        listener.set_nonblocking(true)?;
        TcpListener::from_std(listener)
    });
    bound.map_err(|error| {
        Error::setup(format!(
            "cannot serve HTTP on {address}: {error}; choose another address with --http"
        ))
    })
}

/// Serves until the node stops, and says where.
pub(crate) fn serve(listener: TcpListener, service: Service, tasks: &Tasks) -> Result<SocketAddr> {
    let address = listener.local_addr().map_err(Error::setup)?;
    tasks.spawn("HTTP", accept(listener, super::router(service), tasks.clone()));
    Ok(address)
}

async fn accept(listener: TcpListener, router: Router, tasks: Tasks) {
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(turn) = room.clone().acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept an HTTP connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        // Without this a small answer may wait for an acknowledgement; it is no worse than that.
        let _ = stream.set_nodelay(true);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tasks.spawn_brief(async move {
            if let Err(error) = connection.await {
                tracing::debug!(%error, "an HTTP connection failed");
            }
            drop(turn);
        });
    }
}
