//! A Strata packet's page. It has the attestations and the quorum of a claim's.

use axum::{extract::State, http::HeaderMap};
use factmesh_protocol::{foreign::PacketId, trust::quorum::Mode};
use maud::html;

use super::{Choices, Own, OwnProfile, checks, history, quorum, verdict};
use crate::{
    Result,
    api::{
        extract::{Named, Params},
        pages::{
            links::{self, Address},
            page::Page,
        },
    },
    app::App,
    services::trust::Asker,
};

pub(in crate::api::pages) async fn show(
    State(app): State<App>,
    Named(id): Named<PacketId>,
    Params(choices): Params<Choices>,
    headers: HeaderMap,
) -> Result<Page> {
    let own = OwnProfile::sent(&headers).map_or(Own::None, Own::Kept);
    let chosen = choices.profile_text(&own)?;
    let profile = app.trust.profile(chosen.unwrap_or_default().as_bytes(), Asker::Stranger).await?;
    let (asked, after) = (id.clone(), choices.after.clone());
    let read = app.core.read(move |query| {
        let packet = query.packet(&asked, after.as_deref())?;
        Ok((query.names(packet.authors.keys())?, packet))
    });
    let (names, packet) = read.await?;
    let case = app.trust.case(id.to_string(), Some(&profile)).await?;
    let mode = choices.mode.unwrap_or(Mode::Standard);
    let reached = app.trust.quorum(&case, &profile, mode).await?;
    let counted = app.trust.counted_in_quorum(&case, &profile).await?;

    let here = links::packet(&id);
    let next = packet.next.clone().map(|after| Choices { after: Some(after), ..choices.clone() });
    let content = html! {
        header.heading {
            p.eyebrow { "Strata packet" }
            h1 { code { (id.as_str()) } }
        }
        div.columns {
            div {
                (checks::on_packet(&packet.attestations, &counted, &choices, &names))
                @if packet.abridged {
                    p.note { "Authors whom this node does not follow have signed more than is shown." }
                }
                (links::pager(None, next.map(|next| next.on(here.clone()))))
                (history::of_attestations(&packet.attestations, &names))
            }
            aside aria-label="Quorum" {
                div #quorum { (quorum::section(&here, &reached, &choices)) }
                @if chosen.is_none() {
                    p.note { "This browser lacks the profile that the address asks for, so this node’s is used." }
                }
                (verdict::profile_tabs(&here, "quorum", &choices, &own))
                p.meta { a href=(Address::new("/v1/packets").join(&id)) { "JSON" } }
            }
        }
    };
    Ok(Page::new("Strata packet", content))
}
