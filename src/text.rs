//! Cleaning of text that people type, paste or control.

/// The code point of zero in each script's run of ten decimal digits.
const ZEROS: &[u32] = &[
    0x30, 0x660, 0x6f0, 0x7c0, 0x966, 0x9e6, 0xa66, 0xae6, 0xb66, 0xbe6, 0xc66, 0xce6, 0xd66,
    0xde6, 0xe50, 0xed0, 0xf20, 0x1040, 0x1090, 0x17e0, 0x1810, 0x1946, 0x19d0, 0x1a80, 0x1a90,
    0x1b50, 0x1bb0, 0x1c40, 0x1c50, 0xa620, 0xa8d0, 0xa900, 0xa9d0, 0xa9f0, 0xaa50, 0xabf0, 0xff10,
    0x104a0, 0x10d30, 0x11066, 0x110f0, 0x11136, 0x111d0, 0x112f0, 0x11450, 0x114d0, 0x11650,
    0x116c0, 0x11730, 0x118e0, 0x11950, 0x11c50, 0x11d50, 0x11da0, 0x16a60, 0x16ac0, 0x16b50,
    0x1d7ce, 0x1d7d8, 0x1d7e2, 0x1d7ec, 0x1d7f6, 0x1e140, 0x1e2f0, 0x1e950, 0x1fbf0,
];

/// The ASCII form of a decimal digit of any script.
pub(crate) fn ascii_digit(c: char) -> Option<char> {
    if c.is_ascii() {
        return c.is_ascii_digit().then_some(c);
    }
    let point = u32::from(c);
    let zero = ZEROS[..ZEROS.partition_point(|zero| *zero <= point)].last()?;
    char::from_digit(point - zero, 10)
}

/// The ASCII form of a full-width character, as East Asian keyboards type them.
pub(crate) fn narrow(c: char) -> char {
    match c {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        _ => c,
    }
}

/// Zero-width and direction marks, which copy and paste carry along unseen.
///
/// The joiners U+200C and U+200D are not among them: Persian, Indic scripts and emoji need those.
pub(crate) fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Whether a character is a control character or otherwise ends a line.
pub(crate) fn breaks_line(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')
}

/// Text made safe for one line of a message or log, and cut to `max_chars`. `None` if blank.
pub(crate) fn one_line(text: &str, max_chars: usize) -> Option<String> {
    let line: String = text
        .trim_start()
        .chars()
        .take(max_chars)
        .filter_map(|c| match c {
            c if c.is_whitespace() && breaks_line(c) => Some(' '),
            c if breaks_line(c) || is_invisible(c) => None,
            c => Some(c),
        })
        .collect();
    let line = line.trim();
    (!line.is_empty()).then(|| line.to_owned())
}

/// The tags that an `Accept-Language` header accepts, best first.
pub(crate) fn accepted_languages(header: &str) -> impl Iterator<Item = &str> {
    const MAX_RANGES: usize = 64;
    let ranges = header.split(',').take(MAX_RANGES).filter_map(|range| {
        let (tag, weight) = range.split_once(';').unwrap_or((range, "q=1"));
        let (tag, weight) = (tag.trim(), weight.split_once('=')?.1.trim().parse::<f32>().ok()?);
        (weight > 0.0 && weight <= 1.0 && !matches!(tag, "" | "*")).then_some((tag, weight))
    });
    let mut ranges: Vec<_> = ranges.collect();
    ranges.sort_by(|(_, one), (_, other)| other.total_cmp(one));
    ranges.into_iter().map(|(tag, _)| tag)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_script_has_ten_digits() {
        assert!(ZEROS.is_sorted());
        for zero in ZEROS {
            let digits: String = (0..10)
                .map(|n| char::from_u32(zero + n).unwrap())
                .inspect(|c| assert!(c.is_numeric()))
                .filter_map(ascii_digit)
                .collect();
            assert_eq!(digits, "0123456789");
        }
        assert_eq!(ascii_digit('\u{66a}'), None);
    }

    #[test]
    fn one_line_drops_controls_and_direction_overrides() {
        assert_eq!(one_line(" A\0n\u{202e}n\nLee ", 99).unwrap(), "Ann Lee");
        assert_eq!(one_line("åäöü", 3).unwrap(), "åäö");
        assert_eq!(one_line("\r\n\u{200b}", 9), None);
    }
}
