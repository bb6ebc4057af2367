use std::time::Duration;

use password_flows::config::{AfterChange, Limit, ResetMethod};
use password_flows::notify::Channel;
use password_flows::sessions::NoSessions;
use password_flows::{Builder, Config, PasswordFlows};

use crate::support::*;

fn refused(builder: Builder) -> String {
    let error = builder.build().unwrap_err();
    assert!(error.to_string().len() > error.setting().len() + 15, "no fix in {error}");
    error.setting().to_owned()
}

#[test]
fn the_defaults_are_the_documented_ones() {
    let pages =
        [include_str!("../../docs/settings.md"), include_str!("../../docs/passwords.md")].concat();
    let blocks = pages.split("```toml").skip(1).map(|rest| rest.split("```").next().unwrap());
    let documented: String = blocks.filter(|block| !block.contains("[profile")).collect();
    assert_eq!(toml::from_str::<Config>(&documented).unwrap(), Config::default());
    assert_eq!(toml::from_str::<Config>("").unwrap(), Config::default());
}

#[test]
fn settings_load_from_any_format_and_save_back() {
    let text = r#"
        reset = { channels = "both", link_lifetime = "1h 30m" }
        limits = { requests_per_ip = "off", backoff = { base = "0s" }, phone_codes = { max = 3, per = "1h" } }
        sessions.after_change = "keep_current"
    "#;
    let config: Config = toml::from_str(text).unwrap();
    assert_eq!(config.reset.channels, [Channel::Email, Channel::Sms]);
    assert_eq!(config.reset.link_lifetime, Duration::from_secs(5400));
    assert_eq!(
        (config.limits.requests_per_ip, config.limits.phone_codes),
        (Limit::Off, limit(3, 3600))
    );
    assert_eq!(config.sessions.after_change, AfterChange::KeepCurrent);
    assert_eq!(
        serde_json::from_str::<Config>(&serde_json::to_string(&config).unwrap()).unwrap(),
        config
    );
    assert_eq!(toml::from_str::<Config>(&toml::to_string(&config).unwrap()).unwrap(), config);
    let channels = |text| {
        toml::from_str::<Config>(&format!("reset.channels = {text}")).unwrap().reset.channels
    };
    assert_eq!(channels("'sms'"), [Channel::Sms]);
    assert_eq!(channels("['both']"), [Channel::Email, Channel::Sms]);
}

