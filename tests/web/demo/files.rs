//! The demo's flags and files, as people write and save them.

use password_flows::Key;
use serde_json::json;
use tokio::process::Command;

use super::process::{Folder, Running, token_in};
use crate::site::{ANN, OLD, PHONE};

async fn refusal(mut command: Command) -> String {
    let output = tokio::time::timeout(std::time::Duration::from_secs(60), command.output());
    let output = output.await.expect("it started").unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    String::from_utf8(output.stderr).unwrap()
}

#[tokio::test]
async fn files_are_read_however_they_were_saved() {
    let accounts = "\u{feff}[\r\n{\"id\": 7, \"phone\": \"+46 70-123 45 67\", \"email\": null, \"password\": \"sö\"}]\r\n";
    let config = "\u{feff}[policy]\r\nmin_length = 17\r\n";
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        let folder = Folder::new();
        let (accounts, config) =
            (folder.file("a", encode(accounts)), folder.file("c", encode(config)));
        let demo =
            Running::start(folder.demo(&["--accounts", &accounts, "--config", &config])).await;
        demo.login(PHONE, "sö").await.ok();
        assert_eq!(demo.get("/auth/password-policy").send().await.ok()["min_length"], 17);
    }
}

#[tokio::test]
async fn a_bad_file_or_flag_stops_it_and_names_the_cause() {
    let folder = Folder::new();
    let files: &[(&str, &[u8], &str)] = &[
        ("--accounts", br#"[{"id": 1, "emial": ""}]"#, "unknown field `emial`"),
        ("--accounts", br#"[{"email": ""}]"#, "missing field `id`"),
        ("--accounts", br#"[{"id": 1.5}]"#, "whole number"),
        ("--accounts", br#"[{"id": 1}, {"id": "1"}]"#, "listed twice"),
        ("--accounts", br#"[{"id": 1, "password": "a", "password_hash": "b"}]"#, "keep one"),
        ("--accounts", b"[{\"id\": \"\xe5sa\"}]", "save it as UTF-8"),
        ("--config", b"[reset]\nmetod = 'code'", "line 2"),
        ("--config", b"code.digits = 4", "code.digits"),
    ];
    for (flag, content, cause) in files {
        let said = refusal(folder.demo(&[flag, &folder.file("bad", content)])).await;
        assert!(said.contains(cause), "{said}");
    }
    for (arguments, cause) in [
        (["--config", "absent.toml"], "absent.toml"),
        (["--listen", "0.0.0.0:0"], "loopback"),
        (["--database", "demo.db"], "sqlite:PATH"),
        (["--smtp", "nonsense"], "smtp"),
        (["--port", "1"], "usage"),
    ] {
        let said = refusal(folder.demo(&arguments)).await;
        assert!(said.contains(cause), "{said}");
    }
    let mut short_key = folder.demo(&[]);
    short_key.env("PASSWORD_FLOWS_KEY", "c2hvcnQ=");
    assert!(refusal(short_key).await.contains("PASSWORD_FLOWS_KEY"));
}

#[tokio::test]
async fn the_key_in_the_environment_comes_before_the_kept_one() {
    let folder = Folder::new();
    let accounts =
        folder.file("a", json!([{ "id": 1, "email": ANN, "password": OLD }]).to_string());
    let command = || folder.demo(&["--database", &folder.sqlite(), "--accounts", &accounts]);
    let kept = Running::start(command()).await;
    kept.post("/auth/forgot-password", json!({ "identifier": ANN })).send().await.ok();
    let check = json!({ "token": token_in(&kept.letter(0).await) });
    let mut keyed = command();
    keyed.env("PASSWORD_FLOWS_KEY", Key::generate().to_base64().expose());
    let keyed = Running::start(keyed).await;
    keyed.post("/auth/check-reset-token", check).send().await.problem(400, "invalid_token");
}
