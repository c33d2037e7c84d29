//! The desk: the pages on which staff write and the operator runs the node. They need no script.
//!
//! Every route but the sign-in is behind [`gate::admit`], and the operator's also behind
//! [`gate::admit_operator`]. No `GET` changes anything.

pub(super) mod controls;
pub(super) mod frame;
mod gate;
mod imports;
mod once;
mod operator;
mod queue;
mod sign_in;
mod watchlists;
mod work;
mod writing;

use std::sync::Arc;

use axum::{
    Extension, Router, middleware,
    routing::{get, post},
};

use crate::app::App;

pub(super) fn routes(app: &App) -> Router<App> {
    Router::new()
        .route("/desk", get(queue::show))
        .route("/desk/work", get(work::show))
        .route("/desk/write/{form}", get(writing::ask).post(writing::answer))
        .route("/desk/imports", get(imports::ask).post(imports::answer))
        .route("/desk/imports/{id}", get(imports::ask_to_withdraw).post(imports::withdraw))
        .route("/desk/watchlists", get(watchlists::list).post(watchlists::save))
        .route("/desk/watchlists/{name}", get(watchlists::show).post(watchlists::change))
        .route("/desk/done/{once}", get(once::show))
        .route("/desk/sign-out", post(sign_in::sign_out))
        .merge(operator::routes().route_layer(middleware::from_fn(gate::admit_operator)))
        .route_layer(middleware::from_fn_with_state(app.clone(), gate::admit))
        .route("/desk/sign-in", get(sign_in::ask).post(sign_in::answer))
        .layer(Extension(Arc::<once::Submissions>::default()))
        .layer(Extension(Arc::<imports::Uploads>::default()))
}
