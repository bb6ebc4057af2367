//! The command line, and the files that it names.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use lexopt::prelude::*;
use password_flows::{BoxError, Config};
use tempfile::TempDir;

use crate::about;

const USAGE: &str = "\
usage: demo [OPTION]...

  --listen ADDR     a loopback address; port 0 picks a free one (default 127.0.0.1:3000)
  --database URL    sqlite:PATH, postgres://... or mysql://... (default: a temporary SQLite file)
  --redis URL       keep tokens, throttles and the outbox in Redis
  --config FILE     settings, in TOML
  --accounts FILE   accounts to add if absent, as a JSON list (default: a few samples)
  --smtp URL        send mail for real, as in smtp://127.0.0.1:2525; texts go to the mailbox

PASSWORD_FLOWS_KEY holds the key, in base64. Without it, one is made and kept in the database.";

pub struct Options {
    pub listen: SocketAddr,
    database: Option<String>,
    pub redis: Option<String>,
    config: Option<PathBuf>,
    pub accounts: Option<PathBuf>,
    pub smtp: Option<String>,
}

impl Options {
    /// `None` once help has been printed.
    pub fn parse() -> Result<Option<Self>, BoxError> {
        let listen = ([127, 0, 0, 1], 3000).into();
        let mut options =
            Self { listen, database: None, redis: None, config: None, accounts: None, smtp: None };
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("listen") => options.listen = loopback(&parser.value()?.string()?)?,
                Long("database") => options.database = Some(parser.value()?.string()?),
                Long("redis") => options.redis = Some(parser.value()?.string()?),
                Long("config") => options.config = Some(parser.value()?.into()),
                Long("accounts") => options.accounts = Some(parser.value()?.into()),
                Long("smtp") => options.smtp = Some(parser.value()?.string()?),
                Long("help") | Short('h') => {
                    println!("{USAGE}");
                    return Ok(None);
                }
                _ => return Err(format!("{}\n\n{USAGE}", argument.unexpected()).into()),
            }
        }
        Ok(Some(options))
    }

    pub fn config(&self) -> Result<Config, BoxError> {
        let Some(path) = &self.config else { return Ok(Config::default()) };
        toml::from_str(&read_text(path)?).map_err(about(path.display()))
    }

    /// With the directory that holds the default database, and removes it when dropped.
    pub fn database_url(&self) -> Result<(String, Option<TempDir>), BoxError> {
        if let Some(url) = &self.database {
            return Ok((url.clone(), None));
        }
        let scratch = TempDir::with_prefix("password-flows-demo-")?;
        Ok((format!("sqlite:{}", scratch.path().join("demo.db").display()), Some(scratch)))
    }
}

fn loopback(text: &str) -> Result<SocketAddr, BoxError> {
    let address = match text.strip_prefix("localhost:") {
        Some(port) => format!("127.0.0.1:{port}").parse(),
        None => text.parse(),
    };
    address.ok().filter(|address: &SocketAddr| address.ip().is_loopback()).ok_or_else(|| {
        let why = "the demo lets anyone sign in as anyone and read the mail";
        format!("--listen {text}: give a loopback address and port, such as 127.0.0.1:3000; {why}")
            .into()
    })
}

/// A file in UTF-8, or in UTF-16 with a byte-order mark, with any line ends.
pub fn read_text(path: &Path) -> Result<String, BoxError> {
    let bytes = std::fs::read(path).map_err(about(path.display()))?;
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Option<Vec<_>> =
            bytes.chunks(2).map(|pair| pair.try_into().ok().map(unit)).collect();
        String::from_utf16(&units?).ok()
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    let text = text.filter(|text| !text.contains('\0'));
    let text =
        text.ok_or("its encoding is unknown; save it as UTF-8").map_err(about(path.display()))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}
