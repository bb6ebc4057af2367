//! The `passwords` crate's list of common passwords, without regard to case.

use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

/// That crate offers only an exact look-up, which misses entries such as `SuperManBoy` that have
/// no lower-case twin. These are their fingerprints, sorted.
const MIXED_CASE: &str = include_str!("common_mixed_case.txt");

pub(super) fn is_common(folded: &str) -> bool {
    passwords::analyzer::is_common_password(folded) || MIXED_CASE.contains(&fingerprint(folded))
}

fn fingerprint(folded: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(folded)[..8])
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeSet, HashSet};
    use std::path::Path;
    use std::process::Command;

    use super::*;
    use crate::policy::fold::fold;

    fn cargo(arguments: &[&str]) -> String {
        let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn whole_list() -> HashSet<String> {
        let version = cargo(&["-vV"]);
        let host = version.lines().find_map(|line| line.strip_prefix("host: ")).unwrap();
        let metadata = cargo(&["metadata", "--format-version=1", "--filter-platform", host]);
        let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
        let mut packages = metadata["packages"].as_array().unwrap().iter();
        let package = packages.find(|package| package["name"] == "passwords").unwrap();
        let manifest = Path::new(package["manifest_path"].as_str().unwrap());
        let list = std::fs::read(manifest.with_file_name("data/common-passwords.json"));
        serde_json::from_slice(&list.unwrap()).unwrap()
    }

    #[test]
    #[ignore = "needs cargo metadata: run scripts/test-all"]
    fn the_fingerprints_are_those_of_the_entries_that_an_exact_look_up_misses() {
        let list = whole_list();
        let missed = list.iter().map(|entry| fold(entry)).filter(|entry| !list.contains(&**entry));
        let wanted: BTreeSet<String> = missed.map(|entry| fingerprint(&entry)).collect();
        if !MIXED_CASE.lines().eq(&wanted) {
            let path = std::env::temp_dir().join("common_mixed_case.txt");
            std::fs::write(&path, Vec::from_iter(wanted).join("\n") + "\n").unwrap();
            panic!("the list has changed: copy {} to src/policy/", path.display());
        }
    }
}
