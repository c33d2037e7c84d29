//! A real HTTPS server on loopback, with its own certificate authority, that plays every outside
//! site.

use std::{
    collections::HashMap,
    convert::Infallible,
    net::SocketAddr,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::body::Body;
use factmesh_protocol::hash::sha256;
use futures::StreamExt;
use hyper::{
    Request, Response, body::Incoming, http::response::Builder, server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::TokioIo;
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair};
use tempfile::NamedTempFile;
use tokio::{net::TcpListener, runtime::Runtime};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{ServerConfig, crypto::aws_lc_rs, pki_types::PrivatePkcs8KeyDer},
};

const HOSTS: [&str; 5] =
    ["institute.example", "lab.example", "desk.example", "plc.example", "huggingface.co"];

#[derive(Clone)]
enum Page {
    /// Read at each request, as a web server would.
    File(PathBuf),
    Text(String),
    Redirect(String),
    /// A status, headers and a body, sent as they are.
    Raw(u16, Vec<(&'static str, String)>, Vec<u8>),
    /// A status, and the seconds of its `Retry-After`.
    Failure(u16, Option<u64>),
}

#[derive(Default)]
struct State {
    pages: HashMap<String, Page>,
    /// The folder that is served as each host.
    folders: HashMap<String, PathBuf>,
    /// Each URL asked for, and the status of the answer.
    requests: Vec<(String, u16)>,
}

pub struct Site {
    pub address: SocketAddr,
    /// Its certificate and key in PEM, for another server to play the same hosts with.
    pub identity: String,
    authority: NamedTempFile,
    state: Arc<Mutex<State>>,
    tls: TlsAcceptor,
    runtime: Runtime,
}

impl Site {
    pub fn start() -> Self {
        let (authority_key, mut authority) =
            (KeyPair::generate().unwrap(), CertificateParams::default());
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "Test authority");
        let (authority, key) =
            (authority.self_signed(&authority_key).unwrap(), KeyPair::generate().unwrap());
        let names: Vec<_> = HOSTS.into_iter().chain(["localhost"]).map(str::to_owned).collect();
        let certificate = CertificateParams::new(names)
            .unwrap()
            .signed_by(&key, &authority, &authority_key)
            .unwrap();
        let config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap();
        let config = config.with_no_client_auth().with_single_cert(
            vec![certificate.der().clone()],
            PrivatePkcs8KeyDer::from(key.serialize_der()).into(),
        );

        let (runtime, state, file) =
            (Runtime::new().unwrap(), Arc::default(), NamedTempFile::new().unwrap());
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        let tls = TlsAcceptor::from(Arc::new(config.unwrap()));
        runtime.spawn(serve(listener, tls.clone(), Arc::clone(&state)));
        std::fs::write(&file, authority.pem()).unwrap();
        let identity = certificate.pem() + &key.serialize_pem();
        Self { address, identity, authority: file, state, tls, runtime }
    }

    /// Puts its TLS in front of a plain port on loopback, and gives the port to connect to.
    pub fn front(&self, plain: u16) -> u16 {
        let listener = self.runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let (port, tls) = (listener.local_addr().unwrap().port(), self.tls.clone());
        self.runtime.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let accepted = tls.accept(stream);
                tokio::spawn(async move {
                    let mut inner = tokio::net::TcpStream::connect(("127.0.0.1", plain)).await?;
                    tokio::io::copy_bidirectional(&mut accepted.await?, &mut inner).await
                });
            }
        });
        port
    }

    /// Has the desk's node, from its next `run` on, reach these sites. Commands on the stopped node
    /// then do too.
    pub fn introduce(&self, desk: &super::Desk, more_settings: &str) {
        let hosts = HOSTS.map(|host| format!("{host}={}", self.address));
        desk.write(
            "factmesh.toml",
            format!(
                "ca = [{:?}]\nresolve = {hosts:?}\nplc-directory = \
             \"https://plc.example\"\n{more_settings}",
                self.authority.path()
            ),
        );
    }

    /// As [`Self::introduce`], for a node in this process.
    pub fn admit(&self, config: &mut factmesh::Config) {
        config.extra_roots = vec![std::fs::read_to_string(&self.authority).unwrap()];
        config.hosts = HOSTS.map(|host| (host.to_owned(), self.address)).into();
    }

    /// `url` is without its scheme and port.
    pub fn serve_file(&self, url: &str, file: PathBuf) {
        self.state.lock().unwrap().pages.insert(url.into(), Page::File(file));
    }

    pub fn serve_text(&self, url: &str, text: impl ToString) {
        self.state.lock().unwrap().pages.insert(url.into(), Page::Text(text.to_string()));
    }

    pub fn serve_folder(&self, host: &str, folder: PathBuf) {
        self.state.lock().unwrap().folders.insert(host.into(), folder);
    }

    pub fn fail(&self, url: &str, status: u16, retry_after: Option<u64>) {
        self.state.lock().unwrap().pages.insert(url.into(), Page::Failure(status, retry_after));
    }

    /// If `headers` promise more than `body` has, the answer breaks off. A gzipped one is given only
    /// to a request that accepts it.
    pub fn serve_raw(
        &self,
        url: &str,
        status: u16,
        headers: &[(&'static str, &str)],
        body: Vec<u8>,
    ) {
        let headers = headers.iter().map(|(name, value)| (*name, value.to_string())).collect();
        self.state.lock().unwrap().pages.insert(url.into(), Page::Raw(status, headers, body));
    }

    pub fn redirect(&self, url: &str, to: &str) {
        self.state.lock().unwrap().pages.insert(url.into(), Page::Redirect(to.into()));
    }

    pub fn take_down(&self, url: &str) {
        self.state.lock().unwrap().pages.remove(url);
    }

    pub fn requests_for(&self, url: &str) -> usize {
        self.answers_to(url).len()
    }

    /// The status of each answer so far.
    pub fn answers_to(&self, url: &str) -> Vec<u16> {
        let requests = &self.state.lock().unwrap().requests;
        requests.iter().filter(|(asked, _)| asked == url).map(|(_, status)| *status).collect()
    }

    /// Gives the desk the `did:web` of `host`, and serves its document.
    pub fn adopt(&self, desk: &super::Desk, host: &str) {
        desk.json(&["id", "init", "--web", host]);
        self.serve_file(&format!("{host}/.well-known/did.json"), desk.dir.join("did.json"));
    }
}

async fn serve(listener: TcpListener, tls: TlsAcceptor, state: Arc<Mutex<State>>) {
    while let Ok((stream, _)) = listener.accept().await {
        let (tls, state) = (tls.clone(), state.clone());
        tokio::spawn(async move {
            let service = service_fn(|request| {
                std::future::ready(Ok::<_, Infallible>(answer(&state, &request)))
            });
            http1::Builder::new()
                .serve_connection(TokioIo::new(tls.accept(stream).await.ok()?), service)
                .await
                .ok()
        });
    }
}

fn answer(state: &Mutex<State>, request: &Request<Incoming>) -> Response<Body> {
    let host = request.headers()["host"].to_str().unwrap().split(':').next().unwrap();
    let (url, mut state) = (format!("{host}{}", request.uri().path()), state.lock().unwrap());
    let in_folder = || {
        let path = state.folders.get(host)?.join(&request.uri().path()[1..]);
        [path.join("index.html"), path].into_iter().find(|path| path.is_file()).map(Page::File)
    };
    let bare = |response: Builder| response.body(Body::empty()).unwrap();
    let response = match state.pages.get(&url).cloned().or_else(in_folder) {
        Some(Page::File(path)) => tagged(request, std::fs::read(path).unwrap()),
        Some(Page::Text(text)) => tagged(request, text.into()),
        Some(Page::Raw(_, headers, _))
            if headers.contains(&("content-encoding", "gzip".into()))
                && request.headers().get("accept-encoding").is_none_or(|it| it != "gzip") =>
        {
            bare(Builder::new().status(406))
        }
        Some(Page::Raw(status, headers, body)) => {
            let response = Builder::new().status(status);
            let response =
                headers.into_iter().fold(response, |it, (name, value)| it.header(name, value));
            // The pause has the bytes sent before the end of the body is found to be early.
            let pause = futures::stream::once(tokio::time::sleep(Duration::from_millis(20)));
            let end = pause.map(|()| Vec::new());
            let chunks = futures::stream::iter([body]).chain(end).map(Ok::<_, Infallible>);
            response.body(Body::from_stream(chunks)).unwrap()
        }
        Some(Page::Redirect(to)) => bare(Builder::new().status(302).header("location", to)),
        Some(Page::Failure(status, Some(seconds))) => {
            bare(Builder::new().status(status).header("retry-after", seconds))
        }
        Some(Page::Failure(status, None)) => bare(Builder::new().status(status)),
        None => bare(Builder::new().status(404)),
    };
    state.requests.push((url, response.status().as_u16()));
    response
}

fn tagged(request: &Request<Incoming>, bytes: Vec<u8>) -> Response<Body> {
    let tag = format!("\"{}\"", hex::encode(sha256(&[&bytes])));
    let response = Builder::new().header("etag", &tag);
    match request.headers().get("if-none-match") {
        Some(known) if *known == *tag => response.status(304).body(Body::empty()).unwrap(),
        _ => response.body(bytes.into()).unwrap(),
    }
}
