//! `policy.pattern`

use crate::config::ConfigError;

const SETTING: &str = "policy.pattern";

#[cfg(feature = "regex")]
pub(super) struct Pattern(regex::Regex);

#[cfg(feature = "regex")]
impl Pattern {
    pub fn new(pattern: &str) -> Result<Self, ConfigError> {
        // Alone first, since a stray bracket could pair up with those around it.
        regex::Regex::new(pattern)
            .and_then(|_| regex::Regex::new(&format!(r"\A(?:{pattern})\z")))
            .map(Self)
            .map_err(|error| {
                let fix = "write it in the `regex` crate's syntax; in place of look-ahead, use \
                           the `require_` settings or a rule of your own";
                ConfigError::new(SETTING, format!("{fix}\n{error}"))
            })
    }

    pub fn matches(&self, password: &str) -> bool {
        self.0.is_match(password)
    }
}

#[cfg(not(feature = "regex"))]
pub(super) enum Pattern {}

#[cfg(not(feature = "regex"))]
impl Pattern {
    pub fn new(_: &str) -> Result<Self, ConfigError> {
        Err(ConfigError::new(SETTING, "turn on the `regex` feature, or remove this setting"))
    }

    pub fn matches(&self, _: &str) -> bool {
        match *self {}
    }
}
