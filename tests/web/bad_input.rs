//! Bodies as careless clients send them.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::site::{ANN, Framework, NEW, Site};

const JSON: &str = "application/json";

on_every_framework! {
    async fn a_bad_body_is_told_its_cause(framework) {
        let site = Site::start(framework).await;
        let deep = format!(r#"{{"x":{}{}}}"#, "[".repeat(30_000), "]".repeat(30_000));
        let cases: &[(&[u8], &str, Option<&str>)] = &[
            (b"", "not valid JSON", None),
            (b"{\n\"otp\": \"1\",}", "line 2, column 12", None),
            (b"{} {}", "not valid JSON", None),
            (br#"["ann@example.com"]"#, "JSON object", None),
            (br#""a-secret-password""#, "JSON object", None),
            (b"{\"otp\":\"\xff\"}", "UTF-8", None),
            (b"\xff\xfe{", "UTF-8", None),
            (br#"{"otp":"\ud800"}"#, "not valid JSON", None),
            (deep.as_bytes(), "nested too deeply", None),
            (br#"{"otp":"123456"}"#, "identifier is missing", Some("identifier")),
            (br#"{"email":"a@example.com","otp":null}"#, "otp is missing", Some("otp")),
            (br#"{"identifier":true}"#, "must be a string", Some("identifier")),
            (br#"{"email":{"$ne":""}}"#, "must be a string", Some("email")),
            (br#"{"email":["a@example.com","b@example.com"]}"#, "not a list", Some("email")),
            (br#"{"identifier":"a@example.com","email":"b@example.com"}"#, "identifier and email", Some("email")),
            (br#"{"otp":"111111","otp":"222222"}"#, "disagree", Some("otp")),
            (br#"{"code":4271}"#, "leading zeros", Some("code")),
            (br#"{"otp":004271}"#, "leading zeros", Some("otp")),
        ];
        for (body, cause, field) in cases {
            let reply = site.post("/auth/check-reset-otp").body(JSON, *body).send().await;
            let problem = reply.problem(400, "bad_request");
            assert!(problem["detail"].as_str().unwrap().contains(cause), "{problem} lacks {cause:?}");
            assert_eq!(problem["field"].as_str(), *field);
            assert!(!reply.text.contains("a-secret"));
        }
        let resend = site.api_as("guest", "set-password-phone", json!({ "resend": 1 })).await;
        assert_eq!(resend.problem(400, "bad_request")["field"], "resend");
    }

    async fn harmless_oddities_are_accepted(framework) {
        let site = Site::start(framework).await;
        site.lift_limits();
        let plain = json!({ "identifier": ANN }).to_string();
        let marked = format!("\u{feff}{plain}\r\n");
        let blanks = json!({ "phone": " ", "email": ANN, "identifier": null, "captcha_token": "", "extra": [1] });
        let twice = json!({ "identifier": " Ann@example.com", "email": ANN });
        for (content_type, body) in [
            ("Application/JSON ; charset=UTF-8", plain.into_bytes()),
            (JSON, marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            (JSON, marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            (JSON, marked.into_bytes()),
            (JSON, blanks.to_string().into_bytes()),
            (JSON, twice.to_string().into_bytes()),
        ] {
            site.post("/auth/forgot-password").body(content_type, body).send().await.ok();
            assert_eq!(site.mail().await.len(), 1);
        }
        let token = site.request_for_ann().await;
        let body = json!({ "token": token, "new_password": NEW, "confirm_password": "", "email": "", "uid": null });
        site.api("reset-password", body).await.ok();
    }

    async fn only_json_is_read(framework) {
        let site = Site::start(framework).await;
        let body = json!({ "identifier": ANN });
        let post = || site.post("/auth/forgot-password");
        for call in [
            post(),
            post().body("text/plain", body.to_string()),
            post().body("application/x-www-form-urlencoded", body.to_string()),
            post().json(body.clone()).header("content-encoding", "gzip"),
        ] {
            call.send().await.problem(415, "unsupported_media_type");
        }
        let get = site.get("/auth/forgot-password").send().await;
        get.problem(405, "method_not_allowed");
        assert_eq!(get.header("allow"), "POST");
        assert!(site.mail().await.is_empty());
    }

    async fn the_body_limit_is_exact(framework) {
        let site = Site::start(framework).await;
        let body = json!({ "identifier": ANN }).to_string();
        let padded = |length: usize| body.clone() + &" ".repeat(length - body.len());
        let post = |length| site.post("/auth/forgot-password").body(JSON, padded(length));
        post(65_536).send().await.ok();
        let chunked = post(65_537).header("transfer-encoding", "chunked");
        chunked.send().await.problem(413, "payload_too_large");
    }

    async fn a_declared_giant_is_refused_before_it_is_sent(framework) {
        let site = Site::start(framework).await;
        let mut stream = TcpStream::connect(site.address).await.unwrap();
        let head = "POST /auth/forgot-password HTTP/1.1\r\nhost: a\r\ncontent-length: 9999999999\r\n\r\n";
        stream.write_all(head.as_bytes()).await.unwrap();
        let mut status = [0; 12];
        stream.read_exact(&mut status).await.unwrap();
        assert_eq!(&status, b"HTTP/1.1 413");
    }
}

#[tokio::test]
async fn no_mangled_body_gives_a_server_error() {
    let site = Site::start(Framework::Hyper).await;
    site.lift_limits();
    let whole = json!({
        "identifier": ANN, "token": "abc", "otp": "123456", "phone": "", "uid": 7, "resend": false,
        "current_password": "x", "new_password": "é\u{0}", "mail_variant": "../de",
    });
    let routes = site.web.openapi().parse::<serde_json::Value>().unwrap()["paths"].take();
    let routes: Vec<_> = routes.as_object().unwrap().keys().collect();
    let mut rng = StdRng::seed_from_u64(6);
    let mut past_the_parser = 0;
    for _ in 0..3000 {
        let mut body = whole.to_string().into_bytes();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..body.len());
            body[at] = *b"\"\\{}[]:,0a \xff\0%".choose(&mut rng).unwrap();
        }
        let request = http::Request::post(*routes.choose(&mut rng).unwrap())
            .header("content-type", JSON)
            .header("authorization", "Bearer ann")
            .body(http_body_util::Full::new(&body[..]));
        let reply = site.web.handle(request.unwrap(), None).await;
        assert!(!reply.status().is_server_error(), "{}", body.escape_ascii());
        past_the_parser += usize::from(!reply.body().contains("bad_request"));
    }
    assert!(past_the_parser > 600, "{past_the_parser}");
}
