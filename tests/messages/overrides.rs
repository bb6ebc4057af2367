//! The host's own templates.

use std::fs;

use password_flows::notify::{MessageKind::*, Templates, TemplatesBuilder};

use crate::site::{Site, secret};

fn builder(sources: &[(&str, &str)]) -> TemplatesBuilder {
    sources.iter().fold(Templates::builder(), |all, (name, source)| all.template(*name, *source))
}

#[tokio::test]
async fn the_most_specific_template_wins() {
    let names = [
        "default.subject",
        "reset_link.subject",
        "reset_link.pt.subject",
        "reset_link.pt_BR.subject",
        "reset_link.zh-TW.subject",
        "reset_link+trial.subject",
        "shop/default.subject",
        "shop/reset_link+trial.de.subject",
    ];
    let templates = builder(&names.map(|name| (name, name))).build().unwrap();
    for (kind, project, variant, language, expected) in [
        (ResetCode, "", "", "en", 0),
        (ResetLink, "other", "other", "de", 1),
        (ResetLink, "", "", "pt-PT", 2),
        (ResetLink, "", "PT-br", "en", 3),
        (ResetLink, "", "", "zh-Hant-TW", 4),
        (ResetLink, "", "", "zh-CN", 1),
        (ResetLink, "", "trial", "pt-BR", 5),
        (ResetLink, "Shop", "trial", "pt", 6),
        (ResetLink, "shop", "trial", "de-AT", 7),
        (ResetLink, "../shop", "trial.de", "en", 1),
    ] {
        let site = Site::new().with_context(|context| {
            context.with_project(project).with_variant(variant).with_language(language)
        });
        assert_eq!(templates.mail(&site.email(kind).await).unwrap().subject(), names[expected]);
    }
}

#[tokio::test]
async fn a_language_of_the_hosts_own_is_never_mixed_with_a_built_in_one() {
    let templates = builder(&[
        ("reset_link.sv.subject", "Nytt lösenord"),
        ("reset_link.sv.txt", "{{ link }} gäller i {{ lifetime_minutes }} minuter"),
        ("default.html", "{% extends '_builtin.html' %}"),
    ]);
    let templates = templates.build().unwrap();
    let site = Site::new()
        .with_user(|user| user.with_language("sv_SE"))
        .with_context(|context| context.with_language("de"));
    let mail = templates.mail(&site.email(ResetLink).await).unwrap();
    assert_eq!(mail.subject(), "Nytt lösenord");
    assert!(mail.text().expose().ends_with(" gäller i 30 minuter\n") && mail.html().is_none());

    assert!(templates.sms(mail.message()).unwrap().text().expose().starts_with("Setzen Sie"));
    assert!(
        templates.mail(&site.email(ResetCode).await).unwrap().subject().starts_with("Ihr Code")
    );
}

#[tokio::test]
async fn a_template_gets_the_frontend_and_the_hosts_values_and_can_extend_the_built_in_one() {
    let html = "{% extends '_builtin.html' %}\
                {% block header %}{{ super() }}{% include '_logo.html' %}{% endblock %}";
    let templates = builder(&[
        ("default.html", html),
        ("_logo.html", "<img alt=\"{{ brand.name }}\">"),
        (
            "default.subject",
            "{{ frontend }}\n{{ brand.name }}{% for n in range(2) %}{{ loop.index }}{% endfor %}\n",
        ),
    ]);
    let templates = templates.value("brand", serde_json::json!({ "name": "A&B" })).build().unwrap();
    let site =
        Site::new().with_context(|context| context.with_frontend("shop")).with_config(|config| {
            config
                .frontends
                .insert("shop".to_owned(), "https://shop.example.com/{token}".to_owned());
        });
    let mail = templates.mail(&site.email(ResetLink).await).unwrap();
    assert_eq!(mail.subject(), "shop A&B12");
    let html = mail.html().unwrap().expose();
    assert!(html.contains("<img alt=\"A&amp;B\">") && html.contains("https://shop.example.com/"));
}

