//! Only six digits count as a guess, and text within a real code matters only if it has letters or digits.

#![no_main]

use std::sync::LazyLock;

use futures_executor::block_on;
use password_flows::config::ResetMethod;
use password_flows::{Context, Error, TokenFault};
use password_flows_fuzz::{ANN, Site};

static SITE: LazyLock<Site> = LazyLock::new(Site::plain);
static CODE: LazyLock<String> =
    LazyLock::new(|| SITE.send(ResetMethod::Code).code().expect("a code").expose().to_owned());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let check = |who: &str, code: &str| block_on(SITE.flows.check_code(who, code, &Context::new()));
    let Err(Error::InvalidToken(why)) = check("nobody@example.com", text) else {
        panic!("not refused")
    };
    if why.fault() != TokenFault::Malformed {
        let kept: Vec<char> = text.chars().filter(|c| c.is_alphanumeric()).collect();
        assert!(kept.len() == 6 && kept.iter().all(|c| c.is_numeric()));
    }
    // Were any of these to cost an attempt, the code would soon stop working.
    let mangled = format!("{}{text}{}", &CODE[..3], &CODE[3..]);
    let harmless = mangled.len() <= 512 && !text.contains(char::is_alphanumeric);
    assert_eq!(check(ANN, &mangled).is_ok(), harmless);
});
