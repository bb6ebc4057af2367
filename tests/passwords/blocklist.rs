//! The host's blocklist file.

use tempfile::NamedTempFile;

use crate::site::{GOOD, OTHER, Site};

const LIST: &str = "Straße-der-Café-1\n#密码🔑\u{fffd} with, \"marks\"\nvelvet-canyon-4-drum\n";

fn saved(bytes: impl AsRef<[u8]>) -> (NamedTempFile, String) {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let toml = format!("policy.blocklist_file = '{}'", file.path().display());
    (file, toml)
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[tokio::test]
async fn the_file_loads_as_people_save_it() {
    let marked = format!("\u{feff}{LIST}");
    let texts = [
        LIST.to_owned(),
        LIST.trim_end().to_owned(),
        LIST.replace('\n', "\r\n"),
        LIST.replace('\n', "\r"),
        LIST.replace('\n', " \t\u{a0}\n\n  "),
        LIST.replace('\n', "\n\u{feff}"),
        LIST.replace('é', "e\u{301}"),
        marked.replace('\n', "\r\n"),
    ];
    for text in texts {
        for bytes in [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into()] {
            let site = Site::new(&saved(&bytes).1);
            for listed in LIST.lines().chain(["STRASSE-DER-CAFÉ-1"]) {
                assert_eq!(site.judge(listed).await, ["blocklisted"], "{listed} in {bytes:?}");
            }
            assert_eq!(site.judge("").await, ["too_short"]);
            site.hash(&format!("{OTHER}-and-more")).await.unwrap();
        }
    }
}

#[test]
fn a_file_that_cannot_be_read_is_refused_with_its_cause() {
    let utf32 = Vec::from_iter("\u{feff}abc".chars().flat_map(|c| u32::from(c).to_le_bytes()));
    for (bytes, cause) in [
        (&b"one\r\ncaf\xe9\r\n"[..], "line 2 is not UTF-8"),
        (b"\xff\xfea\0b", "line 1"),
        (&utf32, "line 1"),
    ] {
        let error = Site::refusal(&saved(bytes).1);
        assert_eq!(error.setting(), "policy.blocklist_file");
        assert!(error.to_string().contains(cause), "{error}");
    }
    let (file, toml) = saved("");
    file.as_file().set_len((64 << 20) + 1).unwrap();
    assert!(Site::refusal(&toml).to_string().contains("over 64 MiB"));
    drop(file);
    assert!(Site::refusal(&toml).to_string().contains("cannot be read"));
}

#[tokio::test]
async fn reconfiguring_reads_the_file_again() {
    let (file, toml) = saved(OTHER);
    let site = Site::new(&toml);
    std::fs::write(&file, GOOD).unwrap();
    site.hash(GOOD).await.unwrap();
    site.flows.reconfigure(site.flows.config()).unwrap();
    assert_eq!(site.judge(GOOD).await, ["blocklisted"]);
}