#[test]
fn a_broken_template_fails_at_start_up_with_its_name_and_line() {
    for (name, source, expected) in [
        ("reset_link.txt", "{{ link }}\n{% if %}", "line 2: syntax error"),
        ("reset_link.txt", "nmae {{ link }}\n\n{{ nmae }}", "line 3: there is no variable `nmae`"),
        (
            "reset_link.txt",
            "{{ link }}\n{% if project %}{{ x }}{% endif %}",
            "line 2: there is no variable `x`",
        ),
        (
            "reset_link.txt",
            "{{ link }}\n{% if t.intr %}{% endif %}",
            "line 2: there is no variable `t.intr`",
        ),
        ("reset_link.txt", "{{ link }}\n{{ name | shout }}", "line 2: unknown filter"),
        ("reset_link.txt", "{{ link }}\n{% include '_gone.txt' %}", "line 2: template not found"),
        ("password_set.txt", "\n{{ link }}", "line 2: undefined value"),
        ("_footer.txt", "\n{{ firm }}", "line 2: there is no variable `firm`"),
        ("reset_code.sms", "Here is your code.", "it must show the link or code"),
        ("default.subject", "{{ name }}", "it renders nothing"),
        ("reset_link.sv.txt", "{{ link }}", "needs both a .subject and a .txt"),
        ("reset.txt", "x", "start the name with reset_link, "),
        ("reset_link.text", "x", "end the name with"),
        ("reset_link.swedish.txt", "x", "write the language as a tag"),
        ("_builtin.html", "x", "this name is taken"),
    ] {
        let error = builder(&[(name, source)]).build().unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(expected), "{error}");
    }
}

#[test]
fn names_that_collide_fail_at_start_up() {
    let twins = builder(&[("default.pt-br.subject", "a"), ("default.pt_BR.subject", "b")]);
    assert!(twins.build().unwrap_err().to_string().contains("is for the same messages"));
    let shadow = Templates::builder().value("link", "x").build().unwrap_err();
    assert_eq!(shadow.setting(), "templates.value");
}

#[tokio::test]
async fn a_template_that_fails_on_a_strangers_value_gives_way_to_the_built_in_one() {
    let source = "{% if project %}{{ brands[project] }}{% endif %} {{ link }}";
    let templates = builder(&[("reset_link.txt", source)]).value("brands", serde_json::json!({}));
    let message =
        Site::new().with_context(|context| context.with_project("x")).email(ResetLink).await;
    let mail = templates.build().unwrap().mail(&message).unwrap();
    let text = mail.text().expose();
    assert!(text.starts_with("Hello Ann Lee,") && text.contains(secret(&message).unwrap()));
}

#[tokio::test]
async fn templates_load_from_a_directory_as_editors_save_them() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    fs::create_dir(path.join("shop")).unwrap();
    fs::write(path.join(".DS_Store"), [0xff]).unwrap();
    fs::write(
        path.join("shop/reset_code.sms"),
        "\u{feff}Shop {{ code }}\r\n{{ origin_line }}\r\n\r\n",
    )
    .unwrap();
    let templates = Templates::builder().directory(path).build().unwrap();
    let message =
        Site::new().with_context(|context| context.with_project("shop")).sms(ResetCode).await;
    let expected = format!("Shop {0}\n@example.com #{0}", secret(&message).unwrap());
    assert_eq!(templates.sms(&message).unwrap().text().expose(), expected);

    let missing = Templates::builder().directory(path.join("gone")).build().unwrap_err();
    assert_eq!(missing.setting(), "templates.directory");
}

#[tokio::test]
async fn a_partial_is_escaped_as_the_part_that_includes_it_whatever_its_name() {
    let site = Site::new().with_context(|context| context.with_user_agent("<b>&"));
    let message = site.email(PasswordChanged).await;
    for partial in ["_footer", "_footer.txt", "_footer.html", "_footer.json"] {
        let source = format!("{{% include '{partial}' %}}");
        let templates = builder(&[
            (partial, "By {{ user_agent }}"),
            ("password_changed.html", &source),
            ("password_changed.txt", &source),
        ]);
        let mail = templates.build().unwrap().mail(&message).unwrap();
        assert_eq!(mail.html().unwrap().expose(), "By &lt;b&gt;&amp;", "{partial}");
        assert_eq!(mail.text().expose(), "By <b>&\n", "{partial}");
    }
}

#[test]
fn a_template_that_english_never_uses_is_tried_too() {
    let templates = builder(&[("reset_link.en.txt", "{{ link }}"), ("reset_link.txt", "Hello")]);
    let error = templates.build().unwrap_err().to_string();
    assert!(error.contains("reset_link.txt") && error.contains("must show the link"), "{error}");
}

#[tokio::test]
async fn a_browsers_languages_are_tried_in_order_of_weight() {
    let templates = builder(&[
        ("reset_link.sv.subject", "sv"),
        ("reset_link.sv.txt", "{{ link }}"),
        ("reset_link.zh-TW.subject", "zh-TW"),
        ("reset_link.subject", "built-in {{ language }}"),
    ]);
    let templates = templates.build().unwrap();
    for (header, subject) in [
        ("sv-SE,sv;q=0.9,en;q=0.8", "sv"),
        ("zh-TW,zh;q=0.9", "zh-TW"),
        ("en;q=0.5, fi, de;q=0.7, sv;q=0", "built-in de"),
        ("*", "built-in en"),
    ] {
        let site = Site::new().with_context(|context| context.with_accept_language(header));
        assert_eq!(templates.mail(&site.email(ResetLink).await).unwrap().subject(), subject);
    }
}
