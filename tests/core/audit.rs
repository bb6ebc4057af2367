use password_flows::audit::AuditKind;
use serde_json::{Value, json};

use crate::support::*;

fn trail(world: &World) -> Vec<String> {
    let events = world.take_audits().into_iter().map(|event| serde_json::to_value(event).unwrap());
    let word = |value: &Value| value.as_str().unwrap_or("-").to_owned();
    events
        .map(|event| ["kind", "reason", "user_id"].map(|field| word(&event[field])).join(" "))
        .collect()
}

#[tokio::test]
async fn a_reset_leaves_a_trail_from_request_to_notice() {
    let world = World::with(|config| config.limits.cooldown = std::time::Duration::ZERO).await;
    let token = world.link(ANN).await;
    world.request(ANN).await;
    world.flows.request_reset("not valid", &ctx()).await.unwrap_err();
    world.check_link(&token).await;
    world.check_link("forged").await;
    world.flows.reset_password(&token, "short", &ctx()).await.unwrap_err();
    world.flows.reset_password(&token, NEW, &ctx()).await.unwrap();
    world.messages().await;
    assert_eq!(
        trail(&world),
        [
            "password_reset_init - -",
            "delivery - ann",
            "password_reset_init backed_off -",
            "password_reset_init invalid_identifier -",
            "password_reset invalid_token -",
            "password_reset weak_password ann",
            "password_reset - ann",
            "delivery - ann",
            "delivery - ann",
        ]
    );
}

#[tokio::test]
async fn change_and_set_are_audited_on_success_and_on_failure() {
    let world = World::new().await;
    let ready = Flow::SetWithPhone.prepare(&world).await;
    world
        .flows
        .finish_set_with_phone("oz", NEW_PHONE, &wrong(&ready.secret), NEW, &ctx())
        .await
        .unwrap_err();
    ready.submit(NEW).await.unwrap();
    world.flows.change_password("ann", NEW, OTHER, &ctx()).await.unwrap_err();
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    assert_eq!(
        trail(&world),
        [
            "phone_verification - oz",
            "delivery - oz",
            "phone_verification invalid_token oz",
            "password_set invalid_token oz",
            "phone_verification - oz",
            "password_set - oz",
            "password_change invalid_credentials ann",
            "password_change - ann",
        ]
    );
}

#[tokio::test]
async fn events_serialise_with_their_address_time_and_job() {
    let world = World::new().await;
    world.flows.request_reset(ANN, &from("192.0.2.7")).await.unwrap();
    let job = world.only_message().await.job_id().to_string();
    world.flows.check_code(ANN, "123456", &from("192.0.2.7")).await.unwrap_err();
    let event = |fields: Value| {
        let mut event = json!({
            "success": true, "reason": null, "detail": null, "action": null, "user_id": null, "job_id": job,
            "message": null, "channel": null, "ip": "192.0.2.7", "at": "2030-01-01T00:00:00.000Z",
        });
        event.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        event
    };
    assert_eq!(
        serde_json::to_value(world.take_audits()).unwrap(),
        json!([
            event(json!({"kind": "password_reset_init", "action": "request_reset"})),
            event(
                json!({"kind": "delivery", "user_id": "ann", "message": "reset_link", "channel": "email"})
            ),
            event(json!({
                "kind": "password_reset", "action": "check_code", "job_id": null,
                "success": false, "reason": "invalid_token", "detail": "no_such_request",
            })),
        ])
    );
}

#[tokio::test]
async fn what_the_courier_does_or_leaves_is_tied_to_its_user_and_its_job() {
    let world = World::new().await;
    let ready = Flow::SetWithPhone.prepare(&world).await;
    let outcome = ready.submit(NEW).await.unwrap();
    world.users.insert(password_flows::User::new("pat", None));
    let silent = world.flows.set_password("pat", NEW, &ctx()).await.unwrap();
    world.update("ann", |user| user.with_active(false));
    world.request(ANN).await;
    let events = world.take_audits();
    assert!(events[0].job_id.is_some() && events[0].job_id == events[1].job_id);
    assert_eq!(events.iter().filter(|event| event.job_id == Some(outcome.job_id())).count(), 3);
    assert_eq!(events.iter().filter(|event| event.job_id == Some(silent.job_id())).count(), 2);
    let skipped = events.iter().find(|event| event.reason == Some("inactive")).unwrap();
    assert_eq!(skipped.user_id, Some("ann".into()));
}

#[tokio::test]
async fn a_job_that_fails_is_audited_under_its_own_kind_and_user() {
    let world = World::new().await;
    world.probe.always("replace_password", Fault::Fail);
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap_err();
    world.flows.resend_phone_code("oz", NEW_PHONE, &ctx()).await.unwrap();
    world.take_audits();
    world.probe.always("find_by_id", Fault::Fail);
    world.advance(10);
    world.messages().await;
    let audits = world.take_audits();
    let seen: Vec<_> = audits
        .iter()
        .map(|event| (event.kind, event.user_id.as_ref().map(|id| id.as_str()), event.reason))
        .collect();
    assert_eq!(
        seen,
        [
            (AuditKind::FollowUp, Some("ann"), Some("unavailable")),
            (AuditKind::Delivery, Some("oz"), Some("unavailable"))
        ]
    );
}
