//! No text is a token, and text within a real one matters only if it has letters or digits.

#![no_main]

use std::sync::LazyLock;

use futures_executor::block_on;
use password_flows::config::ResetMethod;
use password_flows::{Context, Error};
use password_flows_fuzz::Site;

static SITE: LazyLock<Site> = LazyLock::new(Site::plain);
static TOKEN: LazyLock<String> =
    LazyLock::new(|| SITE.send(ResetMethod::Link).token().expect("a link").expose().to_owned());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let check = |token: &str| block_on(SITE.flows.check_link(token, &Context::new()));
    assert!(matches!(check(text), Err(Error::InvalidToken(_))));
    let mangled = format!("{}{text}{}", &TOKEN[..9], &TOKEN[9..]);
    let harmless = mangled.len() <= 512 && !text.contains(char::is_alphanumeric);
    assert_eq!(check(&mangled).is_ok(), harmless);
});
