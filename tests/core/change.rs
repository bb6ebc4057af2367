use password_flows::audit::AuditKind;
use password_flows::config::AfterChange;
use password_flows::notify::MessageKind;
use password_flows::{NewPassword, Step};

use crate::support::*;

#[tokio::test]
async fn renew_ends_every_session_and_then_grants_a_fresh_one() {
    for flow in [Flow::Change, Flow::Set, Flow::SetWithPhone] {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        let outcome = ready.submit_with(NEW.into(), &ctx().with_session_id("mine")).await.unwrap();
        let grant = outcome.grant().unwrap();
        assert_eq!(grant.access_token().unwrap().expose(), "fresh-access");
        assert_eq!(grant.refresh_token().unwrap().expose(), "fresh-refresh");
        assert_eq!(grant.cookies()[0].expose(), "sid=fresh-cookie");
        assert!(outcome.failed_steps().is_empty());
        let mut calls = world.probe.take_calls();
        calls.retain(|call| ["end_sessions", "issue"].contains(call));
        assert_eq!(calls, ["end_sessions", "issue"]);
        let seen = world.host.seen();
        assert!(seen.ended[0].except.is_none());
        assert!(world.flows.session_stamp_matches(
            &world.user(flow.user()),
            &world.flows.session_stamp(&seen.granted[0])
        ));
    }
}

#[tokio::test]
async fn keep_current_spares_the_caller_and_sign_out_spares_nobody() {
    for (after, spared) in [(AfterChange::KeepCurrent, Some("mine")), (AfterChange::SignOut, None)]
    {
        let world = World::with(|config| config.sessions.after_change = after).await;
        let outcome = world
            .flows
            .change_password("ann", OLD, NEW, &ctx().with_session_id("mine"))
            .await
            .unwrap();
        assert!(outcome.grant().is_none());
        assert_eq!(world.host.seen().ended[0].except.as_ref().map(|id| id.expose()), spared);
        let ended = world.host.seen().ended.remove(0);
        let earlier = std::time::UNIX_EPOCH;
        assert_eq!(ended.includes("mine", earlier), spared.is_none());
        assert!(ended.includes("other", earlier) && !ended.includes("other", ended.before));
        assert_eq!(world.messages().await[0].kind(), MessageKind::PasswordChanged);
    }
}

#[tokio::test]
async fn a_grant_that_cannot_be_issued_does_not_fail_the_change() {
    let world = World::new().await;
    world.probe.always("issue", Fault::Fail);
    let outcome = world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    assert_eq!(
        (outcome.failed_steps(), outcome.grant().is_none()),
        (&[Step::IssueGrant][..], true)
    );
    let event = world.take_audits().pop().unwrap();
    assert_eq!((event.kind, event.job_id), (AuditKind::FollowUp, Some(outcome.job_id())));
}

#[tokio::test]
async fn each_refusal_has_its_own_error_and_changes_nothing() {
    let world = World::new().await;
    let before = world.hash("ann");
    let change = async |user, current, new| {
        code_of(world.flows.change_password(user, current, new, &ctx()).await)
    };
    assert_eq!(change("ann", OTHER, NEW).await, "invalid_credentials");
    assert_eq!(change("ann", OLD, OLD).await, "same_password");
    assert_eq!(change("oz", "", NEW).await, "password_not_set");
    assert_eq!(change("gone", OLD, NEW).await, "user_not_found");
    world.update("ann", |user| user.with_active(false));
    assert_eq!(change("ann", OLD, NEW).await, "forbidden");
    assert_eq!(world.hash("ann"), before);
    assert!(world.messages().await.is_empty());
}

#[tokio::test]
async fn wrong_guesses_are_throttled_until_the_window_ends() {
    let world = World::new().await;
    let mut answers = Vec::new();
    for _ in 0..20 {
        answers.push(code_of(world.flows.change_password("ann", OTHER, NEW, &ctx()).await));
    }
    assert_eq!(answers, [["invalid_credentials"; 10], ["rate_limited"; 10]].concat());
    assert_eq!(wait_of(world.flows.change_password("ann", OLD, NEW, &ctx()).await), 900);
    // Before hashing: a hash that cannot be read is not even looked at.
    let good = world.hash("ann");
    world.users.insert(ann(Some("garbage")));
    assert_eq!(code_of(world.flows.change_password("ann", OLD, NEW, &ctx()).await), "rate_limited");
    world.users.insert(ann(good.as_deref()));
    world.advance(900);
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
}

