//! What one stranger may ask of the node. Token holders and sessions are free of these limits, and programs on
//! this machine of all but the shared room for bodies. Whoever shows no token takes turns.

use std::{
    net::{IpAddr, Ipv6Addr, SocketAddr},
    num::{NonZeroU32, NonZeroUsize},
    sync::Arc,
};

use axum::{
    Extension,
    extract::{FromRequestParts, Request, State},
    http::HeaderMap,
    middleware::Next,
    response::Response,
};
use factmesh_protocol::policy::Tier;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{MAX_CONNECTIONS, Server, connection::Connection, metered::BodyRoom};
use crate::{
    Error, HttpOptions, Result,
    api::{auth::Caller, session},
    app::App,
    core,
    core::Turn,
};

/// Addresses whose use is remembered. One that is forgotten starts afresh.
const CLIENTS_KEPT: NonZeroUsize = NonZeroUsize::new(16_384).expect("it is not zero");
/// Seconds' worth of requests that a client may send at once, as a page that is loading does.
const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(4).expect("it is not zero");
/// A client keeps idle connections besides those that have a request open.
const CONNECTIONS_PER_REQUEST: usize = 2;
/// What other machines may hold together without a token, of the connections, and again of the
/// requests that come through a proxy. The rest are for this machine and the holders of tokens.
const OUTSIDERS_SHARE: usize = MAX_CONNECTIONS / 4 * 3;

pub(super) struct Admission {
    options: HttpOptions,
    clients: Mutex<LruCache<IpAddr, Client>>,
    connections: Arc<Semaphore>,
    requests: Semaphore,
    pub bodies: BodyRoom,
}

struct Client {
    rate: Option<DefaultDirectRateLimiter>,
    requests: Arc<Semaphore>,
    connections: Arc<Semaphore>,
}

/// Counts a request or a connection among its client's open ones, until the last clone is dropped.
#[derive(Clone, Default)]
pub(in crate::api) struct Admitted {
    _places: Vec<Arc<OwnedSemaphorePermit>>,
}

pub(super) async fn admit(
    State(app): State<App>,
    Extension(server): Extension<Arc<Server>>,
    Extension(connection): Extension<Connection>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (admission, (mut parts, body)) = (&server.admission, request.into_parts());
    let address = client_of(connection.peer, &parts.headers, &admission.options.proxies);
    let client = address.map_or(core::Client::Local, core::Client::Address);
    // A token may be anyone's guess, so it is looked up after the owner's reads but before strangers'.
    let identifying = async {
        let caller = Caller::from_request_parts(&mut parts, &app).await?;
        Ok::<_, Error>((caller, session::of(&parts, &app).await?))
    };
    let (caller, session) = Turn::new(Tier::Named, client).scope(identifying).await?;
    let is_known = !matches!(caller, Caller::Stranger) || session.is_some();
    parts.extensions.insert(caller);
    parts.extensions.insert(session);
    parts.extensions.insert(client);
    if is_known {
        parts.extensions.insert(Admitted::default());
        return Ok(next.run(Request::from_parts(parts, body)).await);
    }
    let (admitted, most) = match address {
        Some(address) => (admission.enter(address)?, admission.options.max_body),
        None => (Admitted::default(), u64::MAX),
    };
    let _open = address.map(|_| admission.requests.try_acquire()).transpose().map_err(|_| {
        Error::busy("the node has as many requests without a token open as it allows")
    })?;
    let (body, _charge) = admission.bodies.meter(body, most)?;
    parts.extensions.insert(admitted.clone());
    let answering = next.run(Request::from_parts(parts, body));
    Ok(Turn::new(Tier::Stranger, client).scope(answering).await)
}

impl Admission {
    pub fn new(options: HttpOptions) -> Self {
        let clients = Mutex::new(LruCache::new(CLIENTS_KEPT));
        let connections = Arc::new(Semaphore::new(OUTSIDERS_SHARE));
        let requests = Semaphore::new(OUTSIDERS_SHARE);
        Self { options, clients, connections, requests, bodies: BodyRoom::default() }
    }

    /// None if `peer` has its share of the connections, which it could else fill with silent ones.
    pub fn connect(&self, peer: IpAddr) -> Option<Admitted> {
        let is_proxy = self.options.proxies.contains(&peer.to_canonical());
        let Some(address) = subscriber(peer.to_canonical()).filter(|_| !is_proxy) else {
            return Some(Admitted::default());
        };
        let mut clients = self.clients.lock();
        let client = clients.get_or_insert(address, || Client::new(&self.options));
        Admitted::among(&[&client.connections, &self.connections])
    }

    fn enter(&self, address: IpAddr) -> Result<Admitted> {
        let HttpOptions { max_rate, max_client_requests: most, .. } = self.options;
        let mut clients = self.clients.lock();
        let client = clients.get_or_insert(address, || Client::new(&self.options));
        if client.rate.as_ref().is_some_and(|rate| rate.check().is_err()) {
            return Err(Error::busy(format!(
                "your address sends over {max_rate} requests a second"
            )));
        }
        Admitted::among(&[&client.requests]).ok_or_else(|| {
            Error::busy(format!("your address already has {most} requests and streams open"))
        })
    }
}

