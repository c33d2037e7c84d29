//! Doing what a form asks once, however often it is sent.
//!
//! Each such form has a random `once`. Whoever sends it again waits for the first outcome, and is
//! led to the same receipt.

use std::{num::NonZeroUsize, sync::Arc};

use axum::response::{IntoResponse, Redirect, Response};
use lru::LruCache;
use maud::{Markup, html};
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::{
    controls::hidden,
    frame::{QUEUE, heading},
    gate::Visit,
};
use crate::{Error, Result, api::extract::Named, core::data_dir::random_secret};

const SUBMISSIONS_KEPT: NonZeroUsize = NonZeroUsize::new(1024).expect("it is not zero");
const NONCE_BYTES: usize = 16;

/// By the session that sent each, and its `once`.
pub(super) struct Submissions(Mutex<LruCache<(String, String), Outcome>>);

type Outcome = Arc<OnceCell<Receipt>>;

/// What was done. It holds no claim's text, which may be erased meanwhile.
pub(super) struct Receipt {
    pub tab: &'static str,
    pub title: &'static str,
    pub content: Markup,
}

impl Default for Submissions {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(SUBMISSIONS_KEPT)))
    }
}

impl Visit {
    /// The hidden fields of a form that [`Self::once`] will take.
    pub fn once_fields(&self) -> Result<Markup> {
        Ok(html! { (self.csrf()) (hidden("once", &nonce()?)) })
    }

    /// A failure is not remembered, so the form can be mended and sent again.
    pub async fn once(
        &self,
        deed: impl Future<Output = Result<Receipt>> + Send + 'static,
    ) -> Result<Response> {
        let once = self.form.typed("once");
        if once.len() != 2 * NONCE_BYTES || hex::decode(&once).is_err() {
            return Err(Error::bad_request("the form is incomplete; send it again"));
        }
        let key = (self.session.csrf.clone(), once.clone());
        let outcome = self.submissions.0.lock().get_or_insert(key, Arc::default).clone();
        // A second click hangs up on the first request, whose work must go on.
        let doing = tokio::spawn(async move { outcome.get_or_try_init(|| deed).await.map(drop) });
        doing.await.map_err(Error::internal)??;
        Ok(Redirect::to(&format!("/desk/done/{once}")).into_response())
    }
}

pub(super) async fn show(visit: Visit, Named(once): Named<String>) -> Response {
    let outcome = visit.submissions.0.lock().get(&(visit.session.csrf.clone(), once)).cloned();
    let Some(Receipt { tab, title, content }) = outcome.as_deref().and_then(OnceCell::get) else {
        return Redirect::to(QUEUE).into_response();
    };
    visit
        .page(tab, title, html! { (heading(title, "")) div.narrow.stack { (content) } })
        .into_response()
}

pub(super) fn nonce() -> Result<String> {
    Ok(hex::encode(&random_secret()?[..NONCE_BYTES]))
}