#[tokio::test]
async fn parallel_guesses_cannot_outrun_the_limit() {
    let world = World::new().await;
    world.probe.yield_at_every_call();
    let guesses = (0..50)
        .map(|_| async { code_of(world.flows.change_password("ann", OTHER, NEW, &ctx()).await) });
    assert_eq!(count(&futures_util::future::join_all(guesses).await, "invalid_credentials"), 10);
}

#[tokio::test]
async fn a_right_password_with_a_weak_new_one_is_no_guess() {
    let world = World::with(|config| config.limits.wrong_passwords = limit(2, 900)).await;
    for _ in 0..5 {
        assert_eq!(
            reasons_of(world.flows.change_password("ann", OLD, "zq-7", &ctx()).await),
            ["too_short"]
        );
    }
    for expected in ["same_password", "same_password", "rate_limited"] {
        assert_eq!(code_of(world.flows.change_password("ann", OLD, OLD, &ctx()).await), expected);
    }
}

#[tokio::test]
async fn a_change_that_races_with_an_upgrade_goes_again() {
    let world = World::new().await;
    let upgraded = world.flows.hash_new_password(OLD, &world.user("oz")).await.unwrap();
    let users = world.users.clone();
    world.probe.before("replace_password", move || users.insert(ann(Some(upgraded.expose()))));
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    assert!(world.signs_in(ANN, NEW).await);
    world.advance(3600);
    assert_eq!(recipients(&world.messages().await), [ANN, ANN_PHONE]);
}

#[tokio::test]
async fn a_change_that_races_with_another_password_loses() {
    let world = World::new().await;
    let other = world.flows.hash_new_password(OTHER, &world.user("oz")).await.unwrap();
    let users = world.users.clone();
    world.probe.before("replace_password", move || users.insert(ann(Some(other.expose()))));
    assert_eq!(
        code_of(world.flows.change_password("ann", OLD, NEW, &ctx()).await),
        "invalid_credentials"
    );
    assert!(world.signs_in(ANN, OTHER).await);
}

#[tokio::test]
async fn history_refuses_the_last_few_and_is_recorded_before_it_is_turned_on() {
    let world = World::new().await;
    let passwords = [OLD, NEW, OTHER, "meadow-anvil-2-frost"];
    for pair in passwords.windows(2) {
        world.flows.change_password("ann", pair[0], pair[1], &ctx()).await.unwrap();
    }
    world.reconfigure(|config| config.policy.history = 2);
    // A write that fails leaves the current hash on record, which must not take a place.
    world.probe.always("push", Fault::Fail);
    assert_eq!(
        code_of(world.flows.change_password("ann", passwords[3], OLD, &ctx()).await),
        "unavailable"
    );
    world.probe.heal();
    world.messages().await;
    let ready = Flow::EmailLink.prepare(&world).await;
    assert_eq!(code_of(ready.submit(passwords[3]).await), "same_password");
    for earlier in [NEW, OTHER] {
        assert_eq!(reasons_of(ready.submit(earlier).await), ["recently_used"]);
        assert_eq!(
            reasons_of(world.flows.change_password("ann", passwords[3], earlier, &ctx()).await),
            ["recently_used"]
        );
    }
    ready.submit(OLD).await.unwrap();
}

#[tokio::test]
async fn a_confirmation_must_match_in_every_flow() {
    for flow in WRITING_FLOWS {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        let new = NewPassword::new("caf\u{e9}-harbor-9-moss");
        for differs in ["", "cafe-harbor-9-moss", &"x".repeat(5000)] {
            assert_eq!(
                code_of(ready.submit_with(new.with_confirmation(differs), &ctx()).await),
                "password_mismatch"
            );
        }
        ready
            .submit_with(new.with_confirmation("cafe\u{301}-harbor-9-moss"), &ctx())
            .await
            .unwrap();
    }
}

#[tokio::test]
async fn the_deepest_history_is_kept_whole() {
    let world = World::new().await;
    let mut current = OLD.to_owned();
    for n in 0..24 {
        let new = format!("{NEW}-{n}");
        world.flows.change_password("ann", &current, &new, &ctx()).await.unwrap();
        current = new;
    }
    assert!(!world.probe.take_calls().contains(&"recent"));
    world.reconfigure(|config| config.policy.history = 24);
    world.probe.always("push", Fault::Fail);
    world.flows.change_password("ann", &current, OTHER, &ctx()).await.unwrap_err();
    assert_eq!(
        reasons_of(world.flows.change_password("ann", &current, OLD, &ctx()).await),
        ["recently_used"]
    );
}
