//! A canonical form is one word, and it and each of its spellings read as itself.

#![no_main]

use std::sync::LazyLock;

use password_flows::Error;
use password_flows_fuzz::Site;

static SITES: LazyLock<[Site; 2]> = LazyLock::new(|| {
    [
        Site::plain(),
        Site::new(|config| config.phone.default_region = Some("SE".to_owned()), |builder| builder),
    ]
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    for site in SITES.iter() {
        let read = match site.flows.read_identifier(text) {
            Ok(read) => read,
            Err(Error::InvalidIdentifier(_)) => continue,
            Err(other) => panic!("{other:?}"),
        };
        assert!(!read.as_str().contains(|c: char| c.is_whitespace() || c.is_control()));
        for spelling in read.spellings().iter().filter(|spelling| spelling.len() <= 320) {
            assert_eq!(
                site.flows.read_identifier(spelling).ok().as_ref(),
                Some(&read),
                "{spelling:?}"
            );
        }
    }
});
