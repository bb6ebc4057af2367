//! Origins, proxies, routes that are off, and mistakes in the settings.

use std::time::Duration;

use password_flows::config::Limit;
use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::{MemoryUsers, RecordingNotifier};
use password_flows::web::{ClientIp, Route, Web, WebBuilder};
use password_flows::{Key, PasswordFlows};
use serde_json::json;

use crate::site::{ANN, Framework, Site};

on_every_framework! {
    async fn a_post_from_another_site_is_refused(framework) {
        let trusted = "https://app.example.com";
        let site = Site::with(framework, |flows| flows, |web| web.trusted_origin("HTTPS://App.example.com:443/")).await;
        site.lift_limits();
        let own = format!("http://{}", site.address);
        for (fetch_site, origin, passes) in [
            (None, None, true),
            (Some("same-origin"), Some("null"), true),
            (Some("none"), None, true),
            (None, Some(&*own), true),
            (Some("cross-site"), Some(trusted), true),
            (None, Some(trusted), true),
            (Some("cross-site"), None, false),
            (Some("same-site"), Some(&*own), false),
            (None, Some("null"), false),
            (None, Some("http://127.0.0.1:1"), false),
            (None, Some("https://app.example.com.other.example"), false),
        ] {
            let mut call = site.post("/auth/forgot-password").json(json!({ "identifier": ANN }));
            for (name, value) in [("sec-fetch-site", fetch_site), ("origin", origin)] {
                if let Some(value) = value {
                    call = call.header(name, value);
                }
            }
            let reply = call.send().await;
            if passes { reply.ok() } else { reply.problem(403, "cross_origin") };
            assert_eq!(site.mail().await.len(), usize::from(passes), "{fetch_site:?} {origin:?}");
        }
        site.get("/auth/password-policy").header("sec-fetch-site", "cross-site").send().await.ok();
    }

    async fn no_header_shapes_a_link(framework) {
        let site = Site::with(framework, |flows| flows, |web| web.trusted_proxy("127.0.0.1")).await;
        let mut call = site.post("/auth/forgot-password").json(json!({ "identifier": ANN }));
        for name in ["host", "x-forwarded-host", "x-frontend-id"] {
            call = call.header(name, "other.example");
        }
        call.send().await.ok();
        let mail = site.mail().await;
        assert!(mail[0].link().unwrap().expose().starts_with("https://example.com/auth/reset?"));
    }

    async fn a_forwarding_header_dodges_no_limit_unless_the_proxy_is_listed(framework) {
        for (proxy, second) in [("10.0.0.0/8", 429), ("127.0.0.0/8", 200)] {
            let site = Site::with(framework, |flows| flows, |web| web.trusted_proxy(proxy)).await;
            site.lift_limits();
            site.configure(|config| config.limits.requests_per_ip = Limit::new(1, Duration::from_secs(60)));
            for (client, status) in [("203.0.113.1", 200), ("203.0.113.2", second)] {
                let call = site.post("/auth/forgot-password").header("x-forwarded-for", client);
                call.json(json!({ "identifier": ANN })).send().await.expect(status);
            }
        }
    }

    async fn routes_move_with_the_prefix_and_switch_off_one_by_one(framework) {
        for (prefix, base) in [("api/v1/account/", "/api/v1/account"), ("/", "")] {
            let site = Site::with(framework, |flows| flows, |web| web.prefix(prefix).without(Route::SetPassword)).await;
            let status = async |path: String| site.post(&path).json(json!({})).send().await.status;
            assert_eq!(status(format!("{base}/change-password")).await, 401);
            assert_eq!(status(format!("{base}/set-password-phone")).await, 401);
            assert_eq!(status(format!("{base}/set-password")).await, 404);
            assert_eq!(status(format!("{base}/forgot")).await, 404);
            assert_eq!(status(format!("/other{base}/change-password")).await, 404);
        }
    }
}

