//! The range API, against a stand-in on loopback that follows its documented contract.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use password_flows::Error;
use password_flows::policy::{BreachCheck, PwnedApi};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use crate::site::{GOOD, Site};

/// Of `password`, after the prefix 5BAA6.
const SUFFIX: &str = "1E4C9B93F3F0682250B6CF8331B7EE68FD8";
const LOW: &str = "003D68EB55068C33ACE09247EE4C639306B:3";
const HIGH: &str = "FFFF5F1E0A9C44D27B83E6A1D05C7B92E41:12";

type Requests = Arc<Mutex<Vec<String>>>;

/// Answers every request with these bytes, and then leaves the connection open and silent.
async fn serve(reply: String) -> (PwnedApi, Requests) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/mirror/", listener.local_addr().unwrap());
    let (requests, mut open) = (Requests::default(), Vec::new());
    let seen = requests.clone();
    tokio::spawn(async move {
        loop {
            let mut stream = BufReader::new(listener.accept().await.unwrap().0);
            let mut request = String::new();
            while stream.read_line(&mut request).await.unwrap() > 2 {}
            seen.lock().unwrap().push(request);
            let _ = stream.write_all(reply.as_bytes()).await;
            open.push(stream);
        }
    });
    (PwnedApi::new().unwrap().with_base_url(&url).unwrap(), requests)
}

/// Patient enough for a busy machine.
async fn answering(status: &str, body: &str) -> (PwnedApi, Requests) {
    let head = format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}", body.len());
    let (api, requests) = serve(format!("{head}\r\n\r\n{body}")).await;
    (api.with_timeout(Duration::from_secs(60)), requests)
}

async fn count(status: &str, body: &str) -> Result<u64, String> {
    answering(status, body).await.0.times_seen("password").await.map_err(|error| error.to_string())
}

#[tokio::test]
async fn only_the_prefix_is_sent_with_padding_and_a_user_agent() {
    let (api, requests) = answering("200 OK", LOW).await;
    api.times_seen("password").await.unwrap();
    let request = requests.lock().unwrap().pop().unwrap();
    assert!(request.starts_with("GET /mirror/range/5BAA6 HTTP/1.1\r\n"), "{request}");
    assert!(request.contains("add-padding: true") && request.contains("agent: password-flows/"));
    assert!(!request.contains(SUFFIX));
}

#[tokio::test]
async fn every_known_oddity_of_a_reply_is_read() {
    let padding = "0A1B2C3D4E5F60718293A4B5C6D7E8F9012:0\r\n".repeat(1000);
    for (body, seen) in [
        (format!("{LOW}\r\n{SUFFIX}:7\r\n{HIGH}"), 7),
        (format!("{LOW}\r\n{SUFFIX}:7"), 7),
        (format!("{LOW}\n{SUFFIX}:7\n\n"), 7),
        (format!("\u{feff}{}:7", SUFFIX.to_lowercase()), 7),
        (format!("{HIGH}\r\n{padding}{SUFFIX}:2,203\r\n{LOW}"), 2203),
        (format!("{SUFFIX}:{}", "9".repeat(30)), u64::MAX),
        (format!("{SUFFIX}:7\r\n{SUFFIX}:0"), 7),
        (format!("junk\r\n{SUFFIX}:7"), 7),
        (format!("{LOW}\r\n{HIGH},352\r\n{padding}"), 0),
        (format!("{LOW}\r\n{HIGH}\r\n{SUFFIX}:0"), 0),
    ] {
        assert_eq!(count("200 OK", &body).await, Ok(seen), "{body}");
    }
}

#[tokio::test]
async fn a_reply_that_is_not_sound_is_unknown_and_never_clean() {
    let bad_rows =
        [":", ":,", ":many", ":-1", "", "0:1"].map(|end| format!("{LOW}\r\n{SUFFIX}{end}"));
    let others = ["", "\r\n", "<html>Sign in to the Wi-Fi</html>"].map(str::to_owned);
    for body in bad_rows.iter().chain(&others) {
        assert!(count("200 OK", body).await.unwrap_err().contains("not a list"), "{body}");
    }
    let huge = format!("{LOW}\r\n").repeat(30_000);
    assert!(count("200 OK", &huge).await.unwrap_err().contains("over 1048576 bytes"));
    for status in ["206", "400", "403", "404", "405", "429", "503", "302 \r\nLocation: /moved"] {
        let why = count(status, LOW).await.unwrap_err();
        assert!(why.contains(&status[..3]) && !why.contains("5BAA6"), "{why}");
    }
}

#[tokio::test]
async fn silence_before_or_within_a_reply_times_out() {
    let stalled = format!("HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n{LOW}\r\n");
    let wait = async |reply| serve(reply).await.0.times_seen("password").await.unwrap_err();
    for error in <[_; 2]>::from(tokio::join!(wait(String::new()), wait(stalled))) {
        assert!(error.to_string().contains("in time"), "{error}");
    }
}

#[tokio::test]
async fn retry_after_pauses_the_look_ups() {
    for (wait, sent) in [("18446744073709551615", 1), ("30", 1), ("0", 2), ("soon", 2)] {
        let (api, requests) = answering(&format!("429 Slow\r\nRetry-After: {wait}"), "").await;
        api.times_seen(GOOD).await.unwrap_err();
        api.times_seen(GOOD).await.unwrap_err();
        assert_eq!(requests.lock().unwrap().len(), sent, "{wait}");
    }
}

#[tokio::test]
async fn the_flows_refuse_a_hit_and_keep_the_prefix_out_of_a_failure() {
    let toml = "policy = { min_length = 8, block_common = false, breach_outage = 'closed' }";
    let (api, _) = answering("200 OK", &format!("{SUFFIX}:7")).await;
    let site = Site::with(toml, |builder| builder.breach_check(api));
    assert_eq!(site.judge("password").await, ["compromised"]);
    site.hash(GOOD).await.unwrap();

    let (api, _) = serve("this is not HTTP\r\n\r\n".to_owned()).await;
    let site = Site::with(toml, |builder| builder.breach_check(api));
    let error = site.hash("password").await.unwrap_err();
    assert!(matches!(error, Error::Unavailable(_)));
    assert!(!format!("{error:?} {:?}", site.events.0).contains("5BAA6"));
}

#[test]
fn a_base_url_must_be_https() {
    let error = PwnedApi::new().unwrap().with_base_url("http://example.com").unwrap_err();
    assert_eq!(error.setting(), "breach_check");
}
