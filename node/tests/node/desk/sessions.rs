//! Who may do what on the desk.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use factmesh::{Clock, NewWatchlist};

use super::*;

const SIGN_IN: &str = "/desk/sign-in";

/// A node whose clock is ahead by the minutes in the counter.
async fn node_with_a_clock() -> (Local, Arc<AtomicU64>) {
    let minutes = Arc::new(AtomicU64::new(0));
    let ahead = minutes.clone();
    let clock = Clock::new(move || {
        Clock::system().now().plus(Duration::from_secs(60 * ahead.load(Ordering::Relaxed)))
    });
    (Local::start(|config| config.clock = clock).await, minutes)
}

/// All that a form could change. The audit log has a line for each deed.
async fn state(node: &Local) -> Vec<Value> {
    let mut state = Vec::new();
    for path in ["changes", "policy", "watchlists", "moderation", "reports", "imports", "audit-log"]
    {
        let request = web().get(node.url(&format!("/v1/{path}"))).bearer_auth(node.token());
        state.push(request.send().await.unwrap().json::<Value>().await.unwrap());
    }
    let mut changes = state[0]["changes"].take();
    changes.as_array_mut().unwrap().retain(|change| change["record"]["type"] != "CHECKPOINT");
    state[0] = changes;
    state
}

/// One form for each route that takes one, each of which changes something when the operator sends it.
async fn working_forms(node: &Local, operator: &Visitor) -> Vec<(String, Fields)> {
    let [spammer, blocked, member] = [1, 2, 3].map(|number| person(number).did().to_string());
    node.give(&[publish(&person(1), "Buy now.")]).await;
    node.set_watchlist("old", NewWatchlist::new([PAPER])).await.unwrap();
    web()
        .post(node.url("/v1/reports"))
        .json(&json!({"about": spammer, "reason": "Spam."}))
        .send()
        .await
        .unwrap();
    let block = node.command(&["block", &blocked]).await["id"].take();
    let sheet = node.data_dir().join("sheet.csv");
    std::fs::write(&sheet, "claim,rating\nOld.,False\n").unwrap();
    let import =
        node.command(&["import", "--as-mine", sheet.to_str().unwrap()]).await["import"].take();

    let preview =
        operator.preview("/desk/write/fact-check", &[("text", CLAIM), ("rating", "False")]).await;
    let mut forms = vec![(
        "/desk/write/fact-check".to_owned(),
        [fields(&[("step", "sign")]), preview.hidden()].concat(),
    )];
    for (path, typed) in [
        (
            "/desk/imports".to_owned(),
            &[("step", "import"), ("whose", "mine"), ("file", "claim,rating\nNew.,True\n")][..],
        ),
        (format!("/desk/imports/{}", import.as_str().unwrap()), &[]),
        ("/desk/watchlists".into(), &[("name", "new"), ("entries", PAPER)]),
        ("/desk/watchlists/old".into(), &[("step", "remove")]),
        ("/desk/operator/reports".into(), &[("about", &spammer)]),
        (format!("/desk/operator/measure?kind=purge&target={spammer}"), &[("reason", "Spam.")]),
        ("/desk/operator/measures".into(), &[("id", block.as_str().unwrap())]),
        ("/desk/operator/members".into(), &[("did", &member)]),
        ("/desk/operator/staff".into(), &[("name", "intruder")]),
        ("/desk/sign-out".into(), &[]),
    ] {
        forms.push((
            path,
            [fields(typed), operator.get("/desk/watchlists").await.hidden()].concat(),
        ));
    }
    forms
}

