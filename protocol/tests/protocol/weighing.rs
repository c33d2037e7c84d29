//! Profiles and quorums, on ballots made by hand.

use factmesh_protocol::{
    Did, RecordHash, Timestamp,
    Verdict::{self, Disputed, Qualified, Retracted, Supported, Unverified, Verified},
    attest::AttestationState,
    foreign::credential::Tier,
    trust::{
        Ballot, Tie,
        cpml::{self, Composition, Envelope, Excluded, Handling, Profile, starters},
        quorum::{self, Action, Mode},
        reputation::Reputation,
    },
};
use serde_json::{Value, json};

const DAY: i64 = 86_400_000;

fn now() -> Timestamp {
    Timestamp::from_millis(100 * DAY)
}

fn did(name: &str) -> Did {
    format!("did:example:{name}").parse().unwrap()
}

fn ballot(author: &str, verdict: Verdict, domain: &str, reputation: f64) -> Ballot {
    Ballot {
        hash: RecordHash([0; 32]),
        author: did(author),
        state: AttestationState::Live,
        verdict: Some((verdict, domain.into())),
        subject: None,
        time: Timestamp::UNIX_EPOCH,
        seen: Timestamp::UNIX_EPOCH,
        reputation: Reputation::from_number(reputation),
        attestor_type: None,
        credential: None,
        operator: None,
        ties: Vec::new(),
    }
}

fn domain(name: &str, weight: f64) -> Value {
    json!({"name": name, "weight": weight, "topics": []})
}

/// A profile of the domains `a` and `b`, with `changes` in place of its own members.
fn document(changes: Value) -> Value {
    let mut document: Value = serde_json::from_str(starters::find("open").unwrap()).unwrap();
    (document["domains"], document["display"]) =
        (json!([domain("a", 1.0), domain("b", 1.0)]), json!({}));
    document.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    document
}

fn compose(changes: Value, topic: Option<&str>, ballots: &[Ballot]) -> Composition {
    cpml::compose(&Profile::read(&document(changes)).unwrap(), topic, ballots, now())
}

#[test]
fn within_a_domain_reputation_wins_then_numbers_then_caution() {
    let winner = |votes: &[(Verdict, f64)]| {
        let ballots: Vec<_> = votes
            .iter()
            .map(|(verdict, reputation)| ballot("v", *verdict, "a", *reputation))
            .collect();
        compose(json!({}), None, &ballots).verdict.unwrap()
    };
    assert_eq!(winner(&[(Verified, 1.0), (Disputed, 0.3), (Disputed, 0.3)]), Verified);
    assert_eq!(winner(&[(Verified, 0.1), (Verified, 0.2), (Disputed, 0.3)]), Verified);
    assert_eq!(winner(&[(Verified, 0.3), (Disputed, 0.3), (Verified, 0.0)]), Disputed);
}

#[test]
fn each_rule_gives_its_own_verdict() {
    let ballots = [
        ballot("x", Verified, "a", 1.0),
        ballot("y", Disputed, "b", 1.0),
        ballot("z", Unverified, "c", 1.0),
    ];
    let under = |rule| {
        let composed = compose(
            json!({
                "domains": [domain("a", 1.0), domain("b", 0.5), domain("c", 0.1)],
                "conflict": {"rule": rule},
            }),
            None,
            &ballots,
        );
        assert!(composed.contested);
        (composed.verdict, composed.score)
    };
    assert_eq!(under("show-disagreement"), (None, None));
    assert_eq!(under("weighted-average"), (Some(Supported), Some(0.75)));
    assert_eq!(under("highest-weight-wins"), (Some(Verified), None));
    assert_eq!(under("unanimous-or-disputed"), (Some(Disputed), None));
}

