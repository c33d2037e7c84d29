//! The API's description, put together from the `#[utoipa::path]` of each route.
//!
//! A route states its parameters, its answer on success, and which token it needs. What all routes
//! share, such as the form of an error, is added here.

use std::collections::HashSet;

use axum::{
    Router,
    body::Bytes,
    http::{Method, header},
    routing::get,
};
use factmesh_protocol::{ClaimHash, Did, RecordHash, Timestamp, Verdict, trust::quorum::Mode};
use utoipa::{
    OpenApi as _, ToSchema,
    openapi::{
        Content, OpenApi, Ref, RefOr, ResponseBuilder,
        path::{Operation, ParameterIn},
        security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme},
    },
};

use crate::{
    api::{
        parameters::Known,
        problem::{PROBLEM_JSON, Problem},
    },
    app::App,
};

const PATH: &str = "/openapi.json";

const TOKENS: [(&str, &str); 2] = [
    ("token", "The file `token` in the node's data folder, or one from `factmesh token create`."),
    ("ownerToken", "The file `token` in the node's data folder."),
];

const FAILURES: [(&str, &str); 2] =
    [("4XX", "The request is refused; `code` says why"), ("5XX", "The node cannot answer now")];

// Schemas are gathered from bodies alone, so those that parameters refer to are listed here.
#[derive(utoipa::OpenApi)]
#[openapi(
    info(title = "factmesh"),
    components(schemas(Problem, ClaimHash, Did, Mode, RecordHash, Timestamp, Verdict))
)]
struct Outline;

/// The description before any route is added.
pub(super) fn outline() -> OpenApi {
    let mut outline = Outline::openapi();
    let components = outline.components.get_or_insert_default();
    for (name, description) in TOKENS {
        let bearer =
            HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some(description));
        components.add_security_scheme(name, SecurityScheme::Http(bearer.build()));
    }
    outline
}

/// Gives each operation its failures and a name of its own.
pub(super) fn finish(mut description: OpenApi) -> OpenApi {
    for (path, method, operation) in operations(&mut description) {
        operation.operation_id = Some(operation_id(&method, path));
        for (statuses, meaning) in FAILURES {
            let problem = Content::new(Some(Ref::from_schema_name(Problem::name())));
            let failure =
                ResponseBuilder::new().description(meaning).content(PROBLEM_JSON, problem);
            operation.responses.responses.insert(statuses.into(), failure.into());
        }
    }
    description
}

pub(super) fn routes(description: &OpenApi) -> Router<App> {
    let json = Bytes::from(description.to_json().unwrap_or_default());
    let serve = async move || ([(header::CONTENT_TYPE, "application/json")], json);
    Router::new().route(PATH, get(serve))
}

/// The methods and paths that answer without a token.
pub(in crate::api) fn public_routes(mut description: OpenApi) -> HashSet<(Method, String)> {
    let no_token = SecurityRequirement::default();
    let public = operations(&mut description).filter(|(_, _, operation)| {
        operation.security.as_ref().is_none_or(|choices| choices.contains(&no_token))
    });
    let public = public.map(|(path, method, _)| (method, path.to_owned()));
    #[cfg(feature = "mcp")]
    let public = public.chain([(Method::POST, crate::api::mcp::PATH.to_owned())]);
    public.chain([(Method::GET, PATH.to_owned())]).collect()
}

pub(super) fn query_parameters(mut description: OpenApi) -> Known {
    let named = operations(&mut description).map(|(path, method, operation)| {
        let all = operation.parameters.iter().flatten();
        let in_query = all.filter_map(|parameter| match parameter {
            RefOr::T(it) if it.parameter_in == ParameterIn::Query => Some(it.name.clone()),
            _ => None,
        });
        ((method, path.to_owned()), in_query.collect())
    });
    named.collect()
}

fn operations(description: &mut OpenApi) -> impl Iterator<Item = (&str, Method, &mut Operation)> {
    description.paths.paths.iter_mut().flat_map(|(path, item)| {
        let by_method = [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PUT, &mut item.put),
            (Method::PATCH, &mut item.patch),
            (Method::DELETE, &mut item.delete),
        ];
        by_method.into_iter().filter_map(move |(method, operation)| {
            Some((path.as_str(), method, operation.as_mut()?))
        })
    })
}

/// Such as `get_feeds_by_did`. Handlers' own names repeat from one module to the next.
fn operation_id(method: &Method, path: &str) -> String {
    let words = path.trim_start_matches("/v1").replace('{', "by_").replace('}', "");
    format!("{method}{}", words.replace(['/', '-', '.'], "_")).to_lowercase()
}
