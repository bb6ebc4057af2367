//! The host's own list of refused passwords, read as people save it.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::fold::fold;
use crate::config::ConfigError;

const MAX_BYTES: u64 = 64 << 20;
const SAVE_AS: &str = "save it as plain text in UTF-8, one password on each line";

#[derive(Default)]
pub(super) struct Blocklist(HashSet<Box<str>>);

impl Blocklist {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let list = read(path).and_then(|bytes| Self::parse(&bytes)).map_err(|fix| {
            ConfigError::new("policy.blocklist_file", format!("{}: {fix}", path.display()))
        })?;
        if list.0.is_empty() {
            tracing::warn!(?path, "the blocklist file is empty");
        }
        Ok(list)
    }

    pub fn contains(&self, folded: &str) -> bool {
        self.0.contains(folded)
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = decode(bytes).replace("\r\n", "\n");
        let mut entries = HashSet::new();
        for (index, line) in text.split(['\n', '\r']).enumerate() {
            // A legacy code page cannot be told from another, and a guess would block nothing.
            if line.contains('\0') {
                return Err(format!("line {} is not UTF-8 or UTF-16 text; {SAVE_AS}", index + 1));
            }
            // Files that were joined have a byte-order mark in the middle, and DOS ends with ^Z.
            entries.insert(fold(line.trim_matches(['\u{feff}', '\u{1a}'])).as_str().into());
        }
        entries.remove("");
        Ok(Self(entries))
    }
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let size = File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("it cannot be read: {error}"))?;
    if size as u64 > MAX_BYTES {
        return Err("it is over 64 MiB; use a breach check for a list of that size".to_owned());
    }
    Ok(bytes)
}

/// Whatever cannot be decoded becomes NUL. U+FFFD would not do: lists from breaches hold it.
fn decode(bytes: &[u8]) -> String {
    // UTF-16 without a byte-order mark shows in the zero halves of its ASCII and its line ends.
    let zeros = |from| bytes.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count();
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ if zeros(1) > bytes.len() / 16 + zeros(0) => u16::from_le_bytes,
        _ if zeros(0) > bytes.len() / 16 + zeros(1) => u16::from_be_bytes,
        _ => {
            let mark = |invalid: &[u8]| if invalid.is_empty() { "" } else { "\0" };
            return bytes
                .utf8_chunks()
                .flat_map(|run| [run.valid(), mark(run.invalid())])
                .collect();
        }
    };
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0, unit));
    char::decode_utf16(units).map(|c| c.unwrap_or('\0')).collect()
}
