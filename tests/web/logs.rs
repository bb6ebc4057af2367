//! What the web layer logs.

use serde_json::json;

use crate::site::{ANN, Framework, NEW, OLD, PHONE, Site};

#[path = "../core/support/logs.rs"]
mod capture;

#[tokio::test]
async fn no_secret_is_logged_whether_a_request_works_or_not() {
    capture::install();
    let site = Site::start(Framework::Hyper).await;
    let token = site.request_for_ann().await;
    let phone = json!({ "phone": PHONE, "password": NEW });
    site.api_as("guest", "set-password-phone", phone).await.expect(202);
    let code = site.secret().await;
    for (user, route, body, status) in [
        ("", "reset-password", json!({ "token": token, "password": [NEW] }), 400),
        ("", "reset-password", json!({ "token": token, "password": OLD }), 422),
        ("", "reset-password", json!({ "token": token, "password": NEW }), 200),
        ("outage", "change-password", json!({ "old_password": NEW, "password": OLD }), 503),
        ("ann", "change-password", json!({ "old_password": NEW, "password": OLD }), 200),
        ("", "reset-password-otp", json!({ "email": ANN, "otp": code, "password": NEW }), 400),
        (
            "guest",
            "set-password-phone",
            json!({ "phone": PHONE, "otp": code, "password": NEW }),
            200,
        ),
    ] {
        site.api_as(user, route, body).await.expect(status);
    }
    let logs = capture::take();
    assert!(logs.contains("the authenticator"), "{logs}");
    let words: Vec<_> = logs.split(|c: char| !c.is_alphanumeric() && !"-.".contains(c)).collect();
    for secret in [&token, &code, OLD, NEW, "bearer-session"] {
        assert!(!words.contains(&secret), "{logs}");
    }
}
