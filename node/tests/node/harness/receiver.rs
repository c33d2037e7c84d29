//! A receiver of webhooks on loopback, which answers as the test says.

use std::{
    collections::BTreeMap,
    net::{SocketAddr, TcpListener},
    sync::Arc,
};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};

use super::until;

/// One request, and the answer that it got.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Delivery {
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub status: u16,
}

pub struct Receiver {
    pub address: SocketAddr,
    inbox: Arc<Mutex<Inbox>>,
    runtime: Option<Runtime>,
}

struct Inbox {
    status: u16,
    deliveries: Vec<Delivery>,
}

impl Delivery {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    pub fn id(&self) -> &str {
        &self.headers["webhook-id"]
    }
}

impl Receiver {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap();
        let inbox = Arc::new(Mutex::new(Inbox { status: 204, deliveries: Vec::new() }));
        let router = Router::new().fallback(receive).with_state(inbox.clone());
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        runtime.spawn(async move {
            axum::serve(tokio::net::TcpListener::from_std(listener).unwrap(), router).await
        });
        Self { address, inbox, runtime: Some(runtime) }
    }

    pub fn url(&self) -> String {
        format!("http://{}/hooks/secret-path", self.address)
    }

    pub fn answer_with(&self, status: u16) {
        self.inbox.lock().status = status;
    }

    pub fn attempts(&self) -> Vec<Delivery> {
        self.inbox.lock().deliveries.clone()
    }

    /// The attempts that it answered with success.
    pub fn taken(&self) -> Vec<Delivery> {
        self.attempts().into_iter().filter(|delivery| delivery.status < 300).collect()
    }

    pub async fn until_taken(&self, count: usize) -> Vec<Delivery> {
        until(&format!("{count} webhooks are taken"), async || self.taken().len() >= count).await;
        self.taken()
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.runtime.take().unwrap().shutdown_background();
    }
}

async fn receive(
    State(inbox): State<Arc<Mutex<Inbox>>>,
    headers: HeaderMap,
    body: String,
) -> StatusCode {
    let headers = headers.iter().map(|(name, it)| (name.to_string(), it.to_str().unwrap().into()));
    let mut inbox = inbox.lock();
    let status = inbox.status;
    inbox.deliveries.push(Delivery { headers: headers.collect(), body, status });
    StatusCode::from_u16(status).unwrap()
}