#[tokio::test]
async fn no_form_does_anything_without_a_live_session_of_the_right_kind_or_from_another_origin() {
    let node = Local::relay(&[]).await;
    let operator = Visitor::with_token(&node, &node.token()).await;
    let (staff, revoked, left) = (
        Visitor::staff(&node, "ana").await,
        Visitor::staff(&node, "ben").await,
        Visitor::staff(&node, "cy").await,
    );
    let mut csrfs = Vec::new();
    for visitor in [&staff, &revoked, &left] {
        csrfs.push(visitor.get("/desk").await.hidden());
    }
    node.command(&["token", "revoke", "ben"]).await;
    node.command(&["token", "create", "ben"]).await;
    left.post("/desk/sign-out", &csrfs[2]).await;
    let forms = working_forms(&node, &operator).await;
    let sources = [
        include_str!("../../../src/api/pages/desk/mod.rs"),
        include_str!("../../../src/api/pages/desk/operator/mod.rs"),
    ];
    assert_eq!(
        sources.concat().matches("post(").count(),
        forms.len() + 1,
        "every form but the sign-in is tried"
    );

    let invented = Visitor { cookie: format!("{}0", operator.cookie), ..operator.clone() };
    for (path, form) in &forms {
        let before = state(&node).await;
        let with = |csrf: &Fields| [csrf.clone(), form.clone()].concat();
        let mut attempts = vec![
            (Visitor::new(&node).posting(path, form), 401),
            (Visitor::new(&node).posting(path, form).bearer_auth(node.token()), 401),
            (invented.posting(path, form), 401),
            (revoked.posting(path, &with(&csrfs[1])), 401),
            (left.posting(path, &with(&csrfs[2])), 401),
            (operator.posting(path, &with(&fields(&[("csrf", "")]))), 403),
            (operator.posting(path, &with(&csrfs[0])), 403),
        ];
        for origin in ["https://elsewhere.example", "null", "http://127.0.0.1"] {
            attempts.push((operator.posting(path, form).header("origin", origin), 403));
        }
        for site in ["cross-site", "same-site", "none"] {
            attempts.push((operator.posting(path, form).header("sec-fetch-site", site), 403));
        }
        if path.starts_with("/desk/operator") {
            attempts.push((staff.posting(path, &with(&csrfs[0])), 403));
        }
        for (number, (request, status)) in attempts.into_iter().enumerate() {
            assert_eq!(Answer::to(request).await.status, status, "{path}, attempt {number}");
        }
        Answer::to(operator.request(reqwest::Method::GET, path).query(form)).await;
        assert_eq!(state(&node).await, before, "{path}");

        operator.post(path, form).await.has(303, &[]);
        assert_ne!(state(&node).await, before, "{path} does work for the operator");
    }
}

#[tokio::test]
async fn pages_need_a_session_and_the_operators_need_the_operator() {
    let node = Local::start(|_| ()).await;
    let (operator, staff) =
        (Visitor::with_token(&node, &node.token()).await, Visitor::staff(&node, "ana").await);
    let for_staff = [
        "",
        "/work",
        "/imports",
        "/watchlists",
        "/write/claim",
        "/write/fact-check",
        "/write/notice",
    ];
    let for_operator = [
        "/write/profile",
        "/operator",
        "/operator/reports",
        "/operator/measures",
        "/operator/members",
        "/operator/staff",
        "/operator/audit",
    ];
    for (pages, status) in [(for_staff, 200), (for_operator, 403)] {
        for path in pages.map(|page| format!("/desk{page}")) {
            Visitor::new(&node).get(&path).await.has(401, &["Your token"]);
            assert_eq!(
                [operator.get(&path).await.status, staff.get(&path).await.status],
                [200, status],
                "{path}"
            );
        }
    }
    let profile = [fields(&[("name", "Mine now")]), staff.get("/desk").await.hidden()].concat();
    assert_eq!(staff.post("/desk/write/profile", &profile).await.status, 403);
    assert_eq!(operator.get("/v1/policy").await.status, 401, "the cookie is no token");
}

