use password_flows::{Key, TokenFault};

use crate::support::*;

/// Another process of the same site, whose first key signs.
async fn with_keys(world: &World, seeds: &[u8]) -> World {
    let builder = seeds[1..]
        .iter()
        .fold(world.builder(key(seeds[0])), |builder, seed| builder.verifying_key(key(*seed)));
    world.start(builder.config(world.flows.config())).await
}

#[test]
fn a_key_reads_in_any_base64_and_a_bad_one_says_how_to_make_one() {
    let standard = "+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/+/8=";
    for text in [
        standard,
        &standard.replace('+', "-").replace('/', "_").replace('=', ""),
        &format!("\u{feff} {standard}\r\n"),
    ] {
        assert_eq!(Key::from_base64(text).unwrap().to_base64().expose(), standard);
    }
    for (bad, says) in [
        (Key::from_base64("c2hvcnQ="), "5 bytes"),
        (Key::from_base64("hunter2!"), "not base64"),
        (Key::from_bytes(&[0; 31]), "31 bytes"),
    ] {
        let error = bad.unwrap_err();
        assert!(
            error.setting() == "key"
                && error.to_string().contains(says)
                && error.to_string().contains("openssl rand")
        );
    }
    assert_ne!(Key::generate().to_base64().expose(), Key::generate().to_base64().expose());
}

#[tokio::test]
async fn links_codes_jobs_and_stamps_survive_a_rotation() {
    let old = World::with(unthrottled).await;
    let (token, code) = (old.link(ANN).await, old.code(ANN).await);
    let stamp = old.flows.session_stamp(&old.user("ann"));
    old.flows.request_reset(OZ, &ctx()).await.unwrap();

    let rotated = with_keys(&old, &[2, 1]).await;
    let queued = secret_of(&rotated.only_message().await);
    for world in [&old, &rotated] {
        assert_eq!(
            [
                world.check_link(&token).await,
                world.check_link(&queued).await,
                world.check_code(ANN, &code).await
            ],
            ["ok"; 3]
        );
    }
    assert!(rotated.flows.session_stamp_matches(&old.user("ann"), &stamp));

    let fresh = rotated.link(ANN).await;
    let retired = with_keys(&old, &[2]).await;
    assert_eq!(retired.check_link(&fresh).await, "ok");
    assert_eq!(fault_of(retired.flows.check_link(&token, &ctx()).await), TokenFault::BadSignature);
    assert!(!retired.flows.session_stamp_matches(&old.user("ann"), &stamp));
}

#[tokio::test]
async fn in_a_rolling_deploy_every_process_knows_the_newest_code() {
    let world = World::with(|config| {
        unthrottled(config);
        config.code.digits = 10;
    })
    .await;
    let processes = [with_keys(&world, &[1, 2]).await, with_keys(&world, &[2, 1, 1]).await];
    let (first, second) = (processes[0].code(ANN).await, {
        world.advance(1);
        processes[1].code(ANN).await
    });
    for process in &processes {
        assert_eq!(process.check_code(ANN, &first).await, "invalid_token");
        assert_eq!(process.check_code(ANN, &second).await, "ok");
    }
}

#[tokio::test]
async fn a_job_whose_key_is_gone_is_delivered_under_the_new_one() {
    let old = World::new().await;
    old.flows.request_reset(ANN, &ctx()).await.unwrap();
    let new = with_keys(&old, &[2]).await;
    let token = secret_of(&new.only_message().await);
    assert_eq!(new.check_link(&token).await, "ok");
}

#[tokio::test]
async fn a_job_retried_after_a_rotation_revives_no_code() {
    let old = World::new().await;
    old.probe.always("finish", Fault::Fail);
    let code = old.code(ANN).await;
    old.probe.heal();
    old.users.insert(ann(Some("set by hand")));
    old.advance(30);
    let rotated = with_keys(&old, &[2, 1]).await;
    rotated.messages().await;
    assert_eq!(rotated.check_code(ANN, &code).await, "token_already_used");
}

#[tokio::test]
async fn a_token_starts_with_a_hint_at_its_key() {
    let world = World::with(unthrottled).await;
    let mut hints = std::collections::BTreeSet::new();
    for seed in 1..5 {
        let process = with_keys(&world, &[seed]).await;
        let (first, second) = (process.link(ANN).await, process.link(OZ).await);
        assert_eq!(first[..1], second[..1]);
        hints.insert(first[..1].to_owned());
    }
    assert!(hints.len() > 1);
}
