//! Jobs and stamps as the first release wrote them, under `key(1)`. Never change these samples.
//! The stores' own tests hold whole tables.

use password_flows::Clock;
use password_flows::hooks::Action;
use password_flows::notify::MessageKind;
use password_flows::store::Outbox;

use crate::support::*;

const HALF_SENT_RESET: &str = r#"{"format":1,
    "header":{"id":"0c4f330b24d60d744e352e8bb93afaef","at":"2030-01-01T00:00:00.000Z",
        "sequence":1893456000000000,"keys":[69995901],
        "origin":{"ip":"192.0.2.1","user_agent":"Firefox","languages":["de","fr"],
            "variant":"winter","project":"shop","frontend":"shop"}},
    "task":{"reset":{"identifier":{"kind":"username","text":"annlee"},"method":"link",
        "channels":["email","sms"],"settled":[["ann","email"]]}}}"#;

const PHONE_CODE: &str = r#"{"format":1,
    "header":{"id":"516f99c6b407af727a88968ca988111e","at":"2030-01-01T00:00:02.000Z",
        "sequence":1893456002000000,"keys":[69995901],"origin":{}},
    "task":{"phone_code":{"user_id":"oz","phone":{"kind":"phone","text":"+46701740699"}}}}"#;

const INTERRUPTED_SET: &str = r#"{"format":1,
    "header":{"id":"3bebfc5f82ecde18ceedd1ff6b3abccf","at":"2030-01-01T00:00:02.000Z",
        "sequence":1893456002000001,"keys":[69995901],"origin":{}},
    "task":{"follow_up":{"action":"set","user_id":"oz",
        "old_stamp":"352db7ba5a8b1ac786f5ba9b05041d4dd89677515d372f406cfb37a08f904e9d",
        "written_by":"2030-01-01T00:10:02.000Z","audited":false,
        "steps":["end_sessions","end_tokens","after_write"],
        "notices":[{"user_id":"oz","channel":"email","to":"oz@example.com","name":"Oz",
            "language":"sv"}]}}}"#;

/// A site that has rotated its key since, with this job in its outbox.
async fn world_with(payload: &str) -> World {
    let site = Site::new();
    let shop = config(|config| {
        config.frontends.insert("shop".into(), "https://shop.example.com/{token}".into());
    });
    let world = site.start(site.builder(key(2)).verifying_key(key(1)).config(shop)).await;
    world.advance(20);
    world.flows.request_reset(NOBODY, &ctx()).await.unwrap();
    let now = world.clock.now();
    let mut lease = world.store.claim(now, now, 1).await.unwrap().remove(0);
    lease.payload = payload.into();
    world.store.reschedule(lease, now).await.unwrap();
    world
}

#[tokio::test]
async fn a_half_sent_reset_sends_the_same_link_to_whoever_lacks_it() {
    let world = world_with(HALF_SENT_RESET).await;
    let text = world.only_message().await;
    let token = "ati3gqlkzrjeapbqy5u5zngx2wpc7dwyg7s5oqr5";
    assert_eq!(
        (text.to(), text.link().unwrap().expose()),
        (ANN_PHONE, format!("https://shop.example.com/{token}").as_str())
    );
    assert_eq!(text.ip(), "192.0.2.1".parse().ok());
    assert_eq!(
        [text.user_agent(), text.variant(), text.project()],
        ["Firefox", "winter", "shop"].map(Some)
    );
    assert_eq!(Vec::from_iter(text.languages()), ["winter", "de", "fr", "en"]);
    assert_eq!(world.check_link(token).await, "ok");
}

#[tokio::test]
async fn a_queued_phone_code_is_the_same_code() {
    let world = world_with(PHONE_CODE).await;
    let text = world.only_message().await;
    assert_eq!((text.to(), secret_of(&text).as_str()), (NEW_PHONE, "597476"));
    world.flows.finish_set_with_phone("oz", NEW_PHONE, "597476", NEW, &ctx()).await.unwrap();
}

#[tokio::test]
async fn an_interrupted_write_is_followed_up_once_it_has_landed() {
    let world = world_with(INTERRUPTED_SET).await;
    assert!(world.messages().await.is_empty());

    world.users.insert(password_flows::User::new("oz", world.hash("ann")));
    world.advance(10);
    let notice = world.only_message().await;
    assert_eq!(
        (notice.kind(), notice.to(), notice.name(), notice.language()),
        (MessageKind::PasswordSet, OZ, Some("Oz"), "sv")
    );
    assert!(world.probe.take_calls().contains(&"end_all"));
    let seen = world.host.seen();
    assert_eq!((seen.ended[0].user_id.as_str(), seen.written[0].action), ("oz", Action::Set));
}

#[tokio::test]
async fn a_session_stamp_still_matches() {
    let world = World::new().await;
    let user = ann(Some("$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$first"));
    let stamp = "424437c60c5a6c4764eee7f07dc7ca53ca44b0481ebff191af05510d20467260";
    assert!(world.flows.session_stamp_matches(&user, stamp));
}
