//! No body makes a route fail as the server's fault, or answer JSON with anything else.
//! The first byte picks the route, and the second the content type.

#![no_main]

use std::sync::LazyLock;

use futures_executor::block_on;
use http_body_util::Full;
use password_flows::User;
use password_flows::web::{Pages, SignedIn, Web};
use password_flows_fuzz::Site;

const PATHS: [&str; 13] = [
    "forgot-password",
    "check-reset-token",
    "reset-password",
    "check-reset-otp",
    "reset-password-otp",
    "change-password",
    "set-password",
    "set-password-phone",
    "forgot",
    "reset",
    "change",
    "set",
    "set-phone",
];
const JSON_ROUTES: usize = 8;
const TYPES: [&str; 2] = ["application/json", "application/x-www-form-urlencoded"];

static SITE: LazyLock<Site> = LazyLock::new(Site::plain);
static WEB: LazyLock<Web> = LazyLock::new(|| {
    Web::builder(SITE.flows.clone()).pages(Pages::new()).build().expect("valid settings")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [route, kind, body @ ..] = input else { return };
    let route = usize::from(*route) % PATHS.len();
    SITE.users.insert(User::new("oz", None));
    let request = http::Request::post(format!("/auth/{}", PATHS[route]))
        .header("content-type", TYPES[usize::from(*kind) % TYPES.len()])
        .extension(SignedIn::by_bearer_token("oz", "session"))
        .body(Full::new(body))
        .expect("a request");
    let reply = block_on(WEB.handle(request, None));
    assert!(!reply.status().is_server_error(), "{reply:?}");
    assert!(!reply.body().contains("<fuzz"), "the visitor's text became markup");
    if route < JSON_ROUTES {
        serde_json::from_str::<serde_json::Value>(reply.body()).expect("JSON");
    }
    if reply.status().as_u16() < 400 {
        block_on(SITE.courier.drain()).expect("a delivery");
        SITE.inbox.take();
    }
});
