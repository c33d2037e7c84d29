//! What the holder of a token may do, and what the audit log says of it. The JSON API and the desk
//! both come through here.

use axum::{
    extract::{FromRequestParts, MatchedPath, Request, State},
    middleware::Next,
    response::Response,
};
use serde::Serialize;
use serde_json::Value;

use super::auth::{Caller, not_owner};
use crate::{
    Result,
    action::Action,
    app::App,
    services::{
        audit_log::Actor,
        import::{ImportBatch, ImportResult, RunWithdrawn, WithdrawRun},
        operator::{PolicyCommand, PolicyOutcome},
        tokens::{TokenList, TokenRequest},
    },
    view::{self, Outcome},
};

/// Routes that change nothing though they take a body, and those whose deeds are logged below or
/// by their service. Each stands for all that start so.
const NOT_LOGGED_BY_ROUTE: [&str; 17] = [
    "/mcp",
    "/v1/actions",
    "/v1/claims",
    "/v1/credentials/check",
    "/v1/desk",
    "/v1/drafts",
    "/v1/imports",
    "/v1/inquiries",
    "/v1/moderation",
    "/v1/orders",
    "/v1/profiles/check",
    "/v1/records",
    "/v1/reports",
    "/v1/sites/check",
    "/v1/sources",
    "/v1/tokens",
    "/v1/verify",
];

impl App {
    /// With the digest of a preview, it signs only what that showed.
    pub(super) async fn perform_for(
        &self,
        who: &Actor,
        action: Action,
        previewed: Option<&str>,
    ) -> Result<view::Signed> {
        check_may(who, &action)?;
        let (did, _) = named(&action);
        let signed = self.perform_as_previewed(action, previewed).await?;
        self.log_signing(who, &did, &signed).await;
        Ok(signed)
    }

    pub(super) async fn log_signing(&self, who: &Actor, did: &str, signed: &view::Signed) {
        if let Actor::Staff(name) = who {
            tracing::info!(token = name, record = %signed.hash, "signed a record for a member of staff");
        }
        let claim = signed.claim_hash.map(|claim| format!(" on claim {claim}")).unwrap_or_default();
        self.audit.record(who, did, format!("record {}{claim}", signed.hash), None).await;
    }

    pub(super) async fn import_for(&self, who: &Actor, batch: ImportBatch) -> Result<ImportResult> {
        if batch.dry_run {
            return self.importer.import(batch).await;
        }
        let run = batch
            .run
            .as_ref()
            .map(|run| format!(" of {}, as our own in import {}", run.file, run.id));
        let result = self.importer.import(batch).await?;
        self.lists.recheck_after(&result).await?;
        if let stored @ 1.. =
            result.results.iter().filter(|it| it.outcome == Outcome::Stored).count()
        {
            self.audit
                .record(who, "import", format!("{stored} item(s){}", run.unwrap_or_default()), None)
                .await;
        }
        Ok(result)
    }

    pub(super) async fn withdraw_import_for(
        &self,
        who: &Actor,
        id: String,
        request: WithdrawRun,
    ) -> Result<RunWithdrawn> {
        let (dry_run, reason) = (request.dry_run, request.reason.clone());
        let withdrawn = self.importer.withdraw_run(id.clone(), request).await?;
        if !dry_run {
            self.audit.record(who, "withdraw an import", id, reason.as_deref()).await;
        }
        Ok(withdrawn)
    }

    pub(super) async fn order(&self, command: PolicyCommand) -> Result<PolicyOutcome> {
        let (did, subject) = named(&command);
        let outcome = self.operator.apply(command).await?;
        self.audit.record(&Actor::Operator, &did, subject, None).await;
        Ok(outcome)
    }

    pub(super) async fn change_tokens(&self, request: TokenRequest) -> Result<TokenList> {
        let (did, name) = named(&request);
        let list = self.tokens.apply(request).await?;
        if !name.is_empty() {
            self.audit.record(&Actor::Operator, &format!("{did} a token"), name, None).await;
        }
        Ok(list)
    }
}

/// The node's profile says whom it vouches for, so it is the operator's to change.
pub(super) fn check_may(who: &Actor, action: &Action) -> Result<()> {
    match (who, action) {
        (Actor::Staff(_), Action::Vouch(_) | Action::Describe(_)) => Err(not_owner()),
        _ => Ok(()),
    }
}

/// Logs every other change that a token makes by its route, so that no new route goes unlogged.
pub(super) async fn log_by_route(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    if request.method().is_safe()
        || NOT_LOGGED_BY_ROUTE.iter().any(|start| route.starts_with(start))
    {
        return Ok(next.run(request).await);
    }
    let (mut parts, body) = request.into_parts();
    let who = Caller::from_request_parts(&mut parts, &app).await?.actor();
    let (method, path) = (parts.method.to_string(), parts.uri.path().to_owned());
    let response = next.run(Request::from_parts(parts, body)).await;
    if let Some(who) = who.filter(|_| response.status().is_success()) {
        app.audit.record(&who, &method, path, None).await;
    }
    Ok(response)
}

/// A command's name in words, and its argument if that is one text.
fn named(command: &impl Serialize) -> (String, String) {
    let Ok(Value::Object(members)) = serde_json::to_value(command) else {
        return Default::default();
    };
    let Some((name, argument)) = members.into_iter().next() else { return Default::default() };
    let words = name
        .chars()
        .flat_map(|c| c.is_uppercase().then_some(' ').into_iter().chain(c.to_lowercase()));
    (words.collect(), argument.as_str().unwrap_or_default().to_owned())
}
