//! The desk, over plain HTTP and in a real browser.

mod browser;
mod sessions;
mod writing;

use factmesh::ClaimHash;
use reqwest::{RequestBuilder, header::HeaderMap};
use serde_json::{Value, json};

use crate::harness::*;

const CLAIM: &str = "Tea cures colds.";
const PAPER: &str = "10.5555/tea.1";

type Fields = Vec<(String, String)>;

/// A browser's cookie, without the browser. It follows no redirect by itself.
#[derive(Clone)]
struct Visitor {
    origin: String,
    cookie: String,
}

struct Answer {
    status: u16,
    headers: HeaderMap,
    html: String,
}

impl Visitor {
    fn new(node: &Local) -> Self {
        Self { origin: node.url(""), cookie: String::new() }
    }

    async fn with_token(node: &Local, token: &str) -> Self {
        let stranger = Self::new(node);
        stranger.keeping(&stranger.post("/desk/sign-in", &fields(&[("token", token)])).await)
    }

    async fn staff(node: &Local, name: &str) -> Self {
        Self::with_token(
            node,
            node.command(&["token", "create", name]).await["token"].as_str().unwrap(),
        )
        .await
    }

    fn keeping(&self, answer: &Answer) -> Self {
        Self {
            cookie: answer.header("set-cookie").split(';').next().unwrap().into(),
            ..self.clone()
        }
    }

    fn request(&self, method: reqwest::Method, path: &str) -> RequestBuilder {
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none());
        client
            .build()
            .unwrap()
            .request(method, format!("{}{path}", self.origin))
            .header("cookie", &self.cookie)
    }

    /// With no word of its origin.
    fn posting(&self, path: &str, fields: &Fields) -> RequestBuilder {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.request(reqwest::Method::POST, path).body(body)
    }

    async fn get(&self, path: &str) -> Answer {
        Answer::to(self.request(reqwest::Method::GET, path)).await
    }

    async fn post(&self, path: &str, fields: &Fields) -> Answer {
        Answer::to(self.posting(path, fields).header("origin", &self.origin)).await
    }

    /// Sends the hidden fields of `page`, and `typed`.
    async fn submit(&self, page: &Answer, path: &str, typed: &[(&str, &str)]) -> Answer {
        self.post(path, &[fields(typed), page.hidden()].concat()).await
    }

    async fn preview(&self, path: &str, typed: &[(&str, &str)]) -> Answer {
        self.submit(&self.get(path).await, path, typed).await
    }
}

impl Answer {
    async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, html: response.text().await.unwrap() }
    }

    #[track_caller]
    fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .unwrap_or_else(|| panic!("no {name}: {}", self.html))
            .to_str()
            .unwrap()
    }

    fn hidden(&self) -> Fields {
        let field = |rest: &str| {
            let (name, rest) = rest.split_once("\" value=\"").unwrap();
            let value = rest.split('"').next().unwrap();
            let escapes = [("&quot;", "\""), ("&lt;", "<"), ("&gt;", ">"), ("&amp;", "&")];
            (
                name.to_owned(),
                escapes.iter().fold(value.to_owned(), |text, (old, new)| text.replace(old, new)),
            )
        };
        self.html.split("<input type=\"hidden\" name=\"").skip(1).map(field).collect()
    }

    #[track_caller]
    fn has(&self, status: u16, phrases: &[&str]) {
        assert_eq!(self.status, status, "{}", self.html);
        for phrase in phrases {
            assert!(self.html.contains(phrase), "no {phrase:?} in {}", self.html);
        }
    }
}

fn fields(pairs: &[(&str, &str)]) -> Fields {
    pairs.iter().map(|(name, value)| ((*name).into(), (*value).into())).collect()
}
