//! The built-in templates.

use std::collections::BTreeSet;
use std::time::Duration;

use password_flows::User;
use password_flows::config::ResetMethod;
use password_flows::i18n::Language;
use password_flows::notify::{Mail, MessageKind, MessageKind::*, Templates};

use crate::site::{KINDS, Site, secret};

async fn mail(site: &Site, kind: MessageKind) -> Mail {
    Templates::new().mail(&site.email(kind).await).unwrap()
}

fn html(mail: &Mail) -> &str {
    mail.html().unwrap().expose()
}

#[tokio::test]
async fn a_reset_mail_reads_as_written() {
    let mail = mail(&Site::new(), ResetLink).await;
    let link = secret(mail.message()).unwrap();
    let expected = format!(
        "Hello Ann Lee,\n\n\
         We received a request to reset your Example password. Use the link below to choose a new one.\n\n\
         {link}\n\n\
         The link works once and is valid for 30 minutes.\n\n\
         If you did not ask for this, ignore this message. Your password stays as it is.\n\n\
         Example\n"
    );
    assert_eq!(mail.text().expose(), expected);
    assert!(html(&mail).contains(&format!("href=\"{}\"", link.replace('&', "&amp;"))));
    assert!(!format!("{mail:?}").contains(mail.message().token().unwrap().expose()));
}

#[tokio::test]
async fn a_notice_says_when_from_where_and_what_to_do() {
    let templates = Templates::builder().support_contact("help@example.com").build().unwrap();
    let mail = templates.mail(&Site::new().email(PasswordChanged).await).unwrap();
    assert_eq!(
        mail.text().expose(),
        "Hello Ann Lee,\n\nThe password for your Example account was changed.\n\n\
         Time: 2031-03-04 05:06 UTC\nIP address: 192.0.2.7\n\n\
         If this was you, there is nothing more to do. \
         If it was not, reset your password now and contact support.\n\n\
         Support: help@example.com\n\nExample\n"
    );
    assert!(html(&mail).contains("05:06 UTC<br>IP address: 192.0.2.7"));
}

#[tokio::test]
async fn every_kind_in_every_language_has_its_own_words_and_all_its_facts() {
    let (templates, mut subjects) = (Templates::new(), BTreeSet::new());
    for language in Language::all() {
        let site = Site::new().with_user(|user| user.with_language(language.tag()));
        for kind in KINDS {
            let mail = mail(&site, kind).await;
            let sms = templates.sms(mail.message()).unwrap();
            let (text, sms) = (mail.text().expose(), sms.text().expose());
            let facts = match kind {
                ResetLink => [mail.message().token().unwrap().expose(), "30"],
                ResetCode | PhoneVerification => [secret(mail.message()).unwrap(), "10"],
                _ => ["2031-03-04", "05:06 UTC"],
            };
            for body in [text, html(&mail), sms] {
                assert!(facts.iter().all(|fact| body.contains(fact)), "{body}");
                assert!(body.to_lowercase().contains("example"), "{body}");
            }
            if let Some(link) = mail.message().link() {
                assert!(
                    [text, sms].iter().all(|body| body.lines().any(|line| line == link.expose()))
                );
            }
            assert!(text.contains("Ann Lee") && !text.contains("\n\n\n"), "{text}");
            let direction = if language.is_rtl() { "rtl" } else { "ltr" };
            let root = format!("<html lang=\"{}\" dir=\"{direction}\">", language.tag());
            assert!(html(&mail).contains(&root));
            assert!(
                mail.subject().contains("Example") && subjects.insert(mail.subject().to_owned())
            );
        }
    }
}

#[tokio::test]
async fn the_language_is_the_variants_else_the_users_else_the_requests_else_the_default() {
    for (variant, user, request, expected) in [
        ("JA_jp", "de", "fr", "ja"),
        ("welcome", "de_DE.UTF-8", "fr", "de"),
        ("", "sv", "fr-CA", "fr"),
        ("", "", "sv", "es"),
    ] {
        let site = Site::new()
            .with_config(|config| config.messages.default_language = "es-419".to_owned())
            .with_user(|own| own.with_language(user))
            .with_context(|context| context.with_variant(variant).with_language(request));
        assert!(
            html(&mail(&site, ResetLink).await).contains(&format!("<html lang=\"{expected}\""))
        );
    }
}

