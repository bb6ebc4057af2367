use password_flows::notify::NotifyError;
use password_flows::{NewPassword, ResetLink};

use crate::support::*;

#[tokio::test]
async fn g7_no_store_log_event_error_or_debug_output_holds_a_secret() {
    for flow in WRITING_FLOWS {
        let world = World::with(|config| config.code.digits = 10).await;
        let old_hash = world.hash("ann").unwrap();
        world.host.seen().refuse = Some(|message| {
            Some(NotifyError::temporary(format!("cannot send {}", message.text().expose())))
        });
        world.request(by_code("annlee")).await;
        world.host.seen().refuse = None;
        world.advance(60);
        let quoted = secret_of(&world.only_message().await);

        let ready = flow.prepare(&world).await;
        let ctx = ctx()
            .with_session_id("session-secret")
            .with_second_factor(SECOND_FACTOR)
            .with_captcha_token(SOLVED);
        let mut shown = format!(
            "{ctx:?} {:?} {:?} {:?}",
            NewPassword::new(NEW),
            ResetLink::new(&ready.secret),
            key(1)
        );
        world.probe.always("end_sessions", Fault::Fail);
        for password in ["zq-7", NEW, OTHER] {
            shown += &format!("{:?}", ready.submit_with(password.into(), &ctx).await);
        }
        shown += &format!(
            "{:?} {:?} {:?} {:?}",
            world.messages().await,
            world.flows,
            world.courier,
            world.user("ann")
        );

        let logs = logs::take();
        assert!(logs.contains("cannot send") && world.probe.arguments().contains(r#""format":1"#));
        let everything = [shown, logs, world.probe.arguments()].concat().to_lowercase();
        let new_hash = world.hash(flow.user()).unwrap();
        for secret in [
            &ready.secret,
            &quoted,
            OLD,
            NEW,
            OTHER,
            "zq-7",
            &old_hash,
            &new_hash,
            "session-secret",
            SECOND_FACTOR,
            SOLVED,
            "fresh-",
        ] {
            assert!(
                secret.is_empty() || !everything.contains(&secret.to_lowercase()),
                "{flow:?} shows {secret}"
            );
        }
    }
}

#[tokio::test]
async fn g7_a_copy_of_the_stores_is_useless_without_the_key() {
    for request in [password_flows::ResetRequest::new(ANN), by_code(ANN)] {
        let world = World::with(|config| config.code.digits = 10).await;
        world.probe.always("finish", Fault::Fail);
        let real = world.request(request).await.remove(0);
        world.advance(30);
        let thief = world.start(world.builder(key(9)).config(world.flows.config())).await;
        let replayed = thief.only_message().await;
        assert_ne!(secret_of(&replayed), secret_of(&real));
        let answer = match real.code() {
            Some(_) => world.check_code(ANN, &secret_of(&replayed)).await,
            None => world.check_link(&secret_of(&replayed)).await,
        };
        assert_eq!(answer, "invalid_token");
    }
}

#[tokio::test]
async fn g7_a_retry_sends_the_same_secret_and_refills_no_attempts() {
    for flow in [Flow::EmailLink, Flow::Code, Flow::SetWithPhone] {
        let world = World::with(|config| config.code.max_attempts = 2).await;
        world.probe.always("finish", Fault::Fail);
        let ready = flow.prepare(&world).await;
        if flow == Flow::Code {
            world.check_code(ANN, &wrong(&ready.secret)).await;
        }
        world.advance(30);
        assert_eq!(secret_of(&world.only_message().await), ready.secret);
        if flow == Flow::Code {
            world.check_code(ANN, &wrong(&ready.secret)).await;
            assert_eq!(world.check_code(ANN, &ready.secret).await, "token_expired");
        }
    }
}

#[tokio::test]
async fn g7_an_older_job_never_replaces_a_newer_code() {
    let world = World::with(unthrottled).await;
    world.probe.always("send", Fault::Fail);
    world.request(by_code(ANN)).await;
    world.probe.heal();
    let newer = world.code(ANN).await;
    world.advance(2);
    assert!(world.messages().await.is_empty());
    assert_eq!(world.check_code(ANN, &newer).await, "ok");
}
