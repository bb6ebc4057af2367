//! A reply reads as clean only if it is all rows, and no junk hides a sighting.

#![no_main]

// The parser is private, so its source is built in.
#[path = "../../../src/policy/breach/range.rs"]
mod range;
#[path = "../../../src/policy/breach/row.rs"]
mod row;

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let hash = row::sha1_hex("password");
    let suffix = &hash[row::PREFIX_DIGITS..];
    if range::count_in(body, suffix) == Ok(0) {
        let text = str::from_utf8(body).expect("rows are text");
        let mut rows = text
            .lines()
            .map(|line| line.trim_start_matches('\u{feff}').trim())
            .filter(|line| !line.is_empty());
        assert!(text.contains(':') && rows.all(|row| row.find(':') == Some(suffix.len())));
    }
    let with_sighting = [body, b"\r\n", suffix.as_bytes(), b":2,203\r\n", body].concat();
    assert!(range::count_in(&with_sighting, suffix).is_ok_and(|count| count >= 2203));
});
