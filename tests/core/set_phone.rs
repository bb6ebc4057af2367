use std::time::Duration;

use password_flows::notify::MessageKind;
use password_flows::sessions::NoSessions;
use password_flows::{Context, Error, PasswordFlows, TokenFault, User};

use crate::support::*;

async fn start(world: &World, user: &str, phone: &str, ctx: &Context) -> &'static str {
    code_of(world.flows.start_set_with_phone(user, phone, NEW, ctx).await)
}

#[tokio::test]
async fn a_guest_sets_a_password_and_a_verified_number() {
    let world = World::new().await;
    world.update("oz", |user| user.with_guest(true));
    let sent =
        world.flows.start_set_with_phone("oz", "0046 70-174 06 99", NEW, &ctx()).await.unwrap();
    let text = world.only_message().await;
    assert_eq!((text.kind(), text.to()), (MessageKind::PhoneVerification, NEW_PHONE));
    assert_eq!(
        (Some(sent.expires_at()), sent.resend_after()),
        (text.expires_at(), Duration::from_secs(60))
    );
    assert_eq!(world.hash("oz"), None);

    world
        .flows
        .finish_set_with_phone("oz", NEW_PHONE, &secret_of(&text), NEW, &ctx())
        .await
        .unwrap();
    let oz = world.flows.verify_password(NEW_PHONE, NEW).await.unwrap();
    assert!(oz.phone_verified() && !oz.is_guest());
    assert_eq!(recipients(&world.messages().await), [OZ, NEW_PHONE]);
}

#[tokio::test]
async fn a_number_that_the_user_already_has_gets_one_notice() {
    let world = World::new().await;
    world.update("oz", |user| user.with_phone(NEW_PHONE, true));
    Flow::SetWithPhone.prepare(&world).await.submit(NEW).await.unwrap();
    assert_eq!(recipients(&world.messages().await), [OZ, NEW_PHONE]);
}

#[tokio::test]
async fn step_one_texts_nothing_unless_everything_is_in_order() {
    let world = World::with(|config| config.phone.allowed_prefixes = vec!["+46".into()]).await;
    assert_eq!(
        reasons_of(world.flows.start_set_with_phone("oz", NEW_PHONE, "zq-7", &ctx()).await),
        ["too_short"]
    );
    assert_eq!(start(&world, "ann", NEW_PHONE, &ctx()).await, "password_already_set");
    assert_eq!(start(&world, "oz", OZ, &ctx()).await, "invalid_identifier");
    assert_eq!(start(&world, "oz", ANN_PHONE, &ctx()).await, "phone_taken");
    let abroad = world.flows.start_set_with_phone("oz", "+12025550123", NEW, &ctx()).await;
    assert!(
        matches!(abroad, Err(Error::InvalidIdentifier(why)) if why.code() == "country_not_served")
    );
    assert!(world.messages().await.is_empty());
    // None of those started the gap.
    assert_eq!(start(&world, "oz", NEW_PHONE, &ctx()).await, "ok");
}

#[tokio::test]
async fn the_code_is_good_for_that_user_and_that_number_only() {
    let world = World::new().await;
    world.users.insert(User::new("pat", None));
    let code = Flow::SetWithPhone.prepare(&world).await.secret;
    for (user, phone) in [("pat", NEW_PHONE), ("oz", "+46701740698")] {
        assert_eq!(
            fault_of(world.flows.finish_set_with_phone(user, phone, &code, NEW, &ctx()).await),
            TokenFault::NoSuchRequest
        );
    }
    assert_eq!(world.check_code(NEW_PHONE, &code).await, "invalid_token");
    assert_eq!(
        fault_of(
            world.flows.finish_set_with_phone("oz", NEW_PHONE, &wrong(&code), NEW, &ctx()).await
        ),
        TokenFault::WrongCode
    );
    world.flows.revoke_resets("oz").await.unwrap();
    assert_eq!(
        fault_of(world.flows.finish_set_with_phone("oz", NEW_PHONE, &code, NEW, &ctx()).await),
        TokenFault::Revoked
    );
}

