use password_flows::User;

use crate::support::*;

/// Every reply to a guess, with the calls behind it, over resends, throttled requests and expiry.
async fn transcript(identifier: &str) -> Vec<String> {
    let world = World::with(|config| config.code.digits = 10).await;
    world.update("oz", |user| user.with_active(false));
    for id in ["twin1", "twin2"] {
        world.users.insert(User::new(id, None).with_email("twins@example.com", true));
    }
    let mut transcript = Vec::new();
    for wait in [0, 60, 60, 60, 599, 601, 601, 601, 4300, 86_400] {
        world.advance(wait);
        for requested in [false, true] {
            if requested {
                // The account's cooldown is running, by another of its identifiers.
                world.request(by_code("annlee")).await;
                world.request(by_code(identifier)).await;
            }
            for _ in 0..3 {
                world.probe.take_calls();
                let reply =
                    world.flows.reset_password_by_code(identifier, "0000000000", NEW, &ctx()).await;
                transcript.push(format!("{reply:?} {:?}", world.probe.take_calls()));
            }
        }
    }
    transcript
}

#[tokio::test]
async fn g2_a_decoy_answers_every_guess_as_a_real_code_does() {
    let real = transcript(ANN).await;
    for decoy in [NOBODY, OZ, "twins@example.com"] {
        assert_eq!(real, transcript(decoy).await, "{decoy}");
    }
    for answer in ["NoSuchRequest", "WrongCode", "TokenExpired"] {
        assert!(real.iter().any(|line| line.contains(answer)));
    }
    assert!(real.iter().all(|line| !line.contains("find_by")));
}

#[tokio::test]
async fn g2_a_used_code_still_answers_wrong_guesses_as_a_decoy_does() {
    let world = World::new().await;
    let ready = Flow::Code.prepare(&world).await;
    world.request(by_code(NOBODY)).await;
    ready.submit(NEW).await.unwrap();
    for _ in 0..7 {
        let guess = wrong(&ready.secret);
        assert_eq!(world.check_code(ANN, &guess).await, world.check_code(NOBODY, &guess).await);
    }
}
