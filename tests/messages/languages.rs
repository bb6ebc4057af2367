use password_flows::i18n::Language;
use password_flows::notify::ConsoleNotifier;
use password_flows::policy::Reason;

use crate::site::Site;

#[test]
fn any_usual_spelling_of_a_tag_gives_its_base_language() {
    for (spelling, tag) in
        [("pt_BR", "pt"), ("ZH-hans-CN", "zh"), ("de_DE.UTF-8", "de"), (" fr@euro ", "fr")]
    {
        assert_eq!(Language::from_tag(spelling).map(Language::tag), Some(tag));
    }
    for unknown in ["", "sv", "default", "-de", "*", "é"] {
        assert_eq!(Language::from_tag(unknown), None, "{unknown}");
    }
}

#[test]
fn accept_language_goes_by_weight_and_then_by_order() {
    for (header, tag) in [
        ("sv, de-AT;q=0.8, en;q=0.7", Some("de")),
        ("en;q=0.2, ja ; Q=0.9", Some("ja")),
        ("ko,fr", Some("ko")),
        ("de;q=0, es;q=0.001", Some("es")),
        ("de;q=NaN, fr;q=9, tr;q, pt;q=0.1", Some("pt")),
        ("*", None),
        ("", None),
    ] {
        assert_eq!(Language::from_accept_language(header).map(Language::tag), tag, "{header}");
    }
}

#[test]
fn only_arabic_is_right_to_left() {
    let rtl = Language::all().filter(|language| language.is_rtl());
    assert_eq!(Vec::from_iter(rtl.map(Language::tag)), ["ar"]);
}

#[tokio::test]
async fn a_refused_password_is_explained_in_the_right_plural_form() {
    for (tag, min, start) in [
        ("ar", 10, "استخدم 10 أحرف"),
        ("ar", 12, "استخدم 12 حرفًا"),
        ("ar", 100, "استخدم 100 حرف "),
        ("es", 12, "Usa al menos 12 caracteres."),
        ("ja", 12, "12文字以上"),
    ] {
        let site = Site::new().with_config(|config| config.policy.min_length = min);
        let notifier = ConsoleNotifier::danger_print_secrets();
        let (flows, _courier) = site.builder().notifier(notifier).build().unwrap();
        let error = flows.set_password(1, "zq-7", &site.context).await.unwrap_err();
        let message = Language::from_tag(tag).unwrap().error_message(&error);
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn a_hosts_own_reason_stays_as_written_even_under_a_built_in_code() {
    let german = Language::from_tag("de").unwrap();
    assert_eq!(german.reason_message(&Reason::custom("blocklisted", "Not that.")), "Not that.");
}
