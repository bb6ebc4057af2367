//! Channels as people write them: a list, or one of `"email"`, `"sms"` and `"both"`.

use serde::Deserialize;

use crate::notify::Channel;

pub(super) fn deserialize<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<Channel>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected \"email\", \"sms\", \"both\" or a list of channels")]
    enum Written {
        List(Vec<Channel>),
        One(Channel),
        Both(Both),
    }
    #[derive(Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Both {
        Both,
    }
    Ok(match Written::deserialize(deserializer)? {
        Written::List(channels) => channels,
        Written::One(channel) => vec![channel],
        Written::Both(Both::Both) => Channel::ALL.to_vec(),
    })
}
