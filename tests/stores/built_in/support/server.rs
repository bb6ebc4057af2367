//! A server of one test's own, which it may stop or set up as it likes.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};

use sqlx::{Connection, PgConnection};
use tempfile::TempDir;

use super::{Kind, Place, eventually};

pub struct Server {
    kind: Kind,
    dir: TempDir,
    port: u16,
    options: Vec<String>,
    child: Option<Child>,
}

impl Server {
    pub async fn new(kind: Kind, options: &[&str]) -> Self {
        let options = options.iter().map(|option| option.to_string()).collect();
        let (dir, port) = (TempDir::new().unwrap(), Self::free_port());
        let mut server = Self { kind, dir, port, options, child: None };
        server.start().await;
        server
    }

    /// Below the range that the kernel hands out, so that it stays free while the server is down.
    pub fn free_port() -> u16 {
        let mut ports = std::iter::repeat_with(|| rand::random_range(10_000..20_000));
        ports.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
    }

    pub fn place(&self) -> Place {
        let url = match self.kind {
            Kind::Postgres => format!("postgres://postgres@127.0.0.1:{}/postgres", self.port),
            Kind::MySql => format!("mysql://root@127.0.0.1:{}/mysql", self.port),
            _ => format!("redis://127.0.0.1:{}", self.port),
        };
        Place::at(self.kind, &url, "app")
    }

    pub async fn start(&mut self) {
        let (url, log_path) = (self.place().url, self.dir.path().join("log"));
        let log = File::create(&log_path).unwrap();
        let mut command = Command::new("scripts/with-servers");
        command
            .args(["--serve", &self.kind.name()])
            .arg(self.dir.path())
            .arg(self.port.to_string());
        command.args(&self.options).stdout(log.try_clone().unwrap()).stderr(log);
        let child = self.child.insert(command.spawn().unwrap());
        eventually("the server is up", async || {
            assert!(
                child.try_wait().unwrap().is_none(),
                "{}",
                fs::read_to_string(&log_path).unwrap()
            );
            match self.kind {
                Kind::Postgres => PgConnection::connect(&url).await.is_ok(),
                _ => TcpStream::connect(("127.0.0.1", self.port)).is_ok(),
            }
        })
        .await;
    }

    /// Stops it with no chance to tidy up.
    pub fn crash(&mut self) {
        let Some(mut child) = self.child.take() else { return };
        // Killing PostgreSQL outright would leave its workers behind.
        let signal = if self.kind == Kind::Postgres { "QUIT" } else { "KILL" };
        if child.try_wait().unwrap().is_none() {
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -{signal} {}", child.id()))
                .status()
                .unwrap();
        }
        child.wait().unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.crash();
    }
}