#[tokio::test]
async fn the_client_is_the_last_hop_that_a_trusted_proxy_vouches_for() {
    let flows = Site::start(Framework::Hyper).await.flows;
    let cases: &[(&str, &[&str], &str)] = &[
        ("x-forwarded-for", &[], "10.0.0.1"),
        ("x-forwarded-for", &["192.0.2.6, 203.0.113.9, 10.0.0.2"], "203.0.113.9"),
        ("x-forwarded-for", &["192.0.2.6", "203.0.113.9:4711"], "203.0.113.9"),
        ("x-forwarded-for", &["é, 203.0.113.9, ::ffff:10.0.0.2"], "203.0.113.9"),
        ("x-forwarded-for", &["192.0.2.6, unknown, 10.0.0.2"], "10.0.0.2"),
        ("x-real-ip", &["2001:db8::1"], "2001:db8::1"),
        ("forwarded", &[r#"for=192.0.2.6, proto=https; For="[2001:db8::1]:443""#], "2001:db8::1"),
        ("forwarded", &[r#"for=203.0.113.9;host="x,for=192.0.2.6""#], "203.0.113.9"),
        ("forwarded", &[r#"for=203.0.113.9;host="x\";for=192.0.2.6;y=\\""#], "203.0.113.9"),
        ("forwarded", &[r#"host="x;for=192.0.2.6;";for=203.0.113.9"#], "203.0.113.9"),
        ("forwarded", &[r#"for=192.0.2.6;open=", for=203.0.113.9"#], "203.0.113.9"),
    ];
    for (name, lines, client) in cases {
        let web = Web::builder(flows.clone()).trusted_proxy("10.0.0.0/8").forwarding_header(*name);
        let web = web.build().unwrap();
        let request = http::Request::get("/").header("cf-connecting-ip", "192.0.2.6");
        let request =
            lines.iter().fold(request, |request, line| request.header(*name, line.as_bytes()));
        let (mut head, ()) = request.body(()).unwrap().into_parts();
        let peer = "::ffff:10.0.0.1".parse().ok();
        assert_eq!(web.context(&head, peer).ip(), client.parse().ok(), "{lines:?}");
        head.extensions.insert(ClientIp([198, 51, 100, 7].into()));
        assert_eq!(web.context(&head, peer).ip(), Some([198, 51, 100, 7].into()));
    }
}

#[tokio::test]
async fn a_bad_setting_is_named() {
    let flows = Site::start(Framework::Hyper).await.flows;
    type Setter = fn(WebBuilder, &'static str) -> WebBuilder;
    let cases: &[(&str, Setter, &[&str])] = &[
        ("prefix", WebBuilder::prefix, &["/{tenant}", "/a/../b", "https://example.com/auth"]),
        ("trusted_proxy", WebBuilder::trusted_proxy, &["proxy.example.com", "10.0.0.0/33"]),
        ("forwarding_header", WebBuilder::forwarding_header, &["", "a b"]),
        (
            "trusted_origin",
            WebBuilder::trusted_origin,
            &["null", "https://*.example.com", "https://example.com/app"],
        ),
        ("home_url", WebBuilder::home_url, &["home", "//other.example", "javascript:x", "/a\nb"]),
    ];
    for (setting, set, values) in cases {
        for value in *values {
            let error = set(Web::builder(flows.clone()), value).build().expect_err(value);
            assert_eq!(error.setting(), *setting);
        }
    }
}

#[test]
fn without_phone_enrollment_its_route_is_neither_served_nor_documented() {
    let (flows, _courier) = PasswordFlows::builder(Key::generate())
        .users(MemoryUsers::new())
        .store(MemoryStore::new())
        .notifier(RecordingNotifier::new())
        .sessions(NoSessions)
        .reset_link("https://example.com/reset")
        .build()
        .unwrap();
    let web = Web::builder(flows).build().unwrap();
    assert!(web.serves("/auth/set-password") && !web.serves("/auth/set-password-phone"));
    assert!(!web.openapi().contains("set-password-phone"));
}