#[tokio::test]
async fn a_resend_waits_for_the_gap_and_replaces_the_code() {
    let world = World::with(|config| config.code.digits = 10).await;
    let first = Flow::SetWithPhone.prepare(&world).await;
    world.advance(45);
    assert_eq!(wait_of(world.flows.resend_phone_code("oz", NEW_PHONE, &ctx()).await), 15);
    world.advance(15);
    world.flows.resend_phone_code("oz", NEW_PHONE, &ctx()).await.unwrap();
    let second = secret_of(&world.only_message().await);
    assert_eq!(code_of(first.submit(NEW).await), "invalid_token");
    world.flows.finish_set_with_phone("oz", NEW_PHONE, &second, NEW, &ctx()).await.unwrap();
}

#[tokio::test]
async fn a_number_taken_between_the_steps_is_refused_at_the_write() {
    let world = World::new().await;
    let ready = Flow::SetWithPhone.prepare(&world).await;
    world.update("ann", |user| user.with_phone(NEW_PHONE, true));
    assert_eq!(code_of(ready.submit(NEW).await), "phone_taken");
    assert_eq!((world.hash("oz"), world.store.usage().jobs), (None, 0));
    world.update("ann", |user| user.with_active(false));
    ready.submit(NEW).await.unwrap();
}

#[tokio::test]
async fn texts_are_throttled_by_user_by_number_and_by_address() {
    type Nth = fn(usize) -> (usize, usize, usize);
    let fixed: [Nth; 3] = [|n| (0, n, n), |n| (n, 0, n), |n| (n, n, 0)];
    for nth in fixed {
        let world = World::with(|config| {
            config.limits.phone_codes = limit(2, 3600);
            config.code.resend_gap = Duration::ZERO;
        })
        .await;
        for (n, expected) in ["ok", "ok", "rate_limited"].into_iter().enumerate() {
            let (user, number, ip) = nth(n);
            let user = format!("guest{user}");
            world.users.insert(User::new(&user, None));
            assert_eq!(
                start(
                    &world,
                    &user,
                    &format!("+4670174061{number}"),
                    &from(&format!("192.0.2.{ip}"))
                )
                .await,
                expected
            );
        }
    }
}

#[tokio::test]
async fn a_taken_number_counts_toward_the_limit() {
    let world = World::with(|config| config.limits.phone_codes = limit(2, 3600)).await;
    for expected in ["phone_taken", "phone_taken", "rate_limited"] {
        assert_eq!(start(&world, "oz", ANN_PHONE, &ctx()).await, expected);
    }
}

#[tokio::test]
async fn no_text_is_sent_that_could_not_be_used() {
    let world = World::with(|config| config.code.daily_guesses = 1).await;
    let code = Flow::SetWithPhone.prepare(&world).await.secret;
    world
        .flows
        .finish_set_with_phone("oz", NEW_PHONE, &wrong(&code), NEW, &ctx())
        .await
        .unwrap_err();
    for (wait, reason) in [(0, "guesses_spent"), (600, "expired")] {
        world.advance(60);
        world.flows.resend_phone_code("oz", NEW_PHONE, &ctx()).await.unwrap();
        world.advance(wait);
        assert!(world.messages().await.is_empty());
        assert_eq!(world.undelivered(), [reason]);
    }
}

#[tokio::test]
async fn the_flow_is_off_without_an_enrollment() {
    let site = Site::new();
    let builder =
        PasswordFlows::builder(key(1)).users(site.users.clone()).store(site.store.clone());
    let world = site
        .start(
            builder
                .notifier(site.host.clone())
                .sessions(NoSessions)
                .reset_link(LINK)
                .danger_cheap_hashing(),
        )
        .await;
    assert_eq!(start(&world, "oz", NEW_PHONE, &ctx()).await, "forbidden");
}
