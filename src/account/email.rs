//! Email addresses.

use super::identifier::{fold, is_never_in_a_name};
use crate::error::Problem;
use crate::text::narrow;

pub(super) fn canonical(text: &str) -> Result<String, Problem> {
    let is_at = |c| narrow(c) == '@';
    let (local, domain) = text.split_once(is_at).ok_or(Problem::Malformed)?;
    if domain.contains(is_at) {
        let is_list = domain.contains(char::is_whitespace);
        return Err(if is_list { Problem::Several } else { Problem::Malformed });
    }
    let mut address = fold(local);
    let needs_quoting = |c| is_never_in_a_name(c) || matches!(c, '(' | ')' | '[' | ']' | ':');
    if address.is_empty() || address.contains(needs_quoting) {
        return Err(Problem::Malformed);
    }
    let domain = idna::domain_to_ascii_cow(domain.as_bytes(), idna::AsciiDenyList::STD3)
        .map_err(|_| Problem::Malformed)?;
    let is_label = |label: &str| {
        (1..=63).contains(&label.len()) && !label.starts_with('-') && !label.ends_with('-')
    };
    if !domain.contains('.') || !domain.split('.').all(is_label) {
        return Err(Problem::Malformed);
    }
    address.push('@');
    address.push_str(&domain);
    Ok(address)
}

/// The other spelling of a canonical address whose domain is international.
pub(super) fn with_unicode_domain(address: &str) -> Option<String> {
    let (local, domain) = address.split_once('@')?;
    let (unicode, valid) = idna::domain_to_unicode(domain);
    (valid.is_ok() && unicode != domain).then(|| format!("{local}@{unicode}"))
}