impl Client {
    fn new(options: &HttpOptions) -> Self {
        let requests = usize::from(options.max_client_requests);
        Self {
            rate: NonZeroU32::new(options.max_rate).map(|rate| {
                let burst = rate.saturating_mul(BURST_SECONDS);
                RateLimiter::direct(Quota::per_second(rate).allow_burst(burst))
            }),
            requests: Arc::new(Semaphore::new(requests)),
            connections: Arc::new(Semaphore::new(CONNECTIONS_PER_REQUEST * requests)),
        }
    }
}

impl Admitted {
    fn among(limits: &[&Arc<Semaphore>]) -> Option<Self> {
        let take = |places: &&Arc<Semaphore>| Arc::clone(places).try_acquire_owned().ok();
        let places = limits.iter().map(|places| take(places).map(Arc::new));
        Some(Self { _places: places.collect::<Option<_>>()? })
    }
}

/// The address that a request counts against; none for a program on this machine.
///
/// Each proxy adds its caller to the end of `X-Forwarded-For`, so the list is believed from its end
/// for as long as it names proxies. What comes before may be the client's invention.
fn client_of(peer: IpAddr, headers: &HeaderMap, proxies: &[IpAddr]) -> Option<IpAddr> {
    let lists = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lists.flat_map(|list| list.as_bytes().rsplit(|byte| *byte == b','));
    let mut client = peer.to_canonical();
    while client.is_loopback() || proxies.contains(&client) {
        let Some(hop) = hops.next() else { break };
        // Those whom a proxy does not name share one allowance.
        client = address(hop).unwrap_or(Ipv6Addr::UNSPECIFIED.into());
    }
    subscriber(client)
}

fn subscriber(client: IpAddr) -> Option<IpAddr> {
    match client {
        _ if client.is_loopback() => None,
        // One subscriber commonly has a whole /64.
        IpAddr::V6(ip) => Some(Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into()),
        IpAddr::V4(_) => Some(client),
    }
}

fn address(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let with_port = || text.parse().ok().as_ref().map(SocketAddr::ip);
    text.parse().ok().or_else(with_port).as_ref().map(IpAddr::to_canonical)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(peer: &str, forwarded: &[&str]) -> Option<String> {
        let mut headers = HeaderMap::new();
        for list in forwarded {
            headers.append("x-forwarded-for", list.parse().unwrap());
        }
        client_of(peer.parse().unwrap(), &headers, &["10.0.0.2".parse().unwrap()])
            .map(|client| client.to_string())
    }

    #[test]
    fn one_address_gets_only_its_share_of_the_connections() {
        let [stranger, other, proxy, local] =
            ["192.0.2.1", "192.0.2.2", "10.0.0.2", "::1"].map(|ip| ip.parse().unwrap());
        let options =
            HttpOptions { max_client_requests: 2, proxies: vec![proxy], ..HttpOptions::default() };
        let admission = Admission::new(options);
        let open = |peer| (0..10).filter_map(|_| admission.connect(peer)).collect::<Vec<_>>();
        let held = [stranger, other, proxy, local].map(open);
        assert_eq!(held.each_ref().map(Vec::len), [4, 4, 10, 10]);
        drop(held);
        assert_eq!(open(stranger).len(), 4);
    }

    #[test]
    fn other_machines_together_leave_connections_for_this_one() {
        let admission = Admission::new(HttpOptions::default());
        let outsiders = (0..=255).cycle().take(1000).map(|host| IpAddr::from([192, 0, 2, host]));
        let held: Vec<_> = outsiders.filter_map(|peer| admission.connect(peer)).collect();
        assert_eq!(held.len(), OUTSIDERS_SHARE);
        assert!(admission.connect(Ipv6Addr::LOCALHOST.into()).is_some());
    }

    #[test]
    fn only_a_proxy_can_name_the_client() {
        for (peer, forwarded, expected) in [
            ("127.0.0.1", &[][..], None),
            ("::ffff:127.0.0.1", &[], None),
            ("192.0.2.1", &["127.0.0.1"], Some("192.0.2.1")),
            ("127.0.0.1", &["192.0.2.1:443"], Some("192.0.2.1")),
            ("127.0.0.1", &["127.0.0.1, 192.0.2.1"], Some("192.0.2.1")),
            ("127.0.0.1", &["192.0.2.9", "192.0.2.1, 10.0.0.2"], Some("192.0.2.1")),
            ("10.0.0.2", &[], Some("10.0.0.2")),
            ("127.0.0.1", &["unknown"], Some("::")),
            ("2001:db8:1:2:3::4", &[], Some("2001:db8:1:2::")),
        ] {
            assert_eq!(client(peer, forwarded).as_deref(), expected, "{peer} {forwarded:?}");
        }
    }
}