#[tokio::test]
async fn the_cookie_is_hidden_from_scripts_and_other_sites_and_a_sign_in_stays_on_the_desk() {
    let node = Local::start(|_| ()).await;
    let (visitor, token) = (Visitor::new(&node), node.token());
    let form = fields(&[("token", &token), ("next", "//elsewhere.example/desk/")]);
    let answer = visitor.post(SIGN_IN, &form).await;
    assert!(
        answer
            .header("set-cookie")
            .ends_with("; Path=/desk; Max-Age=43200; HttpOnly; SameSite=Strict")
    );
    assert_eq!(answer.header("location"), "/desk");

    let from = |origin| visitor.posting(SIGN_IN, &form).header("origin", origin);
    let proxied =
        Answer::to(from("https://desk.example").header("sec-fetch-site", "same-origin")).await;
    assert!(proxied.header("set-cookie").ends_with("; Secure"));
    let forged = Answer::to(from("https://elsewhere.example")).await;
    assert_eq!((forged.status, forged.headers.get("set-cookie")), (403, None));
}

#[tokio::test]
async fn a_session_ends_when_idle_and_in_any_case_after_twelve_hours() {
    let (node, minutes) = node_with_a_clock().await;
    let (idle, busy) = (Visitor::staff(&node, "ana").await, Visitor::staff(&node, "ben").await);
    for hour in 1..=12 {
        minutes.store(60 * hour, Ordering::Relaxed);
        assert_eq!(busy.get("/desk").await.status, if hour < 12 { 200 } else { 401 });
        if hour == 2 {
            assert_eq!(idle.get("/desk").await.status, 401);
        }
    }
}

#[tokio::test]
async fn a_link_works_once_for_its_own_person_until_it_expires_or_the_token_is_revoked() {
    let (node, minutes) = node_with_a_clock().await;
    let visitor = Visitor::new(&node);
    node.command(&["token", "create", "ana"]).await;
    let link = async || {
        node.command(&["desk", "--as", "ana"]).await["url"]
            .as_str()
            .unwrap()
            .replace(&node.url(""), "")
    };
    let (first, late, revoked) = (
        link().await,
        link().await,
        node.command(&["desk", "--as", "ana", "--minutes", "60"]).await,
    );

    let (page, thiefs) = (visitor.get(&first).await, visitor.get(&first).await);
    visitor.submit(&page, SIGN_IN, &[]).await.has(303, &[]);
    let ana = visitor.keeping(&visitor.submit(&page, SIGN_IN, &[]).await);
    ana.get("/desk").await.has(200, &["<bdi>ana</bdi>"]);
    assert_eq!(ana.get("/desk/operator").await.status, 403);
    visitor.submit(&thiefs, SIGN_IN, &[]).await.has(401, &["has been used"]);
    minutes.store(1, Ordering::Relaxed);
    visitor.submit(&page, SIGN_IN, &[]).await.has(401, &["has been used"]);

    minutes.store(16, Ordering::Relaxed);
    visitor.submit(&visitor.get(&late).await, SIGN_IN, &[]).await.has(401, &[]);
    node.command(&["token", "revoke", "ana"]).await;
    let revoked = revoked["url"].as_str().unwrap().replace(&node.url(""), "");
    visitor.submit(&visitor.get(&revoked).await, SIGN_IN, &[]).await.has(401, &[]);
    assert_eq!(ana.get("/desk").await.status, 401);
}

#[tokio::test]
async fn guesses_are_limited_for_each_address_whatever_else_it_signs_in_with() {
    let (node, minutes) = node_with_a_clock().await;
    let staff = Visitor::staff(&node, "ana").await;
    let token = node.token();
    let attempt = async |address, token: &str| {
        let request = staff.posting(SIGN_IN, &fields(&[("token", token)]));
        Answer::to(request.header("x-forwarded-for", address)).await.status
    };
    for _ in 0..10 {
        assert_eq!(
            [attempt("192.0.2.1", &token).await, attempt("192.0.2.1", "a guess").await],
            [303, 401]
        );
    }
    assert_eq!(
        [attempt("192.0.2.1", &token).await, attempt("192.0.2.2", &token).await],
        [429, 303]
    );
    minutes.store(15, Ordering::Relaxed);
    assert_eq!(attempt("192.0.2.1", &token).await, 303);
}