#[test]
fn an_average_exactly_halfway_goes_to_the_more_cautious() {
    let average = |one, other, weight| {
        let changes = json!({
            "domains": [domain("a", weight), domain("b", weight)],
            "conflict": {"rule": "weighted-average"},
        });
        compose(changes, None, &[ballot("x", one, "a", 1.0), ballot("y", other, "b", 1.0)]).verdict
    };
    assert_eq!(average(Verified, Supported, 0.1), Some(Supported));
    assert_eq!(average(Disputed, Retracted, 0.7), Some(Retracted));
    assert_eq!(
        [average(Unverified, Unverified, 1.0), average(Verified, Verified, 0.0)],
        [None, None]
    );
}

#[test]
fn each_tiebreak_picks_its_own_domain() {
    let dated = |day, ballot| Ballot { time: Timestamp::from_millis(day * DAY), ..ballot };
    let ballots = [
        dated(2, ballot("w", Verified, "a", 1.0)),
        dated(2, ballot("x", Supported, "b", 0.2)),
        dated(2, ballot("y", Supported, "b", 0.2)),
        dated(3, ballot("z", Qualified, "c", 0.5)),
        dated(1, ballot("z", Unverified, "d", 0.5)),
    ];
    let winners =
        ["highest-weight", "highest-validator-count", "latest", "oldest"].map(|tiebreak| {
            compose(
                json!({
                    "domains": [domain("*", 1.0)],
                    "conflict": {"rule": "highest-weight-wins", "tiebreak": tiebreak},
                }),
                None,
                &ballots,
            )
            .verdict
        });
    assert_eq!(winners, [Verified, Supported, Qualified, Unverified].map(Some));
}

#[test]
fn the_deepest_topic_decides_which_domains_and_rule_apply() {
    let changes = json!({
        "domains": [
            {"name": "a", "weight": 0.2, "topics": []},
            {"name": "a", "weight": 1, "topics": ["history"]},
            {"name": "b", "weight": 0.5, "topics": ["science", "history"]},
        ],
        "conflict": {"rule": "highest-weight-wins"},
        "topics": {
            "biology": {"domains": [{"name": "a", "weight": 1}]},
            "biology:genes": {"conflict": {"rule": "show-disagreement"}},
        },
    });
    let ballots = [ballot("x", Verified, "a", 1.0), ballot("y", Disputed, "b", 1.0)];
    let verdicts = [
        None,
        Some("physics"),
        Some("medieval"),
        Some("biology:cells"),
        Some("biology:genes:crops"),
    ]
    .map(|topic| compose(changes.clone(), topic, &ballots).verdict);
    assert_eq!(verdicts, [Some(Verified), Some(Disputed), Some(Verified), Some(Verified), None]);
}

