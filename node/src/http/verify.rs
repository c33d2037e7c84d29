//! Verifying signed things, and signing CoCivium claims.

use utoipa_axum::router::OpenApiRouter;

use crate::service::Service;

pub(super) fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
}
