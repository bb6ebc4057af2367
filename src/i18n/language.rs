//! The built-in languages, and how a tag names one.

use std::fmt;

use crate::text::accepted_languages;

/// In the order that `catalogue!` embeds their files.
pub(super) const TAGS: [&str; 10] = ["en", "ar", "de", "es", "fr", "ja", "ko", "pt", "tr", "zh"];

/// A built-in language: English, Arabic, Chinese (simplified), French, German, Japanese, Korean,
/// Portuguese, Spanish or Turkish. The default is English.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Language(pub(super) usize);

impl Language {
    /// The language that the others are translated from.
    pub const ENGLISH: Self = Self(0);

    /// Every built-in language, English first.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..TAGS.len()).map(Self)
    }

    /// The base language of a tag in any usual spelling: `pt_BR`, `ZH-hans-CN`, `de_DE.UTF-8`.
    pub fn from_tag(tag: &str) -> Option<Self> {
        let base = tag.trim().split(['-', '_', '.', '@']).next()?;
        Self::all().find(|language| language.tag().eq_ignore_ascii_case(base))
    }

    /// The built-in language that an `Accept-Language` header weighs highest.
    pub fn from_accept_language(header: &str) -> Option<Self> {
        accepted_languages(header).find_map(Self::from_tag)
    }

    /// Its two-letter tag, such as `de`.
    pub fn tag(self) -> &'static str {
        TAGS[self.0]
    }

    /// Whether it is written right to left.
    pub fn is_rtl(self) -> bool {
        self.tag() == "ar"
    }

    /// The Unicode CLDR plural category of a whole number.
    pub(super) fn plural_form(self, count: u64) -> &'static str {
        match (self.tag(), count, count % 100) {
            ("ja" | "ko" | "zh", ..) => "other",
            (_, 1, _) | ("fr" | "pt", 0, _) => "one",
            ("ar", 0, _) => "zero",
            ("ar", 2, _) => "two",
            ("ar", _, 3..=10) => "few",
            ("ar", _, 11..) => "many",
            _ => "other",
        }
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Language").field(&self.tag()).finish()
    }
}