#[test]
fn each_filter_says_why_it_dropped_a_ballot() {
    let credentialed = |tier, ballot| Ballot { credential: Some((did("issuer"), tier)), ..ballot };
    let changes = json!({
        "domains": [
            {"name": "a", "weight": 1, "topics": [], "minReputation": 0.5},
            {"name": "b", "weight": 1, "topics": [], "minValidators": 2},
            domain("c", 1.0),
        ],
        "validators": {"trust": [did("friend"), did("both")], "distrust": [did("foe"), did("both")]},
        "conflict": {"minValidatorsPerVerdict": 2},
        "display": {"minimum_attestation_age_days": 7},
        "validator_credentialing": [
            {"domain": "c", "issuers": [did("issuer")], "tiers": ["institutional"]},
        ],
    });
    let (ballots, fates): (Vec<_>, Vec<_>) = [
        (ballot("friend", Verified, "a", 0.0), Ok(1.0)),
        (ballot("v", Verified, "a", 0.5), Ok(0.5)),
        (ballot("v", Disputed, "a", 1.0), Err(Excluded::TooFewForVerdict)),
        (ballot("v", Verified, "a", 0.4), Err(Excluded::LowReputation)),
        (ballot("v", Verified, "a", 0.0), Err(Excluded::NoReputation)),
        (ballot("both", Verified, "a", 1.0), Err(Excluded::Distrusted)),
        (
            Ballot { operator: Some(did("foe")), ..ballot("mirror", Verified, "a", 1.0) },
            Err(Excluded::Distrusted),
        ),
        (
            Ballot { state: AttestationState::Retracted, ..ballot("v", Verified, "a", 1.0) },
            Err(Excluded::Withdrawn),
        ),
        (ballot("v", Verified, "z", 1.0), Err(Excluded::NotSubscribed)),
        (ballot("v", Verified, "b", 1.0), Err(Excluded::TooFewInDomain)),
        (
            Ballot { seen: now(), ..ballot("backdater", Verified, "b", 1.0) },
            Err(Excluded::TooYoung),
        ),
        (
            credentialed(Tier::Individual, ballot("v", Verified, "c", 0.6)),
            Err(Excluded::NotCredentialed),
        ),
        (credentialed(Tier::Institutional, ballot("v", Verified, "c", 0.8)), Ok(0.8)),
        (ballot("friend", Verified, "c", 0.0), Ok(1.0)),
    ]
    .into_iter()
    .unzip();
    assert_eq!(
        compose(changes, None, &ballots)
            .fates
            .into_iter()
            .map(|fate| fate.map(Reputation::as_number))
            .collect::<Vec<_>>(),
        fates
    );
}

#[test]
fn each_display_preference_applies_to_its_own_case() {
    let shown = |display: Value, ballots: &[Ballot], is_flagged| {
        let profile = Profile::read(&document(json!({"display": display}))).unwrap();
        cpml::display(
            &profile,
            &cpml::compose(&profile, None, ballots, now()),
            ballots,
            is_flagged,
            now(),
        )
    };
    let (true_, false_) = (ballot("x", Verified, "a", 1.0), ballot("y", Disputed, "b", 1.0));
    for (ballots, is_flagged, preference, other, actions) in [
        (
            vec![false_.clone()],
            false,
            "show_falsified",
            "show-with-warning",
            [Handling::Suppress, Handling::Warn],
        ),
        (
            vec![true_.clone(), false_],
            false,
            "show_contested",
            "hide",
            [Handling::Flag, Handling::Suppress],
        ),
        (vec![], false, "show_unsupported", "surface-as-is", [Handling::Flag, Handling::Show]),
        (
            vec![true_.clone()],
            true,
            "show_retraction_pending",
            "suppress",
            [Handling::Warn, Handling::Suppress],
        ),
    ] {
        assert_eq!(
            [json!({}), json!({preference: other})]
                .map(|display| shown(display, &ballots, is_flagged).action),
            actions,
            "{preference}"
        );
    }
    let ballots =
        [true_, ballot("y", Disputed, "outside", 0.6), ballot("z", Retracted, "outside", 0.0)];
    let view =
        shown(json!({"surprising_opposite_view": "daily"}), &ballots, false).opposite_view.unwrap();
    assert_eq!(
        (view.domain.as_str(), view.verdict, view.next_at.millis()),
        ("outside", Disputed, 101 * DAY)
    );
    assert_eq!(
        shown(json!({"surprising_opposite_view": "never"}), &ballots, false).opposite_view,
        None
    );
}

