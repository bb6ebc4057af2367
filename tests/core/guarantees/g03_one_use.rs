use futures_util::future::join_all;

use crate::support::*;

const RACERS: usize = 32;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn g3_of_many_racing_callers_exactly_one_sets_the_password() {
    for (flow, loser) in [
        (Flow::EmailLink, "token_already_used"),
        (Flow::Code, "token_already_used"),
        (Flow::Change, "invalid_credentials"),
        (Flow::Set, "password_already_set"),
        (Flow::SetWithPhone, "password_already_set"),
    ] {
        let world = World::with(|config| {
            config.limits.wrong_passwords = limit(if flow == Flow::Change { 99 } else { 10 }, 900)
        })
        .await;
        let ready = flow.prepare(&world).await;
        world.probe.yield_at_every_call();
        // Held at the commit point until all have passed every check before it.
        world.probe.gather(
            if flow == Flow::SetWithPhone {
                "replace_password_and_phone"
            } else {
                "replace_password"
            },
            RACERS,
        );
        let racers = (0..RACERS).map(|n| {
            let ready = ready.clone();
            tokio::spawn(async move { code_of(ready.submit(&format!("{NEW}-{n}")).await) })
        });
        let answers: Vec<_> = join_all(racers).await.into_iter().map(Result::unwrap).collect();
        assert_eq!(
            (count(&answers, "ok"), count(&answers, loser)),
            (1, RACERS - 1),
            "{flow:?}: {answers:?}"
        );

        let winner = answers.iter().position(|answer| *answer == "ok").unwrap();
        assert!(
            world
                .signs_in(&format!("{}@example.com", flow.user()), &format!("{NEW}-{winner}"))
                .await
        );
        world.advance(3600);
        let notices = world.messages().await;
        assert_eq!(count(&recipients(&notices), &format!("{}@example.com", flow.user())), 1);
        let seen = world.host.seen();
        assert_eq!((seen.written.len(), seen.ended.len()), (1, 1));
    }
}

#[tokio::test]
async fn g3_two_processes_racing_a_link_and_a_code_have_one_winner() {
    let first = World::with(unthrottled).await;
    let second = first.start(first.builder(key(1))).await;
    let (token, code) = (first.link(ANN).await, first.code(ANN).await);
    first.probe.gather("replace_password", 2);
    let ctx = ctx();
    let (a, b) = tokio::join!(
        first.flows.reset_password(&token, NEW, &ctx),
        second.flows.reset_password_by_code(ANN, &code, OTHER, &ctx)
    );
    let mut answers = [code_of(a), code_of(b)];
    answers.sort();
    assert_eq!(answers, ["ok", "token_already_used"]);
}

#[tokio::test]
async fn g3_a_form_submitted_twice_is_told_that_the_link_is_used() {
    let world = World::new().await;
    let ready = Flow::EmailLink.prepare(&world).await;
    world.probe.yield_at_every_call();
    let answers = join_all((0..RACERS).map(|_| async { code_of(ready.submit(NEW).await) })).await;
    assert_eq!((count(&answers, "ok"), count(&answers, "token_already_used")), (1, RACERS - 1));
}