#[tokio::test]
async fn the_real_lifetime_is_stated_in_the_right_plural_form() {
    for (tag, minutes, words) in [
        ("en", 1, "for 1 minute."),
        ("en", 60, "for 1 hour."),
        ("en", 150, "for 2 hours and 30 minutes."),
        ("en", 1440, "for 24 hours."),
        ("de", 61, "ist 1 Stunde und 1 Minute gültig"),
        ("ar", 2, "لمدة دقيقتين."),
        ("ar", 10, "لمدة 10 دقائق."),
        ("ar", 30, "لمدة 30 دقيقة."),
        ("ar", 60, "لمدة ساعة واحدة."),
        ("ja", 90, "1時間30分"),
    ] {
        let site = Site::new().with_user(|user| user.with_language(tag)).with_config(|config| {
            config.reset.link_lifetime = Duration::from_secs(60 * minutes);
        });
        let mail = mail(&site, ResetLink).await;
        assert!(mail.text().expose().contains(words), "{}", mail.text().expose());
    }
}

#[tokio::test]
async fn names_stay_text_and_only_html_is_escaped() {
    let name = "<b>O'Neil</b> & {{ link }} {of_site}";
    let mut site = Site::new()
        .with_user(|user| user.with_name(name).with_username("<i>ann"))
        .with_config(|config| config.messages.site_name = Some("B&Q <shop>".to_owned()));
    site.others.push(User::new(2, None).with_email("ann@example.com", true));
    let mail = mail(&site, ResetLink).await;
    let sms = Templates::new().sms(mail.message()).unwrap();
    assert_eq!(mail.subject(), "Reset your B&Q <shop> password");
    assert!(mail.text().expose().starts_with(&format!("Hello {name},")));
    for plain in [mail.text().expose(), sms.text().expose()] {
        assert!(plain.contains("B&Q <shop>") && plain.contains("\nAccount: <i>ann\n"), "{plain}");
    }
    assert!(html(&mail).contains("&lt;b&gt;O&#x27;Neil&lt;/b&gt; &amp; {{ link }} {of_site}"));
    assert!(html(&mail).contains("Account: &lt;i&gt;ann"));
    assert!(["<b>", "<i>", "<shop>"].iter().all(|tag| !html(&mail).contains(tag)));
}

#[tokio::test]
async fn a_site_and_user_without_names_leave_no_gaps() {
    for (tag, subject, greeting) in [
        ("en", "Your password reset code", "Hello,\n"),
        ("tr", "Şifre sıfırlama kodunuz", "Merhaba,\n"),
    ] {
        let site = Site { link: None, ..Site::new() }
            .with_user(|user| user.with_name("").with_language(tag))
            .with_config(|config| {
                (config.messages.site_name, config.reset.method) = (None, ResetMethod::Code);
            });
        let mail = mail(&site, ResetCode).await;
        assert_eq!(mail.subject(), subject);
        assert!(mail.text().expose().starts_with(greeting));
        assert!(!Templates::new().sms(mail.message()).unwrap().text().expose().contains('@'));
    }
}

#[tokio::test]
async fn the_english_code_text_is_one_segment_and_ends_with_the_origin_bound_line() {
    let long = "The Very Long Name of a Mutual Building Society and Savings Bank";
    for (name, is_named) in [("Example", true), (long, false), ("Łódź", false)] {
        let site =
            Site::new().with_config(|config| config.messages.site_name = Some(name.to_owned()));
        for kind in [ResetCode, PhoneVerification] {
            let sms = Templates::new().sms(&site.sms(kind).await).unwrap();
            let text = sms.text().expose();
            let is_gsm = |c: char| c.is_ascii_alphanumeric() || " \n.,?@#".contains(c);
            assert!(text.len() <= 160 && text.chars().all(is_gsm), "{text}");
            assert!(text.ends_with(&format!("\n@example.com #{}", secret(sms.message()).unwrap())));
            assert_eq!(text.contains(name), is_named);
        }
    }
}

#[tokio::test]
async fn the_longest_code_and_a_host_of_forty_characters_fit_one_segment() {
    let site = Site::new().with_config(|config| {
        config.messages.site_host = Some(format!("{}.example.com", "a".repeat(28)));
        config.code.digits = 10;
    });
    let sms = Templates::new().sms(&site.sms(ResetCode).await).unwrap();
    assert!(sms.text().expose().len() <= 160, "{}", sms.text().expose());
}