#[test]
fn a_file_with_a_mistake_says_what_was_expected() {
    for (text, says) in [
        ("resett.method = 'link'", "unknown field `resett`"),
        ("limits.backoff.bas = '1s'", "unknown field `bas`"),
        ("code.lifetime = 600", "with its unit"),
        ("code.lifetime = 'soon'", "with its unit"),
        ("limits.phone_codes = 'none'", "\"off\""),
        ("reset.channels = ['fax']", "\"sms\""),
    ] {
        let error = toml::from_str::<Config>(text).unwrap_err().to_string();
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn a_bad_setting_fails_the_build_by_name() {
    for (setting, value) in [
        ("reset.link_lifetime", "'25h'"),
        ("reset.sms_link_lifetime", "'0s'"),
        ("reset.max_live_links", "0"),
        ("code.digits", "5"),
        ("code.digits", "11"),
        ("code.lifetime", "'0s'"),
        ("code.max_attempts", "0"),
        ("code.daily_guesses", "0"),
        ("code.resend_gap", "'2d'"),
        ("limits.cooldown", "'100y'"),
        ("limits.backoff.base", "'2d'"),
        ("limits.backoff.max", "'1s'"),
        ("limits.backoff.window", "'0s'"),
        ("limits.wrong_passwords", "{ max = 0, per = '1m' }"),
        ("limits.requests_per_ip", "{ max = 1, per = '0s' }"),
        ("policy.min_length", "0"),
        ("policy.max_length", "11"),
        ("policy.history", "1000"),
        ("hashing.memory_kib", "8"),
        ("hashing.iterations", "1"),
        ("hashing.parallelism", "0"),
        ("phone.default_region", "'Sweden'"),
        ("phone.allowed_prefixes", "['46']"),
        ("phone.allowed_prefixes", "['+']"),
        ("messages.site_name", "\"A\\nBcc: b\""),
        ("messages.site_name", "' '"),
        ("messages.site_host", "'https://example.com'"),
        ("messages.default_language", "''"),
        ("messages.notice_cc", "['a@example.com, b@example.com']"),
        ("messages.notice_bcc", "['audit']"),
        ("frontends.shop", "'/reset/{token}'"),
    ] {
        let config = toml::from_str(&format!("{setting} = {value}")).unwrap();
        assert!(
            refused(Site::new().builder(key(1)).config(config)).starts_with(setting),
            "{setting} = {value}"
        );
    }
}

#[test]
fn a_link_that_cannot_be_trusted_fails_the_build() {
    for link in [
        "example.com",
        "//example.com/{token}",
        "http://example.com/{token}",
        "javascript:alert('{token}')",
        "ftp://localhost/{token}",
        "https://{uid}.example.com/{token}",
        "https://user@example.com/{token}",
        "https://:pass@example.com/{token}",
        "https://example.com/{tokn}",
        "https://example.com/reset?token=",
    ] {
        assert_eq!(refused(Site::new().builder(key(1)).reset_link(link)), "reset_link", "{link}");
    }
    for local in
        ["http://127.0.0.1:8080/", "http://[::1]/", "http://app.localhost/", "http://shop.test/"]
    {
        assert!(Site::new().builder(key(1)).reset_link(local).build().is_ok(), "{local}");
    }
}

#[test]
fn a_missing_part_fails_the_build_by_name() {
    let site = Site::new();
    let none = || PasswordFlows::builder(key(1));
    let users = || none().users(site.users.clone());
    let tokens = || users().tokens(site.store.clone());
    let notifier = || tokens().notifier(site.host.clone());
    let sessions = || notifier().sessions(NoSessions);
    let whole = || sessions().reset_link(LINK);
    assert_eq!(
        [none(), users(), tokens(), notifier(), sessions()].map(refused),
        ["users", "store", "notifier", "sessions", "reset_link"]
    );
    let calls =
        |builder: Builder| builder.build().unwrap_err().to_string().matches("call `.").count();
    let by_code = config(|config| config.reset.method = ResetMethod::Code);
    assert_eq!([none(), none().reset_link(LINK), none().config(by_code)].map(calls), [5, 4, 4]);
    assert!(whole().build().is_ok());
    assert_eq!(
        refused(whole().config(config(|config| config.policy.history = 1))),
        "policy.history"
    );

    site.host.seen().cannot_issue = true;
    assert_eq!(refused(site.builder(key(1))), "sessions.after_change");
    site.host.seen().no_sms = true;
    assert_eq!(refused(site.builder(key(1))), "phone_enrollment");
    assert_eq!(
        refused(whole().config(config(|config| config.reset.channels = vec![Channel::Sms]))),
        "reset.channels"
    );
}

#[tokio::test]
async fn settings_swap_while_running_and_a_refused_swap_changes_nothing() {
    let world = World::new().await;
    let ready = Flow::EmailLink.prepare(&world).await;
    world.reconfigure(|config| config.policy.min_length = 20);
    assert_eq!(reasons_of(ready.submit(NEW).await), ["too_short"]);
    let in_force = world.flows.config();
    assert_eq!(in_force.policy.min_length, 20);
    assert_eq!(
        world
            .flows
            .reconfigure(config(|config| config.hashing.iterations = 3))
            .unwrap_err()
            .setting(),
        "hashing"
    );
    assert_eq!(
        world.flows.reconfigure(config(|config| config.code.digits = 1)).unwrap_err().setting(),
        "code.digits"
    );
    assert_eq!(world.flows.config(), in_force);
    ready.submit(OTHER).await.unwrap();
}
