use std::time::Duration;

use password_flows::User;
use password_flows::notify::MessageKind;

use crate::support::*;

#[tokio::test]
async fn a_message_carries_the_requests_language_variant_project_and_frontend() {
    let world = World::with(|config| {
        unthrottled(config);
        config.messages.default_language = "sv".into();
        config.frontends.insert("shop".into(), "https://shop.example.com/r/{uid}/{token}/".into());
    })
    .await;
    let full = from("192.0.2.7")
        .with_user_agent("Agent/1")
        .with_language("fr")
        .with_variant("dark")
        .with_project("b2b")
        .with_frontend("shop");
    world.flows.request_reset(ANN, &full).await.unwrap();
    let mail = world.only_message().await;
    assert_eq!(
        (mail.language(), mail.variant(), mail.project(), mail.frontend()),
        ("fr", Some("dark"), Some("b2b"), Some("shop"))
    );
    assert_eq!(
        (mail.ip(), mail.user_agent(), mail.site_host()),
        (full.ip(), Some("Agent/1"), Some("shop.example.com"))
    );
    assert_eq!(
        mail.link().unwrap().expose(),
        format!("https://shop.example.com/r/ann/{}/", secret_of(&mail))
    );

    assert_eq!(world.request(ANN).await[0].language(), "sv");

    world.update("ann", |user| user.with_language("de"));
    world.flows.change_password("ann", OLD, NEW, &full).await.unwrap();
    let notice = &world.messages().await[0];
    assert_eq!(
        (notice.language(), notice.project(), notice.frontend()),
        ("de", Some("b2b"), Some("shop"))
    );
    assert_eq!(notice.languages().collect::<Vec<_>>(), ["dark", "de", "fr", "sv"]);
}

#[tokio::test]
async fn only_the_notice_by_email_takes_copies() {
    let world = World::with(|config| {
        config.messages.site_name = Some("Example".into());
        config.messages.notice_cc = vec!["cc@example.com".into()];
        config.messages.notice_bcc = vec![" bcc@example.com".into()];
    })
    .await;
    let link = &world.request(ANN).await[0];
    assert!(link.cc().is_empty() && link.bcc().is_empty());
    world.advance(90);
    world.flows.reset_password(&secret_of(link), NEW, &ctx()).await.unwrap();
    world.advance(600);
    let notices = world.messages().await;
    assert_eq!((notices[0].kind(), notices[0].to()), (MessageKind::PasswordReset, ANN));
    assert_eq!(
        (notices[0].cc(), notices[0].bcc()),
        (&["cc@example.com".to_owned()][..], &["bcc@example.com".to_owned()][..])
    );
    assert_eq!(notices[0].subject(), "Notice: your Example password was reset");
    assert_eq!(
        notices[0].text().expose(),
        "Hello Ann Lee,\n\nOn 2030-01-01 at 00:01 UTC, your Example password was reset.\n\n\
         If this was not you, reset your password now and contact support.\n"
    );
    assert!(
        notices[1].to() == ANN_PHONE && notices[1].cc().is_empty() && notices[1].bcc().is_empty()
    );
}

#[tokio::test]
async fn the_notice_goes_to_the_addresses_verified_at_the_time() {
    let world = World::new().await;
    world.update("ann", |user| user.with_phone(ANN_PHONE, false));
    world.flows.change_password("ann", OLD, NEW, &ctx()).await.unwrap();
    world.update("ann", |user| user.with_email("thief@example.com", true));
    assert_eq!(recipients(&world.messages().await), [ANN]);
}

#[tokio::test]
async fn a_text_with_a_code_is_one_segment_and_ends_with_the_origin() {
    let world = World::new().await;
    let sent = &world.request(by_code(ANN_PHONE)).await[0];
    let text = sent.text();
    assert!(text.expose().ends_with(&format!("\n@example.com #{}", secret_of(sent))));
    assert!(text.expose().len() <= 160 && text.expose().contains("valid for 10 minutes"));
}

#[tokio::test]
async fn a_message_states_the_time_that_is_really_left() {
    for (lifetime, delay, words) in [
        (1800, 2, "30 minutes"),
        (1800, 600, "20 minutes"),
        (3600, 0, "1 hour"),
        (86_400, 0, "24 hours"),
        (60, 15, "45 seconds"),
    ] {
        let world =
            World::with(|config| config.reset.link_lifetime = Duration::from_secs(lifetime)).await;
        world.flows.request_reset(ANN, &ctx()).await.unwrap();
        world.advance(delay);
        assert!(
            world.only_message().await.text().expose().contains(&format!("within {words} to")),
            "{words}"
        );
    }
}

#[tokio::test]
async fn names_and_request_text_are_one_capped_line() {
    let world = World::new().await;
    world.update("ann", |user| user.with_name("Ann\r\nBcc: x@example.com\0\u{202e}"));
    world
        .flows
        .request_reset(
            ANN,
            &ctx().with_user_agent(&"u".repeat(9999)).with_variant(&"v\n".repeat(9999)),
        )
        .await
        .unwrap();
    let mail = world.only_message().await;
    assert_eq!(mail.name(), Some("Ann  Bcc: x@example.com"));
    assert_eq!((mail.user_agent().unwrap().len(), mail.variant().unwrap().len()), (256, 63));
}

#[tokio::test]
async fn links_keep_their_path_query_and_fragment() {
    for (template, expected) in [
        ("https://example.com/", "https://example.com/?token=T"),
        ("https://example.com", "https://example.com/?token=T"),
        ("https://example.com/app/reset", "https://example.com/app/reset?token=T"),
        ("https://example.com/reset?lang=sv", "https://example.com/reset?lang=sv&token=T"),
        ("https://example.com/#/reset", "https://example.com/?token=T#/reset"),
        ("https://example.com/#/reset/{token}", "https://example.com/#/reset/T"),
        (
            "http://localhost:3000/r/{uid}?r={request_id}#{token}",
            "http://localhost:3000/r/a%2F%2E%2E%3F%7Btoken%7D?r=R#T",
        ),
        (
            "https://bücher.example/åter ställ/{token}",
            "https://xn--bcher-kva.example/%C3%A5ter%20st%C3%A4ll/T",
        ),
    ] {
        let world = World::built(|builder, _| builder.reset_link(template)).await;
        world.users.insert(User::new("a/..?{token}", None).with_email("odd@example.com", true));
        let mail = &world.request("odd@example.com").await[0];
        let link = mail.link().unwrap().expose();
        assert_eq!(
            link.replace(&secret_of(mail), "T").replace(&mail.job_id().to_string(), "R"),
            expected
        );
        assert!(mail.text().expose().split_whitespace().any(|word| word == link));
    }
}
