//! Retractions and cascades as an Atom feed (RFC 4287), paged as in RFC 5005.

use std::io;

use axum::{
    Extension,
    extract::{RawQuery, State},
    http::header,
    response::IntoResponse,
};
use factmesh_protocol::{Timestamp, hash::sha256};
use quick_xml::{
    Writer,
    events::{BytesDecl, BytesText, Event},
};
use serde::Deserialize;
use url::form_urlencoded::{self, Serializer};
use utoipa::IntoParams;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    ChangeQuery, Did, Error, Result,
    api::{auth::Caller, extract::Params, parameters::Ignored},
    app::App,
    core::query::changes::{FeedEntry, FeedPage},
};

const PATH: &str = "/v1/alerts.atom";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(alerts))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Before {
    /// Where an older page starts, as in the `next` link.
    before: Option<String>,
}

/// Read the latest retractions and cascades as an Atom feed.
///
/// The filters are those of the change log, with `alerts` always on.
#[utoipa::path(
    get,
    path = PATH,
    tag = "Changes",
    security((), ("token" = [])),
    params(ChangeQuery, Before),
    responses((
        status = 200,
        body = String,
        content_type = "application/atom+xml",
        description = "The feed: followed feeds' alerts and then strangers', newest first",
    )),
)]
async fn alerts(
    State(app): State<App>,
    caller: Caller,
    Params(asked): Params<ChangeQuery>,
    Params(Before { before }): Params<Before>,
    Extension(Ignored(ignored)): Extension<Ignored>,
    RawQuery(query): RawQuery,
) -> Result<impl IntoResponse> {
    let asked = app.watchlists.admit(asked, caller.access());
    let watched = [
        asked.watchlist.clone(),
        asked.source.clone(),
        asked.claim.map(|claim| claim.to_string()),
        asked.author.as_ref().map(Did::to_string),
    ];
    let mut feed = Feed {
        warnings: Vec::from_iter(ignored),
        node: app.core.did(),
        watched: watched.into_iter().flatten().collect(),
        filters: form_urlencoded::parse(query.unwrap_or_default().as_bytes())
            .into_owned()
            .filter(|(name, _)| name != "before")
            .collect(),
    };
    let xml = app.core.read(move |query| {
        let alerts = query.latest_alerts(&asked, before.as_deref())?;
        feed.warnings.extend_from_slice(&alerts.warnings);
        feed.write(&alerts, before.as_deref()).map_err(Error::internal)
    });
    Ok(([(header::CONTENT_TYPE, "application/atom+xml; charset=utf-8")], xml.await?))
}

struct Feed {
    node: Did,
    watched: Vec<String>,
    warnings: Vec<String>,
    filters: Vec<(String, String)>,
}

type Xml = Writer<Vec<u8>>;

impl Feed {
    fn write(&self, page: &FeedPage, before: Option<&str>) -> io::Result<Vec<u8>> {
        let title = match self.watched.as_slice() {
            [] => "Retractions and cascades".to_owned(),
            watched => format!("Retractions and cascades: {}", watched.join(", ")),
        };
        let id = sha256(&[self.node.as_str().as_bytes(), self.link(None).as_bytes()]);
        let updated =
            page.alerts.iter().map(|alert| alert.seen).max().unwrap_or(Timestamp::UNIX_EPOCH);

        let mut xml = Writer::new_with_indent(Vec::new(), ' ', 2);
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("utf-8"), None)))?;
        let feed =
            xml.create_element("feed").with_attribute(("xmlns", "http://www.w3.org/2005/Atom"));
        feed.write_inner_content(|xml| {
            text(xml, "id", &format!("urn:factmesh:alerts:{}", hex::encode(id)))?;
            text(xml, "title", &title)?;
            if !self.warnings.is_empty() {
                text(xml, "subtitle", &format!("Warning: {}", self.warnings.join("; ")))?;
            }
            if !page.complete {
                text(
                    xml,
                    "subtitle",
                    "Not all alerts were searched for this page; the next goes on.",
                )?;
            }
            text(xml, "updated", &updated.to_string())?;
            person(xml, "factmesh node", &self.node)?;
            link(xml, "self", &self.link(before))?;
            link(xml, "alternate", "/")?;
            if let Some(older) = &page.before {
                link(xml, "next", &self.link(Some(older)))?;
            }
            page.alerts.iter().try_for_each(|alert| entry(xml, alert))
        })?;
        Ok(xml.into_inner())
    }

    /// Links are relative, since a node behind a proxy does not know its own address.
    fn link(&self, before: Option<&str>) -> String {
        let mut query = Serializer::new(String::new());
        query.extend_pairs(&self.filters).extend_pairs(before.map(|before| ("before", before)));
        format!("{PATH}?{}", query.finish()).trim_end_matches('?').to_owned()
    }
}

fn entry(xml: &mut Xml, alert: &FeedEntry) -> io::Result<()> {
    let page = match (alert.claim, &alert.source) {
        (Some(claim), _) => format!("/claims/{claim}"),
        (None, source) => {
            let source = source.as_deref().unwrap_or_default();
            format!(
                "/impact?{}",
                Serializer::new(String::new()).append_pair("source", source).finish()
            )
        }
    };
    // Anyone can take any name, so a name never appears without its DID.
    let known = &alert.author_view;
    let name = match (&known.origin, &known.mirrored_by, &known.name) {
        (Some(origin), Some(operator), _) => format!("{origin}, mirrored by {operator}"),
        (_, _, Some(name)) => format!("“{name}” {}", alert.author),
        _ => alert.author.to_string(),
    };
    let name = if alert.is_stranger { format!("{name} (not followed)") } else { name };
    xml.create_element("entry").write_inner_content(|xml| {
        text(xml, "id", &format!("urn:factmesh:{}", alert.id))?;
        text(xml, "title", &alert.title)?;
        text(xml, "updated", &alert.seen.to_string())?;
        person(xml, &name, &alert.author)?;
        link(xml, "alternate", &page)?;
        xml.create_element("category").with_attribute(("term", &*alert.category)).write_empty()?;
        text(xml, "summary", &alert.text)
    })?;
    Ok(())
}

fn person(xml: &mut Xml, name: &str, did: &Did) -> io::Result<()> {
    xml.create_element("author").write_inner_content(|xml| {
        text(xml, "name", name)?;
        text(xml, "uri", did.as_str())
    })?;
    Ok(())
}

fn link(xml: &mut Xml, relation: &str, target: &str) -> io::Result<()> {
    xml.create_element("link")
        .with_attributes([("rel", relation), ("href", target)])
        .write_empty()?;
    Ok(())
}

/// One character that XML forbids, even escaped, would make a reader refuse the whole feed.
fn text(xml: &mut Xml, name: &str, text: &str) -> io::Result<()> {
    let is_forbidden = |c: char| {
        c.is_control() && !matches!(c, '\n' | '\t' | '\r') || matches!(c, '\u{fffe}' | '\u{ffff}')
    };
    let text = text.replace(is_forbidden, "\u{fffd}");
    xml.create_element(name).write_text_content(BytesText::new(&text))?;
    Ok(())
}