#[test]
fn a_fault_in_a_profile_names_its_field() {
    for (changes, named) in [
        (json!({"version": "0.2"}), "`version`"),
        (json!({"id": "mine"}), "`id`"),
        (json!({"issued": "soon"}), "`issued`"),
        (json!({"domains": [domain("a", 1.0), domain("b", 1.5)]}), "`domains[1].weight`"),
        (json!({"domains": [{"name": "a", "weight": 1}]}), "`domains[0].topics`"),
        (json!({"conflict": {"rule": "majority"}}), "`conflict.rule`"),
        (json!({"validators": {"trust": ["alice"]}}), "`validators.trust[0]`"),
        (json!({"validators": {"reputation": "pagerank"}}), "`validators.reputation`"),
        (
            json!({"display": {"minimum_attestation_age_days": -1}}),
            "`display.minimum_attestation_age_days`",
        ),
        (json!({"extends": [1]}), "`extends[0]`"),
    ] {
        let error = Envelope::read(&document(changes)).unwrap_err().0;
        assert!(error.starts_with(named), "{error}");
    }
    assert_eq!(
        Profile::warnings(&document(json!({"display": {"show_falsifed": "flag"}}))),
        ["`display.show_falsifed` is not a field of CPML, and is ignored"]
    );
    for (_, text) in starters::ALL {
        let starter = serde_json::from_str(text).unwrap();
        assert_eq!(
            (starters::find(&Envelope::read(&starter).unwrap().id), Profile::warnings(&starter)),
            (Some(text), vec![])
        );
    }
}

fn says(author: &str, subject: &str, reputation: f64, ties: &[Tie]) -> Ballot {
    Ballot {
        subject: Some(subject.into()),
        ties: ties.to_vec(),
        ..ballot(author, Disputed, "a", reputation)
    }
}

#[test]
fn a_quorum_needs_all_four_thresholds() {
    let reached = |ballots: &[Ballot], mode| {
        quorum::count(ballots, mode, &Default::default(), now()).subjects[0].reached
    };
    let panel = |reputation, ties: [&[Tie]; 3]| {
        [
            says("x", "SCAM", reputation, ties[0]),
            says("y", "SCAM", reputation, ties[1]),
            says("z", "SCAM", reputation, ties[2]),
        ]
    };
    let (issuer, voucher) = (Tie::Issuer(did("i")), Tie::Voucher(did("v")));
    let independent = panel(0.7, [&[], &[], &[]]);
    assert_eq!(
        [Mode::Strict, Mode::Standard, Mode::Wild].map(|mode| reached(&independent, mode)),
        [true, true, false]
    );

    let one_twice = [
        independent[0].clone(),
        says("x", "SCAM", 1.0, &[]),
        says("y", "SCAM", 1.0, &[]),
        says("z", "SCAM", 0.0, &[]),
    ];
    let chained = panel(
        0.7,
        [
            std::slice::from_ref(&issuer),
            std::slice::from_ref(&voucher),
            &[issuer.clone(), voucher.clone()],
        ],
    );
    let just_seen = independent.clone().map(|ballot| Ballot { seen: now(), ..ballot });
    for ballots in [&one_twice[..], &panel(0.6, [&[], &[], &[]]), &chained, &just_seen] {
        assert!(!reached(ballots, Mode::Standard));
    }
    let relaxed =
        serde_json::from_value(json!({"SCAM": {"standard": {"age-seconds": 0}}})).unwrap();
    assert!(quorum::count(&just_seen, Mode::Standard, &relaxed, now()).subjects[0].reached);
}

#[test]
fn of_two_opposed_quorums_the_cautious_one_prevails() {
    let ballots = [
        ("w", "UNALTERED_HARDWARE_CAPTURE"),
        ("x", "UNALTERED_HARDWARE_CAPTURE"),
        ("y", "MANIPULATED"),
        ("z", "MANIPULATED"),
        ("z", "NOT_YET_INVENTED"),
    ];
    let ballots = ballots.map(|(author, subject)| says(author, subject, 1.0, &[]));
    let [reassured, split] = [&ballots[..2], &ballots]
        .map(|ballots| quorum::count(ballots, Mode::Strict, &Default::default(), now()));
    assert_eq!(
        [(reassured.contested, reassured.action), (split.contested, split.action)],
        [(false, Action::None), (true, Action::Hide)]
    );
    assert_eq!(
        split.subjects.iter().map(|one| one.overruled_by.as_deref()).collect::<Vec<_>>(),
        [None, Some("MANIPULATED")]
    );
}
