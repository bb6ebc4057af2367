//! The `[limits]` settings.

use std::fmt;
use std::time::Duration;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{duration, minutes};

/// `[limits]`
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LimitsConfig {
    /// The wait between two requests for one identifier. Zero turns it off. Default: 60 seconds.
    #[serde(with = "duration")]
    pub cooldown: Duration,
    /// The growing wait after that, which the reply does not show.
    pub backoff: BackoffConfig,
    /// Reset requests from one address, or one IPv6 /64. Default: 20 in 15 minutes.
    pub requests_per_ip: Limit,
    /// Links, codes and passwords submitted from one address. Default: 100 in 15 minutes.
    pub submissions_per_ip: Limit,
    /// Wrong passwords for one account. Default: 10 in 15 minutes.
    pub wrong_passwords: Limit,
    /// Phone codes for one user, for one number and from one address. Default: 10 an hour.
    pub phone_codes: Limit,
}

impl Default for LimitsConfig {
    fn default() -> Self {
        Self {
            cooldown: minutes(1),
            backoff: BackoffConfig::default(),
            requests_per_ip: Limit::new(20, minutes(15)),
            submissions_per_ip: Limit::new(100, minutes(15)),
            wrong_passwords: Limit::new(10, minutes(15)),
            phone_codes: Limit::new(10, minutes(60)),
        }
    }
}

/// `limits.backoff`
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BackoffConfig {
    /// The wait after the first request, doubled after each. Zero turns it off. Default: 60 seconds.
    #[serde(with = "duration")]
    pub base: Duration,
    /// The longest wait. It never exceeds the life of what was sent. Default: 30 minutes.
    #[serde(with = "duration")]
    pub max: Duration,
    /// How long after the first request the doubling starts over. Default: 6 hours.
    #[serde(with = "duration")]
    pub window: Duration,
}

impl Default for BackoffConfig {
    fn default() -> Self {
        Self { base: minutes(1), max: minutes(30), window: minutes(6 * 60) }
    }
}

/// A rate limit, written `{ max = 20, per = "15m" }` or `"off"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// No limit.
    Off,
    /// At most `max` in a window that opens with the first.
    #[non_exhaustive]
    On {
        /// How many.
        max: u32,
        /// The window's length.
        per: Duration,
    },
}

impl Limit {
    /// At most `max` in each `per`.
    pub const fn new(max: u32, per: Duration) -> Self {
        Self::On { max, per }
    }

    /// One in each `gap`, or no limit if the gap is zero.
    pub(crate) fn gap(gap: Duration) -> Self {
        if gap.is_zero() { Self::Off } else { Self::new(1, gap) }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    max: u32,
    #[serde(with = "duration")]
    per: Duration,
}

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Off => serializer.serialize_str("off"),
            Self::On { max, per } => Table { max, per }.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Limit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(LimitVisitor)
    }
}

struct LimitVisitor;

impl<'de> Visitor<'de> for LimitVisitor {
    type Value = Limit;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"off\", or a table such as { max = 20, per = \"15m\" }")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Limit, E> {
        if text.trim().eq_ignore_ascii_case("off") {
            return Ok(Limit::Off);
        }
        Err(E::invalid_value(Unexpected::Str(text), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Limit, A::Error> {
        let Table { max, per } = Table::deserialize(MapAccessDeserializer::new(map))?;
        Ok(Limit::new(max, per))
    }
}
