use std::time::Duration;

use password_flows::ResetRequest;
use password_flows::config::ResetMethod;
use password_flows::notify::{Channel, MessageKind};

use crate::support::*;

#[tokio::test]
async fn g12_however_often_a_stranger_asks_the_owner_holds_a_secret_that_works() {
    let by_sms = ResetRequest::new(ANN).with_channels([Channel::Sms]);
    for (request, gap) in [
        (ResetRequest::new(ANN), 30),
        (ResetRequest::new(ANN_PHONE), 10),
        (ResetRequest::new("annlee"), 10),
        (by_sms, 10),
        (by_code(ANN), 10),
    ] {
        let world =
            World::with(|config| config.limits.backoff.max = Duration::from_secs(6 * 3600)).await;
        let (mut latest, mut sent_at) = (String::new(), Vec::new());
        for minute in 0..120 {
            for message in world.request(request.clone()).await {
                latest = secret_of(&message);
                sent_at.push(minute);
            }
            assert!(
                world.check_link(&latest).await == "ok"
                    || world.check_code(ANN, &latest).await == "ok",
                "minute {minute}"
            );
            world.advance(60);
        }
        assert_eq!(sent_at[sent_at.len() - 1] - sent_at[sent_at.len() - 2], gap);
    }
}

#[tokio::test]
async fn g12_a_spent_guess_budget_stops_only_codes() {
    let world = World::with(|config| {
        (config.reset.method, config.code.daily_guesses) = (ResetMethod::Code, 2)
    })
    .await;
    let code = world.code(ANN).await;
    for _ in 0..3 {
        world.check_code(ANN, &wrong(&code)).await;
    }
    assert!(world.signs_in(ANN, OLD).await);
    world.advance(60);
    let sent = world.request(ANN).await;
    assert_eq!(sent[0].kind(), MessageKind::ResetLink);
    world.flows.reset_password(&secret_of(&sent[0]), NEW, &ctx()).await.unwrap();
}

#[tokio::test]
async fn g12_a_host_with_codes_alone_is_told_why_nothing_was_sent() {
    let site = Site::new();
    let codes =
        config(|config| (config.reset.method, config.code.daily_guesses) = (ResetMethod::Code, 1));
    let world = site.start(site.bare_builder(key(1)).danger_cheap_hashing().config(codes)).await;
    let code = world.code(ANN).await;
    world.check_code(ANN, &wrong(&code)).await;
    world.advance(60);
    assert!(world.request(ANN).await.is_empty());
    assert_eq!(world.undelivered(), ["guesses_spent"]);
}

#[tokio::test]
async fn g12_one_identifier_cannot_be_used_to_silence_another() {
    for (strangers, owners) in
        [(ResetRequest::new(ANN_PHONE), ResetRequest::new(ANN)), (by_code("annlee"), by_code(ANN))]
    {
        let world = World::new().await;
        world.request(strangers).await;
        world.advance(10);
        assert!(world.request(owners).await.is_empty());
        for (seconds, expected) in [(49, &[][..]), (1, &[ANN])] {
            world.advance(seconds);
            assert_eq!(recipients(&world.messages().await), expected);
        }
    }
}

#[tokio::test]
async fn g12_a_stolen_session_cannot_block_the_reset_that_ends_it() {
    let world = World::new().await;
    for _ in 0..11 {
        world.flows.change_password("ann", OTHER, NEW, &ctx()).await.unwrap_err();
    }
    Flow::EmailLink.prepare(&world).await.submit(NEW).await.unwrap();
    world.flows.change_password("ann", NEW, OTHER, &ctx()).await.unwrap();
}

#[tokio::test]
async fn g12_a_request_that_was_not_queued_holds_no_retry_back() {
    let world = World::new().await;
    world.probe.always("push", Fault::Fail);
    assert_eq!(code_of(world.flows.request_reset(ANN, &ctx()).await), "unavailable");
    world.probe.heal();
    world.link(ANN).await;
}

#[tokio::test]
async fn g12_a_code_for_another_identifier_does_not_suppress_the_fallback_link() {
    let world = World::with(|config| config.code.daily_guesses = 1).await;
    let code = world.code(ANN).await;
    world.check_code(ANN, &wrong(&code)).await;
    world.advance(60);
    world.code("annlee").await;
    world.request(by_code(ANN)).await;
    world.advance(60);
    assert_eq!(world.only_message().await.kind(), MessageKind::ResetLink);
}

#[tokio::test]
async fn g12_back_off_does_not_outlast_a_link_sent_in_a_codes_place() {
    let world = World::with(|config| config.code.lifetime = Duration::from_secs(1800)).await;
    for _ in 0..8 {
        world.code(ANN_PHONE).await;
        world.advance(600);
    }
}

#[tokio::test]
async fn g12_asking_by_a_channel_that_reaches_nobody_takes_no_turn_from_the_owner() {
    let world = World::new().await;
    let by_sms = || ResetRequest::new(OZ).with_channels([Channel::Sms]);
    assert!(world.request(by_sms()).await.is_empty());
    assert_eq!(code_of(world.flows.request_reset(by_sms(), &ctx()).await), "rate_limited");
    world.link(OZ).await;
}

#[tokio::test]
async fn g12_limits_do_not_outlive_the_link_that_they_waited_on() {
    let world = World::new().await;
    world.link(ANN).await;
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    world.messages().await;
    world.link(ANN).await;

    world.update("ann", |user| user.with_email("new@example.com", true));
    world.request("new@example.com").await;
    world.advance(60);
    assert_eq!(world.only_message().await.to(), "new@example.com");
}

#[tokio::test]
async fn g12_a_retried_follow_up_spares_what_was_requested_since() {
    let world = World::with(unthrottled).await;
    let (earlier, old_hash) = (world.link(ANN).await, world.hash("ann"));
    world.probe.always("end_all", Fault::Fail);
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    world.messages().await;
    let (link, code) = (world.link(ANN).await, world.code(ANN_PHONE).await);
    world.probe.heal();
    world.advance(5);
    world.messages().await;
    assert_eq!(world.store.usage().jobs, 0);
    assert_eq!(
        [world.check_link(&link).await, world.check_code(ANN_PHONE, &code).await],
        ["ok"; 2]
    );
    // Only its ended mark stops the earlier link once the old hash is back.
    world.users.insert(ann(old_hash.as_deref()));
    assert_eq!(world.check_link(&earlier).await, "invalid_token");
}
