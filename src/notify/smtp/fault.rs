//! Sorting SMTP failures into retry and give up, without the server's own words.

use std::error::Error as _;

use lettre::transport::smtp::Error;

use crate::notify::NotifyError;

/// A reply's text may quote the address, the link or the login, so only its codes are kept.
pub(super) fn during(step: &'static str) -> impl Fn(Error) -> NotifyError {
    move |error| {
        let cause = match error.status() {
            Some(code) => format!("the server answered {code}{}", enhanced_code(&error)),
            None if error.is_response() => "the reply was cut short or unreadable".to_owned(),
            None => error.to_string(),
        };
        let text = format!("SMTP failed at {step}: {cause}");
        // A client error is something the server lacks: STARTTLS, SMTPUTF8 or a way to log in.
        if error.is_permanent() || error.is_client() {
            NotifyError::permanent(text)
        } else {
            NotifyError::temporary(text)
        }
    }
}

/// The status of RFC 3463, such as ` 5.1.1`, if the reply starts with one.
fn enhanced_code(error: &Error) -> String {
    let text = error.source().map(ToString::to_string).unwrap_or_default();
    let is_number = |part: &str| part.len() <= 3 && part.parse::<u16>().is_ok();
    let is_code = |word: &&str| word.split('.').map(is_number).eq([true; 3]);
    let code = text.split_whitespace().next().filter(is_code);
    code.map(|code| format!(" {code}")).unwrap_or_default()
}
