use password_flows::TokenFault;

use crate::support::*;

#[tokio::test]
async fn a_code_works_under_any_spelling_of_its_identifier_and_no_other() {
    let world = World::new().await;
    let sent = world.request(by_code("Ann@Example.COM ")).await;
    assert_eq!(recipients(&sent), [ANN]);
    let code = secret_of(&sent[0]);
    assert_eq!(
        fault_of(world.flows.check_code("annlee", &code, &ctx()).await),
        TokenFault::NoSuchRequest
    );
    let target = world.flows.check_code(ANN, &code, &ctx()).await.unwrap();
    assert_eq!(
        (target.user().id().as_str(), Some(target.expires_at())),
        ("ann", sent[0].expires_at())
    );
    world.flows.reset_password_by_code(" ann@example.com", &code, NEW, &ctx()).await.unwrap();
    assert!(world.signs_in(ANN, NEW).await);
}

#[tokio::test]
async fn five_wrong_guesses_use_a_code_up() {
    let world = World::new().await;
    let code = world.code(ANN).await;
    for _ in 0..5 {
        assert_eq!(world.check_code(ANN, &code).await, "ok");
        assert_eq!(
            fault_of(world.flows.check_code(ANN, &wrong(&code), &ctx()).await),
            TokenFault::WrongCode
        );
    }
    assert_eq!(world.check_code(ANN, &code).await, "token_expired");
}

#[tokio::test]
async fn a_code_expires_and_is_called_expired_for_a_while_after() {
    let world = World::new().await;
    let code = world.code(ANN).await;
    for (seconds, expected) in
        [(599, "ok"), (1, "token_expired"), (3599, "token_expired"), (1, "invalid_token")]
    {
        world.advance(seconds);
        world.messages().await;
        assert_eq!(world.check_code(ANN, &code).await, expected);
    }
}

#[tokio::test]
async fn a_new_code_replaces_the_last() {
    let world = World::with(|config| {
        unthrottled(config);
        config.code.digits = 10;
    })
    .await;
    let (first, second) = (world.code(ANN).await, world.code(ANN).await);
    assert_eq!(second.len(), 10);
    assert_eq!(world.check_code(ANN, &first).await, "invalid_token");
    assert_eq!(world.check_code(ANN, &second).await, "ok");
}

#[tokio::test]
async fn leading_zeros_are_kept_and_needed() {
    let world = World::with(unthrottled).await;
    let mut first_digits = std::collections::BTreeSet::new();
    for _ in 0..400 {
        let sent = world.request(by_code(ANN)).await;
        let code = secret_of(&sent[0]);
        assert!(code.len() == 6 && sent[0].text().expose().contains(&code));
        first_digits.insert(code.as_bytes()[0]);
        if code.starts_with('0') {
            assert_eq!(world.check_code(ANN, code.trim_start_matches('0')).await, "invalid_token");
            assert_eq!(world.check_code(ANN, &code).await, "ok");
        }
    }
    assert_eq!(first_digits.len(), 10);
}

#[tokio::test]
async fn spaces_dashes_and_other_scripts_cost_nothing() {
    let world = World::with(|config| config.code.max_attempts = 1).await;
    let code = world.code(ANN).await;
    let (head, tail) = code.split_at(3);
    let in_script = |zero: u32| {
        code.bytes().map(|b| char::from_u32(zero + u32::from(b - b'0')).unwrap()).collect()
    };
    for typed in [
        format!(" {code} "),
        format!("{head} {tail}"),
        format!("{head}-{tail}"),
        format!("{head}\u{a0}{tail}"),
        in_script(0x660),
        in_script(0x6f0),
        in_script(0x966),
        in_script(0xff10),
    ] {
        assert_eq!(world.check_code(ANN, &typed).await, "ok", "{typed:?}");
    }
}

#[tokio::test]
async fn what_cannot_be_a_code_costs_no_attempt() {
    let world = World::with(|config| config.code.max_attempts = 1).await;
    let code = world.code(ANN).await;
    for typed in ["", "12345", "1234567", "12345a", "12345字6", &"1".repeat(1 << 20)] {
        assert_eq!(
            fault_of(world.flows.check_code(ANN, typed, &ctx()).await),
            TokenFault::Malformed
        );
    }
    assert_eq!(world.check_code(ANN, &code).await, "ok");
}

#[tokio::test]
async fn a_code_dies_when_its_username_passes_to_someone_else() {
    let world = World::new().await;
    let code = world.code("annlee").await;
    world.update("ann", |user| user.with_username("ann2"));
    assert_eq!(
        fault_of(world.flows.check_code("annlee", &code, &ctx()).await),
        TokenFault::Revoked
    );
}

#[tokio::test]
async fn the_later_request_wins_even_from_a_less_busy_process() {
    let busy = World::with(unthrottled).await;
    let quiet = busy.start(busy.builder(key(1)).config(busy.flows.config())).await;
    for _ in 0..5 {
        busy.code(ANN).await;
    }
    busy.clock.advance(std::time::Duration::from_millis(1));
    let code = quiet.code(ANN).await;
    assert_eq!(busy.check_code(ANN, &code).await, "ok");
}
