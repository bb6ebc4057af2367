use std::time::Duration;

use password_flows::config::{Limit, ResetMethod};
use password_flows::notify::{Channel, MessageKind};
use password_flows::{ResetRequest, User};

use crate::support::*;

#[tokio::test]
async fn each_identifier_gets_a_link_on_its_own_channel() {
    for (typed, channel, to, minutes) in [
        (ANN, Channel::Email, ANN, 30),
        (ANN_PHONE, Channel::Sms, ANN_PHONE, 10),
        ("AnnLee", Channel::Email, ANN, 30),
    ] {
        let world = World::new().await;
        let sent = world.request(typed).await;
        assert_eq!(
            (sent.len(), sent[0].kind(), sent[0].channel(), sent[0].to()),
            (1, MessageKind::ResetLink, channel, to)
        );
        assert_eq!(sent[0].lifetime(), Some(Duration::from_secs(60 * minutes)));
        assert_eq!(sent[0].account_label(), None);
    }
}

#[tokio::test]
async fn a_username_falls_back_to_sms_when_there_is_no_verified_email() {
    let world = World::new().await;
    world.update("ann", |user| user.with_email(ANN, false));
    assert_eq!(recipients(&world.request("annlee").await), [ANN_PHONE]);
}

#[tokio::test]
async fn both_channels_get_a_link_each_or_the_same_code() {
    let world = World::with(|config| {
        unthrottled(config);
        config.reset.channels = vec![Channel::Sms, Channel::Email];
        config.reset.max_live_links = 1;
    })
    .await;
    let links = world.request(ANN).await;
    assert_eq!(recipients(&links), [ANN, ANN_PHONE]);
    assert_ne!(secret_of(&links[0]), secret_of(&links[1]));
    assert_ne!(links[0].id(), links[1].id());
    for link in &links {
        assert_eq!(world.check_link(&secret_of(link)).await, "ok");
    }
    let codes = world.request(by_code(ANN)).await;
    assert_eq!(recipients(&codes), [ANN, ANN_PHONE]);
    assert_eq!(secret_of(&codes[0]), secret_of(&codes[1]));
}

#[tokio::test]
async fn the_host_can_pick_method_and_channel_for_one_call() {
    let world = World::with(|config| config.reset.method = ResetMethod::Code).await;
    let sent = world
        .request(
            ResetRequest::new(ANN).with_method(ResetMethod::Link).with_channels([Channel::Sms]),
        )
        .await;
    assert_eq!((sent[0].kind(), recipients(&sent)), (MessageKind::ResetLink, vec![ANN_PHONE]));
    assert_eq!(world.request(OZ).await[0].kind(), MessageKind::ResetCode);
}

#[tokio::test]
async fn asking_for_a_link_where_none_is_configured_fails_at_once() {
    let site = Site::new();
    let codes = config(|config| config.reset.method = ResetMethod::Code);
    let world = site.start(site.bare_builder(key(1)).danger_cheap_hashing().config(codes)).await;
    let request = ResetRequest::new(ANN).with_method(ResetMethod::Link);
    assert_eq!(code_of(world.flows.request_reset(request, &ctx()).await), "unavailable");
    assert_eq!(world.request(ANN).await.len(), 1);
}

#[tokio::test]
async fn an_ineligible_account_gets_the_usual_reply_and_nothing_else() {
    type Change = fn(User) -> User;
    let cases: [(Change, &str); 4] = [
        (|user| user.with_active(false), "inactive"),
        (|user| user.with_guest(true), "guest"),
        (|user| user.with_email(ANN, false), "unverified"),
        (|_| ann(None), "no_password"),
    ];
    for (change, reason) in cases {
        for request in [ResetRequest::new(ANN), by_code(ANN)] {
            let world = World::with(|config| config.reset.allow_without_password = false).await;
            world.update("ann", change);
            assert!(world.request(request).await.is_empty());
            assert_eq!(world.undelivered(), [reason]);
            assert_eq!(world.store.usage().links, 0);
        }
    }
}

