use std::time::Duration;

use password_flows::policy::{PasswordRule, Reason};
use password_flows::{BoxError, User, async_trait};

use crate::support::*;

struct NoLanterns;

#[async_trait]
impl PasswordRule for NoLanterns {
    async fn check(&self, password: &str, _: &User) -> Result<Option<Reason>, BoxError> {
        Ok(password.contains("lantern").then(|| Reason::custom("no_lanterns", "No lanterns.")))
    }
}

#[tokio::test]
async fn g5_checks_and_refused_passwords_spend_nothing() {
    for flow in RESETS {
        let one_attempt = config(|config| config.code.max_attempts = 1);
        let world = World::built(|builder, _| builder.rule(NoLanterns).config(one_attempt)).await;
        let ready = flow.prepare(&world).await;
        let check = async || match flow {
            Flow::Code => world.check_code(ANN, &ready.secret).await,
            _ => world.check_link(&ready.secret).await,
        };
        assert_eq!([check().await, check().await, check().await], ["ok"; 3]);
        assert_eq!(reasons_of(ready.submit("abc").await)[0], "too_short");
        assert_eq!(reasons_of(ready.submit(OTHER).await), ["no_lanterns"]);
        assert_eq!(code_of(ready.submit(OLD).await), "same_password");
        assert!(world.messages().await.is_empty());
        ready.submit(NEW).await.unwrap();
        assert_eq!(check().await, "token_already_used");
    }
}

#[tokio::test]
async fn g5_a_second_request_leaves_the_first_link_alive_and_success_ends_both() {
    let world = World::new().await;
    let first = world.link(ANN).await;
    world.clock.advance(Duration::from_millis(200));
    assert_eq!(code_of(world.flows.request_reset(ANN, &ctx()).await), "rate_limited");
    world.advance(90);
    let last = world.link(ANN).await;
    world.advance(30);
    world.flows.reset_password(&first, NEW, &ctx()).await.unwrap();
    assert_eq!(world.check_link(&last).await, "token_already_used");
}

#[tokio::test]
async fn g5_only_the_newest_few_links_live() {
    let world = World::with(unthrottled).await;
    let mut tokens = Vec::new();
    for _ in 0..7 {
        tokens.push(world.link(ANN).await);
    }
    for (n, token) in tokens.iter().enumerate() {
        assert_eq!(world.check_link(token).await, if n < 2 { "invalid_token" } else { "ok" });
    }
}

#[tokio::test]
async fn g5_success_also_ends_a_link_that_is_waiting_to_be_sent() {
    let world = World::new().await;
    let token = world.link(ANN_PHONE).await;
    assert!(world.request(ANN).await.is_empty());
    world.flows.reset_password(&token, NEW, &ctx()).await.unwrap();
    world.advance(60);
    assert!(world.messages().await.iter().all(|message| message.link().is_none()));
    assert_eq!(world.undelivered(), ["superseded"]);
}
