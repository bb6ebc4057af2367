//! Runs `server.py`, a real SMTP server from `python3-aiosmtpd`.

use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

pub struct Server {
    pub port: u64,
    events: Lines<BufReader<ChildStdout>>,
    directory: TempDir,
    _process: Child,
}

impl Server {
    pub async fn start(options: &[&str]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
                       -subj /CN=test -addext subjectAltName=IP:127.0.0.1 \
                       -addext basicConstraints=CA:FALSE -keyout key.pem -out cert.pem";
        let mut openssl = Command::new("openssl");
        let made = openssl.args(request.split_whitespace()).current_dir(&directory).output().await;
        assert!(made.expect("openssl is needed").status.success());
        let mut process = Command::new("/usr/bin/python3")
            .args(["-W", "ignore", "-c", include_str!("server.py")])
            .arg(directory.path())
            .args(options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("python3 is needed");
        let events = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut server = Self { port: 0, events, directory, _process: process };
        server.port = server.next().await.as_u64().unwrap();
        server
    }

    pub fn certificate(&self) -> Vec<u8> {
        std::fs::read(self.directory.path().join("cert.pem")).unwrap()
    }

    pub async fn next(&mut self) -> Value {
        let line = tokio::time::timeout(Duration::from_secs(60), self.events.next_line()).await;
        let line = line.expect("nothing arrived").unwrap();
        serde_json::from_str(&line.expect("the server ended: is python3-aiosmtpd installed?"))
            .unwrap()
    }
}
