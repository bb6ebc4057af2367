use password_flows::hooks::Action;

use crate::support::*;

#[tokio::test]
async fn the_after_hook_runs_once_for_each_success_and_never_for_a_failure() {
    for flow in WRITING_FLOWS {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        ready.submit("short").await.unwrap_err();
        let outcome = ready.submit_with(NEW.into(), &from("192.0.2.7")).await.unwrap();
        ready.submit(NEW).await.unwrap_err();
        world.advance(3600);
        world.messages().await;
        let written = &world.host.seen().written;
        assert_eq!(written.len(), 1);
        assert_eq!((written[0].action, written[0].user_id.as_str()), (flow.action(), flow.user()));
        assert_eq!((written[0].job_id, written[0].ip), (outcome.job_id(), from("192.0.2.7").ip()));
    }
}

#[tokio::test]
async fn the_gate_refuses_before_any_store_is_asked() {
    for flow in WRITING_FLOWS {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        world.host.seen().forbidden = Some(flow.action());
        world.probe.take_calls();
        assert_eq!(code_of(ready.submit(NEW).await), "forbidden");
        assert_eq!(world.probe.take_calls(), ["allow", "audit"]);
    }
    let world = World::new().await;
    let (token, code) = (world.link(ANN).await, world.code(OZ).await);
    world.host.seen().forbidden = Some(Action::RequestReset);
    assert_eq!(code_of(world.flows.request_reset(NOBODY, &ctx()).await), "forbidden");
    world.host.seen().forbidden = Some(Action::CheckLink);
    assert_eq!(world.check_link(&token).await, "forbidden");
    world.host.seen().forbidden = Some(Action::CheckCode);
    assert_eq!(world.check_code(OZ, &code).await, "forbidden");
    world.host.seen().forbidden = Some(Action::SendPhoneCode);
    assert_eq!(code_of(world.flows.resend_phone_code("oz", NEW_PHONE, &ctx()).await), "forbidden");
}

#[tokio::test]
async fn a_veto_or_a_missing_second_factor_spends_nothing() {
    for flow in WRITING_FLOWS {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        world.host.seen().veto = true;
        assert_eq!(code_of(ready.submit(NEW).await), "forbidden");
        world.host.seen().veto = false;
        world.host.seen().wants_second_factor = true;
        // Without the second factor, the reply must not confirm a guess at the current password.
        for _ in 0..12 {
            assert_eq!(code_of(ready.submit(OLD).await), "second_factor_required");
        }
        ready.submit_with(NEW.into(), &ctx().with_second_factor(SECOND_FACTOR)).await.unwrap();
    }
}

#[tokio::test]
async fn guesses_at_the_second_factor_are_throttled() {
    let world = World::with(|config| config.limits.wrong_passwords = limit(3, 900)).await;
    world.host.seen().wants_second_factor = true;
    let ready = Flow::EmailLink.prepare(&world).await;
    let submit = async |proof| {
        code_of(ready.submit_with(NEW.into(), &ctx().with_second_factor(proof)).await)
    };
    for _ in 0..3 {
        assert_eq!(submit("000000").await, "second_factor_required");
    }
    assert_eq!(submit(SECOND_FACTOR).await, "rate_limited");
    world.advance(900);
    for _ in 0..2 {
        submit("000000").await;
    }
    assert_eq!(submit(SECOND_FACTOR).await, "ok");
}

#[tokio::test]
async fn neither_a_right_second_factor_nor_an_outage_of_the_hook_is_a_guess() {
    let world = World::with(|config| config.limits.wrong_passwords = limit(1, 900)).await;
    let (ready, ctx) =
        (Flow::EmailLink.prepare(&world).await, ctx().with_second_factor(SECOND_FACTOR));
    world.probe.always("before_write", Fault::Fail);
    for _ in 0..2 {
        assert_eq!(code_of(ready.submit_with(NEW.into(), &ctx).await), "unavailable");
    }
    world.probe.heal();
    ready.submit_with(NEW.into(), &ctx).await.unwrap();
}