#[tokio::test]
async fn unverified_addresses_serve_when_the_host_says_so() {
    let world = World::with(|config| config.reset.require_verified_address = false).await;
    world.update("ann", |user| user.with_email(ANN, false));
    let token = world.link(ANN).await;
    assert_eq!(world.check_link(&token).await, "ok");
}

#[tokio::test]
async fn texts_go_only_to_allowed_prefixes_and_supported_channels() {
    let world =
        World::with(|config| config.phone.allowed_prefixes = vec!["+1".into(), "+47".into()]).await;
    assert!(world.request(ANN_PHONE).await.is_empty());
    assert_eq!(world.undelivered(), ["no_address"]);

    let world = World::new().await;
    world.host.seen().no_sms = true;
    assert!(world.request(ANN_PHONE).await.is_empty());
    assert_eq!(world.undelivered(), ["no_address"]);
}

#[tokio::test]
async fn accounts_that_share_an_address_get_a_labelled_link_each_and_no_code() {
    for request in [ResetRequest::new(ANN), by_code(ANN)] {
        let world = World::new().await;
        world
            .users
            .insert(User::new("bob", None).with_email("ANN@example.com", true).with_name("Bob"));
        world.users.insert(User::new("cy", None).with_email(ANN, false));
        let sent = world.request(request).await;
        assert_eq!(
            sent.iter().map(|link| link.account_label().unwrap()).collect::<Vec<_>>(),
            ["annlee", "Bob"]
        );
        assert!(sent[1].text().expose().contains("for the account Bob"));
        world.flows.reset_password(&secret_of(&sent[1]), NEW, &ctx()).await.unwrap();
        assert_eq!(world.flows.verify_password(ANN, NEW).await.unwrap().id().as_str(), "bob");
        assert_eq!(world.check_link(&secret_of(&sent[0])).await, "ok");
    }
}

#[tokio::test]
async fn unverified_sign_ups_cannot_crowd_the_owner_out() {
    let world = World::new().await;
    for n in 0..50 {
        world.users.insert(User::new(format!("a{n:02}"), None).with_email(ANN, false));
    }
    let code = world.code(ANN).await;
    assert_eq!(world.check_code(ANN, &code).await, "ok");
}

#[tokio::test]
async fn a_repeat_within_the_cooldown_is_told_how_long_to_wait() {
    let world = World::new().await;
    world.link(ANN).await;
    world.advance(59);
    assert_eq!(wait_of(world.flows.request_reset(" Ann@Example.COM", &ctx()).await), 1);
    world.advance(1);
    world.link(ANN).await;
}

#[tokio::test]
async fn later_repeats_back_off_silently_until_the_window_ends() {
    let world = World::new().await;
    let mut sent_at = Vec::new();
    for minute in 0..365 {
        sent_at.extend(world.request(ANN).await.first().map(|_| minute));
        world.advance(60);
    }
    assert_eq!(sent_at[..8], [0, 1, 3, 7, 15, 31, 61, 91]);
    assert_eq!(sent_at[sent_at.len() - 4..], [331, 360, 361, 363]);
}

#[tokio::test]
async fn a_reset_clears_the_cooldown_and_back_off_of_every_identifier() {
    let world = World::new().await;
    world.link(ANN_PHONE).await;
    world.advance(60);
    world.link(ANN_PHONE).await;
    world.advance(60);
    let token = world.link(ANN).await;
    world.flows.reset_password(&token, NEW, &ctx()).await.unwrap();
    world.messages().await;
    world.link(ANN).await;
    world.advance(60);
    world.link(ANN_PHONE).await;
}

#[tokio::test]
async fn the_cooldown_holds_silently_across_an_accounts_identifiers() {
    let world = World::new().await;
    world.link(ANN).await;
    assert!(world.request("annlee").await.is_empty());
    assert_eq!(world.undelivered(), ["cooldown"]);
    world.advance(60);
    assert!(world.messages().await.is_empty());
}

