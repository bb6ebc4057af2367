//! Phone numbers.

use crate::error::Problem;
use crate::text::{ascii_digit, is_invisible, narrow};

/// A country whose national numbers can be read.
#[cfg(feature = "national-phone")]
#[derive(Debug, Clone, Copy)]
pub(crate) struct Region(phonenumber::country::Id);

/// No region can be made without the numbering plans.
#[cfg(not(feature = "national-phone"))]
#[derive(Debug, Clone, Copy)]
pub(crate) enum Region {}

#[cfg(feature = "national-phone")]
impl Region {
    /// The region of a country code, or how to fix the setting.
    pub(crate) fn new(code: &str) -> Result<Self, &'static str> {
        let id = code.trim().to_ascii_uppercase().parse();
        id.map(Self).map_err(|_| "use a two-letter country code, such as \"SE\"")
    }

    fn read(self, digits: &str) -> Option<String> {
        let number = phonenumber::parse(Some(self.0), digits).ok()?;
        let e164 = number.format().mode(phonenumber::Mode::E164).to_string();
        Some(e164.trim_start_matches('+').to_owned())
    }
}

#[cfg(not(feature = "national-phone"))]
impl Region {
    pub(crate) fn new(_code: &str) -> Result<Self, &'static str> {
        Err("turn on the crate's `national-phone` feature, or remove the setting")
    }

    fn read(self, _digits: &str) -> Option<String> {
        match self {}
    }
}

fn is_punctuation(c: char) -> bool {
    c.is_whitespace()
        || is_invisible(c)
        || matches!(
            c,
            '-' | '.' | '(' | ')' | '/' | '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30fc}'
        )
}

/// Whether text starts with a plus, or holds digits and phone punctuation alone.
pub(super) fn resembles(text: impl Iterator<Item = char>) -> bool {
    let mut rest = text.map(narrow).filter(|c| !is_punctuation(*c));
    match rest.next() {
        Some('+') => true,
        Some(first) => ascii_digit(first).is_some() && rest.all(|c| ascii_digit(c).is_some()),
        None => false,
    }
}

pub(super) fn canonical(text: &str, region: Option<Region>) -> Result<String, Problem> {
    let ascii: String = text.chars().map(|c| ascii_digit(c).unwrap_or(narrow(c))).collect();
    // In "+46 (0)70", the zero is dialled only from within the country.
    let ascii = match ascii.split_once("(0)") {
        Some((country, rest)) if country.contains(|c: char| c.is_ascii_digit()) => {
            format!("{country}{rest}")
        }
        _ => ascii,
    };
    let dialled: String = ascii.chars().filter(|c| !is_punctuation(*c)).collect();
    let digits = dialled.strip_prefix('+').unwrap_or(&dialled);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Problem::Malformed);
    }
    let number = if dialled.starts_with('+') {
        digits.to_owned()
    } else if let Some(number) = region.and_then(|region| region.read(digits)) {
        number
    } else if let Some(number) = after_exit_code(digits) {
        number.to_owned()
    } else {
        return Err(region.map_or(Problem::NoCountryCode, |_| Problem::Malformed));
    };
    if !(7..=15).contains(&number.len()) || number.starts_with('0') {
        return Err(Problem::Malformed);
    }
    Ok(format!("+{number}"))
}

/// What follows 00, or North America's 011. National numbers that start with 011, as in Leeds or
/// São Paulo, are shorter than any international one dialled that way.
fn after_exit_code(digits: &str) -> Option<&str> {
    let american = || digits.strip_prefix("011").filter(|rest| rest.len() >= 10);
    digits.strip_prefix("00").or_else(american)
}
