//! Accepting HTTP connections, and what stands between the network and the router.

mod admission;
mod connection;
mod cors;
mod metered;

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Extension, Router,
    extract::{MatchedPath, Request},
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use tokio::{
    net::{TcpListener, TcpSocket},
    sync::Semaphore,
};

use self::{admission::Admission, connection::TimedSocket};
pub(super) use self::{admission::Admitted, connection::Connection, cors::Cors};
use crate::{
    Error, HttpOptions, Result,
    api::metrics::{Load, Requests},
    app::App,
    core::{live::Live, tasks::Tasks},
};

/// Streams aside. More connections wait in the kernel's queue.
pub(crate) const MAX_CONNECTIONS: usize = 512;
const SPARE_STREAMS: usize = 16;
/// Accepting fails when the process is out of file descriptors, which time may mend.
const ACCEPT_PAUSE: Duration = Duration::from_millis(250);
/// Room in the kernel's queue for every stream to reconnect at once, as after a restart.
const BACKLOG: u32 = 4096;

/// What only a running node has. A command that calls the router in its own process has none.
pub(super) struct Server {
    pub live: Live,
    admission: Admission,
    pub streams: Arc<Semaphore>,
    /// For the holders of tokens, once those are all taken.
    pub spare_streams: Arc<Semaphore>,
    pub requests: Requests,
    connections: Arc<Semaphore>,
    options: HttpOptions,
    tasks: Tasks,
}

pub(crate) fn bind(address: SocketAddr) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Unix this only lets a restarted node have its port back at once.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().map_err(|error| {
        Error::setup(format!(
            "cannot serve HTTP on {address}: {error}; choose another address with --http"
        ))
    })
}

impl Server {
    pub fn new(live: Live, options: &HttpOptions, tasks: &Tasks) -> Arc<Self> {
        Arc::new(Self {
            live,
            admission: Admission::new(options.clone()),
            streams: Arc::new(Semaphore::new(options.max_streams.into())),
            spare_streams: Arc::new(Semaphore::new(spare_streams(options))),
            requests: Requests::default(),
            connections: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            options: options.clone(),
            tasks: tasks.clone(),
        })
    }

    /// Puts `routes` behind the server's limits. A request meets the last layer first.
    pub fn guard(self: &Arc<Self>, routes: Router<App>, cors: Cors, app: App) -> Router {
        routes
            .layer(middleware::from_fn(cut_reads_short))
            .layer(middleware::from_fn_with_state(app.clone(), admission::admit))
            .layer(middleware::from_fn_with_state(Arc::new(cors), cors::share))
            .layer(middleware::from_fn(count))
            .layer(Extension(self.clone()))
            .with_state(app)
    }

    pub fn load(&self) -> Load {
        Load {
            connections: MAX_CONNECTIONS - self.connections.available_permits(),
            streams: usize::from(self.options.max_streams) + spare_streams(&self.options)
                - self.streams.available_permits()
                - self.spare_streams.available_permits(),
            body_bytes: self.admission.bodies.used(),
        }
    }

    pub async fn accept(self: Arc<Self>, listener: TcpListener, router: Router) {
        loop {
            let (socket, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept an HTTP connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            let Some(share) = self.admission.connect(peer.ip()) else { continue };
            let Ok(turn) = self.connections.clone().acquire_owned().await else { return };
            let socket = TimedSocket::new(socket, self.options.stall_timeout);
            let stopping = self.tasks.stopping.clone();
            let connection = Connection::new(peer.ip(), turn, share);
            self.tasks.spawn_to_the_end(connection.serve(socket, router.clone(), stopping));
        }
    }
}

/// A read may be waiting for a change, and can be asked again, so it does not hold up a shutdown.
async fn cut_reads_short(
    Extension(server): Extension<Arc<Server>>,
    request: Request,
    next: Next,
) -> Response {
    if !request.method().is_safe() {
        return next.run(request).await;
    }
    let answer = server.tasks.stopping.run_until_cancelled(next.run(request)).await;
    answer.unwrap_or_else(|| Error::stopping().into_response())
}

async fn count(
    Extension(server): Extension<Arc<Server>>,
    request: Request,
    next: Next,
) -> Response {
    let route = request.extensions().get::<MatchedPath>().cloned();
    let started = Instant::now();
    let response = next.run(request).await;
    let route = route.as_ref().map_or("none", MatchedPath::as_str);
    server.requests.record(route, response.status().as_u16(), started.elapsed());
    response
}

/// An operator who allows no streams gets none.
fn spare_streams(options: &HttpOptions) -> usize {
    if options.max_streams == 0 { 0 } else { SPARE_STREAMS }
}
