//! Whether a password has appeared in a breach.

use serde::{Deserialize, Serialize};

/// What happens when a breach check gives no answer. Either way it is logged and audited.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BreachOutage {
    /// The other rules decide.
    Open,
    /// The call fails as `Unavailable`.
    Closed,
}
