use futures_util::future::join_all;
use password_flows::notify::MessageKind;

use crate::support::*;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn g6_of_many_guesses_at_once_only_the_allowed_are_compared() {
    let world = World::new().await;
    let code = world.code(ANN).await;
    world.probe.yield_at_every_call();
    world.probe.gather("try_code", 50);
    let guesses = (0..50).map(|_| {
        let (flows, guess) = (world.flows.clone(), wrong(&code));
        tokio::spawn(async move {
            code_of(flows.reset_password_by_code(ANN, &guess, NEW, &ctx()).await)
        })
    });
    let answers: Vec<_> = join_all(guesses).await.into_iter().map(Result::unwrap).collect();
    assert_eq!((count(&answers, "invalid_token"), count(&answers, "token_expired")), (5, 45));
    assert_eq!(world.check_code(ANN, &code).await, "token_expired");
}

#[tokio::test]
async fn g6_the_daily_budget_survives_resends_and_spellings_and_then_recovers() {
    let world = World::with(|config| config.code.digits = 10).await;
    let spellings = [ANN, "ANN@example.com", " ann@EXAMPLE.com"];
    let mut compared = 0;
    for round in 0..20 {
        let sent = world.request(by_code(spellings[round % 3])).await;
        assert_eq!(sent[0].kind() == MessageKind::ResetCode, round < 5);
        for guess in 0..4 {
            compared += usize::from(
                world.check_code(spellings[guess % 3], "0000000000").await == "invalid_token",
            );
        }
        // Long enough for the code itself to be purged.
        world.advance(4300);
        world.messages().await;
    }
    assert_eq!(compared, 20);
    world.advance(400);
    let code = world.code(ANN).await;
    assert_eq!(world.check_code(ANN, &code).await, "ok");
}