#[tokio::test]
async fn requests_are_limited_by_address_and_by_ipv6_network() {
    let world = World::with(|config| config.limits.requests_per_ip = limit(2, 900)).await;
    let mut n = 0;
    let mut request = async |ip| {
        n += 1;
        code_of(world.flows.request_reset(&format!("user{n}@example.com"), &from(ip)).await)
    };
    for (ip, expected) in [
        ("192.0.2.1", "ok"),
        ("::ffff:192.0.2.1", "ok"),
        ("192.0.2.1", "rate_limited"),
        ("192.0.2.2", "ok"),
        ("2001:db8:0:1::1", "ok"),
        ("2001:db8:0:1:ffff::2", "ok"),
        ("2001:db8:0:1::3", "rate_limited"),
        ("2001:db8:0:2::1", "ok"),
    ] {
        assert_eq!(request(ip).await, expected, "{ip}");
    }
    world.reconfigure(|config| config.limits.requests_per_ip = Limit::Off);
    assert_eq!(request("192.0.2.1").await, "ok");
}

#[tokio::test]
async fn a_failed_captcha_does_not_use_up_the_owners_turn() {
    let world = World::built(|builder, site| builder.captcha(site.host.clone())).await;
    let request = async |token: &str| {
        code_of(world.flows.request_reset(ANN, &ctx().with_captcha_token(token)).await)
    };
    assert_eq!(request("wrong").await, "invalid_captcha");
    assert_eq!(request(&"x".repeat(16 * 1024)).await, "invalid_captcha");
    assert_eq!(count(&world.probe.take_calls(), "captcha"), 2);
    assert_eq!(request(" ").await, "invalid_captcha");
    assert_eq!(request(&"x".repeat(16 * 1024 + 1)).await, "invalid_captcha");
    assert_eq!(count(&world.probe.take_calls(), "captcha"), 0);
    world.probe.always("captcha", Fault::Fail);
    assert_eq!(request(SOLVED).await, "unavailable");
    world.probe.heal();
    assert_eq!(request(SOLVED).await, "ok");
    assert_eq!(world.messages().await.len(), 1);
}

#[tokio::test]
async fn reveal_unknown_user_tells_the_unknown_only() {
    let world = World::with(|config| config.reset.reveal_unknown_user = true).await;
    assert_eq!(code_of(world.flows.request_reset(NOBODY, &ctx()).await), "user_not_found");
    assert_eq!(code_of(world.flows.request_reset(NOBODY, &ctx()).await), "rate_limited");
    world.update("oz", |user| user.with_active(false));
    assert!(world.request(OZ).await.is_empty());
    world.link(ANN).await;
}

#[tokio::test]
async fn no_limit_fails_open() {
    for call in ["allow", "hit", "pace", "push"] {
        let world = World::new().await;
        world.probe.always(call, Fault::Fail);
        let error = world.flows.request_reset(ANN, &from("192.0.2.1")).await.unwrap_err();
        assert_eq!(error.code(), "unavailable");
        assert!(!error.to_string().contains("is down"));
        let cause = std::error::Error::source(&error).and_then(std::error::Error::source).unwrap();
        assert_eq!(cause.to_string(), format!("{call} is down"));
        assert!(logs::take().contains(&format!("{call} is down")));
        world.probe.heal();
        assert!(world.messages().await.is_empty());
    }
}

#[tokio::test]
async fn a_store_that_hangs_is_unavailable_after_five_seconds() {
    let world = World::new().await;
    world.probe.always("hit", Fault::Hang);
    let ctx = ctx();
    let (result, ()) =
        tokio::join!(world.flows.request_reset(ANN, &ctx), async { world.advance(5) });
    assert_eq!(code_of(result), "unavailable");
}
