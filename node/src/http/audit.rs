//! Checking a list of references.

use utoipa_axum::router::OpenApiRouter;

use crate::service::Service;

pub(super) fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
}
