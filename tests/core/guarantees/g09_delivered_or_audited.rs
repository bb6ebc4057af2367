use password_flows::notify::NotifyError;
use password_flows::{ResetRequest, User};

use crate::support::*;

#[tokio::test]
async fn g9_a_courier_that_fails_or_dies_at_any_call_still_delivers() {
    for request in [ResetRequest::new(ANN), by_code(ANN)] {
        for fault in [Fault::Fail, Fault::Hang] {
            for checkpoint in 0.. {
                let world = World::new().await;
                world.flows.request_reset(request.clone(), &ctx()).await.unwrap();
                world.probe.plan(checkpoint, fault);
                world.probe.until_tripped(world.courier.drain()).await;
                let Some(call) = world.probe.tripped() else {
                    assert!(checkpoint > 14);
                    break;
                };
                world.advance(30);
                let restarted = world.start(world.builder(key(1))).await;
                let sent = restarted.messages().await;
                assert!(
                    !sent.is_empty() && sent.iter().all(|again| again.id() == sent[0].id()),
                    "{fault:?} in {call}"
                );
                let secret = secret_of(&sent[0]);
                assert!(
                    world.check_link(&secret).await == "ok"
                        || world.check_code(ANN, &secret).await == "ok"
                );
                assert_eq!(world.store.usage().jobs, 0);
            }
        }
    }
}

#[tokio::test]
async fn g9_a_leased_job_is_left_alone_for_30_seconds() {
    let world = World::new().await;
    world.flows.request_reset(ANN, &ctx()).await.unwrap();
    world.probe.always("send", Fault::Hang);
    assert!(world.probe.until_tripped(world.courier.drain()).await.is_none());
    world.probe.heal();
    for (seconds, sent) in [(29, 0), (1, 1)] {
        world.advance(seconds);
        assert_eq!(world.messages().await.len(), sent);
    }
}

#[tokio::test]
async fn g9_retries_back_off_and_stop_when_the_secret_expires() {
    for (request, lifetime) in
        [(ResetRequest::new(ANN), 1800), (ResetRequest::new(ANN_PHONE), 600), (by_code(ANN), 600)]
    {
        let world = World::new().await;
        world.probe.always("send", Fault::Fail);
        world.flows.request_reset(request, &ctx()).await.unwrap();
        let mut tried_at = Vec::new();
        for second in 0..lifetime + 151 {
            world.messages().await;
            tried_at.extend(world.probe.take_calls().contains(&"send").then_some(second));
            world.advance(1);
        }
        let gaps: Vec<u64> = tried_at.windows(2).map(|pair| pair[1] - pair[0]).collect();
        assert!(
            gaps[0] <= 2
                && (12..=20).contains(&gaps[4])
                && (90..=150).contains(gaps.last().unwrap()),
            "{gaps:?}"
        );
        assert!(*tried_at.last().unwrap() < lifetime);
        let reasons = world.undelivered();
        assert_eq!(
            (count(&reasons, "send_failed"), reasons.last()),
            (tried_at.len(), Some(&"expired"))
        );
        assert_eq!(world.store.usage().jobs, 0);
    }
}

#[tokio::test]
async fn g9_a_store_that_stays_down_ends_in_an_audit_too() {
    let world = World::new().await;
    world.probe.always("file_link", Fault::Fail);
    world.request(ANN).await;
    world.advance(1800);
    world.messages().await;
    assert_eq!(
        (world.undelivered(), world.store.usage().jobs),
        (vec!["unavailable", "expired"], 0)
    );
}

#[tokio::test]
async fn g9_mail_trouble_changes_no_reply_and_each_failure_is_audited() {
    let world = World::new().await;
    world.host.seen().refuse = Some(|_| Some(NotifyError::permanent("no such\r\nmailbox")));
    world.request(ANN).await;
    world.request(NOBODY).await;
    assert!(
        world
            .flows
            .change_password("ann", OLD, NEW, &ctx())
            .await
            .unwrap()
            .failed_steps()
            .is_empty()
    );
    world.messages().await;
    assert_eq!(world.host.seen().audits[1].detail.as_deref(), Some("no such  mailbox"));
    assert_eq!(
        world.undelivered(),
        ["send_rejected", "unknown_user", "send_rejected", "send_rejected"]
    );
    assert_eq!(world.store.usage().jobs, 0);
}

#[tokio::test]
async fn g9_a_slow_audit_of_other_accounts_does_not_hold_the_owners_message_back() {
    for request in [ResetRequest::new(ANN), by_code(ANN)] {
        let world = World::new().await;
        for squatter in 0..3 {
            world.users.insert(User::new(squatter, None).with_email(ANN, false));
        }
        world.flows.request_reset(request, &ctx()).await.unwrap();
        world.probe.always("audit", Fault::Hang);
        assert!(world.probe.until_tripped(world.courier.drain()).await.is_none());
        assert_eq!(recipients(&world.host.seen().messages), [ANN]);
    }
}
