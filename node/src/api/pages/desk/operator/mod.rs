//! The operator's pages.

mod audit;
mod measures;
mod people;
mod reports;
mod usage;

use axum::{Router, routing::get};
use maud::{Markup, html};

use super::{
    frame::{OPERATOR, heading, tabs},
    gate::Visit,
};
use crate::{api::pages::page::Page, app::App};

const REPORTS: &str = "/desk/operator/reports";
const MEASURES: &str = "/desk/operator/measures";
const MEASURE: &str = "/desk/operator/measure";
const MEMBERS: &str = "/desk/operator/members";
const STAFF: &str = "/desk/operator/staff";
const AUDIT: &str = "/desk/operator/audit";

const TABS: [(&str, &str); 6] = [
    (OPERATOR, "Feeds"),
    (REPORTS, "Reports"),
    (MEASURES, "Blocks and purges"),
    (MEMBERS, "Members"),
    (STAFF, "Staff"),
    (AUDIT, "Audit log"),
];

pub(super) fn routes() -> Router<App> {
    Router::new()
        .route(OPERATOR, get(usage::show))
        .route(REPORTS, get(reports::show).post(reports::dismiss))
        .route(MEASURES, get(measures::list).post(measures::undo))
        .route(MEASURE, get(measures::ask).post(measures::take))
        .route(MEMBERS, get(people::members).post(people::change_members))
        .route(STAFF, get(people::staff).post(people::change_staff))
        .route(AUDIT, get(audit::show))
}

fn page(visit: &Visit, tab: &str, title: &str, lede: &str, content: Markup) -> Page {
    visit.page(
        OPERATOR,
        title,
        html! { (heading(title, lede)) (tabs("Operator", TABS, tab)) (content) },
    )
}
