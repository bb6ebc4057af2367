//! An example as a running process.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use crate::client::{Call, Reply};

const PATIENCE: Duration = Duration::from_secs(60);

/// A folder for a demo's database and files.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.0.path().join(name);
        std::fs::write(&path, content).unwrap();
        path.display().to_string()
    }

    pub fn sqlite(&self) -> String {
        format!("sqlite:{}", self.0.path().join("new folder/demo.db").display())
    }

    /// The demo on a free port, with its temporary files in this folder.
    pub fn demo(&self, arguments: &[&str]) -> Command {
        let mut command = example("demo");
        command.args(["--listen", "127.0.0.1:0"]).args(arguments).env("TMPDIR", self.0.path());
        command
    }
}

pub fn example(name: &str) -> Command {
    let tests = std::env::current_exe().unwrap();
    let path: PathBuf = tests.ancestors().nth(2).unwrap().join("examples").join(name);
    let built = path.with_extension(std::env::consts::EXE_EXTENSION).exists();
    assert!(built, "build the examples first: `cargo test` does, unless it is given `--test`");
    let mut command = Command::new(path);
    command.env_remove("PASSWORD_FLOWS_KEY").stdout(Stdio::piped()).kill_on_drop(true);
    command
}

/// It is killed when dropped.
pub struct Running {
    pub address: SocketAddr,
    pub output: Lines<BufReader<ChildStdout>>,
    pub child: Child,
}

impl Running {
    pub async fn start(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        let line = tokio::time::timeout(PATIENCE, output.next_line()).await.unwrap().unwrap();
        let address =
            line.expect("it stopped").strip_prefix("listening on http://").unwrap().parse();
        Self { address: address.unwrap(), output, child }
    }

    pub fn get(&self, path: &str) -> Call {
        Call::new(self.address, "GET", path)
    }

    pub fn post(&self, path: &str, body: Value) -> Call {
        Call::new(self.address, "POST", path).json(body)
    }

    pub async fn login(&self, identifier: &str, password: &str) -> Reply {
        self.post("/login", json!({ "identifier": identifier, "password": password })).send().await
    }

    /// The mailbox's letter at this place, once it has come.
    pub async fn letter(&self, index: usize) -> Value {
        until(async || self.get("/mailbox.json").send().await.ok().get(index).cloned()).await
    }
}

/// Polls for what another process will bring about.
pub async fn until<T>(mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

pub async fn line_with(text: &str, output: impl AsyncRead + Unpin) -> String {
    let mut lines = BufReader::new(output).lines();
    loop {
        let line = tokio::time::timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap();
        match line.expect("the output ended") {
            line if line.contains(text) => return line,
            _ => {}
        }
    }
}

pub fn token_in(letter: &Value) -> &str {
    letter["text"]
        .as_str()
        .unwrap()
        .split_once("?token=")
        .unwrap()
        .1
        .split_whitespace()
        .next()
        .unwrap()
}

pub fn code_in(letter: &Value) -> &str {
    let mut numbers = letter["text"].as_str().unwrap().split(|c: char| !c.is_ascii_digit());
    numbers.find(|digits| digits.len() == 6).unwrap()
}
