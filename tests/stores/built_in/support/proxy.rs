//! A loopback proxy that counts round trips.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use url::Url;

use super::{Kind, Place};

/// How `sqlx` pings PostgreSQL and MySQL.
const PINGS: [&[u8]; 2] = [b"S\0\0\0\x04", b"\x01\0\0\0\x0e"];

pub struct Proxy {
    /// The same place, reached through the proxy.
    pub place: Place,
    /// Queries, then pings.
    counts: Arc<[AtomicUsize; 2]>,
}

impl Proxy {
    /// Each round trip takes `latency` longer.
    pub async fn before(place: &Place, latency: Duration) -> Self {
        let mut url = Url::parse(&place.url).unwrap();
        let usual_port = match place.kind {
            Kind::Postgres => 5432,
            Kind::MySql => 3306,
            _ => 6379,
        };
        let server = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(usual_port));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let proxy = Self {
            place: Place::at(place.kind, url.as_str(), &place.name),
            counts: Arc::default(),
        };
        let counts = proxy.counts.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(&server).await.unwrap();
                tokio::spawn(relay(client, server, latency, counts.clone()));
            }
        });
        proxy
    }

    /// The queries and the pings since the last call.
    pub fn take(&self) -> [usize; 2] {
        self.counts.each_ref().map(|count| count.swap(0, SeqCst))
    }
}

/// A round trip begins whenever the client speaks after the server has.
async fn relay(
    mut client: TcpStream,
    mut server: TcpStream,
    latency: Duration,
    counts: Arc<[AtomicUsize; 2]>,
) -> io::Result<()> {
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut up, mut down, mut answered) = (vec![0; 65536], vec![0; 65536], true);
    loop {
        tokio::select! {
            read = client.read(&mut up) => {
                let sent @ [_, ..] = &up[..read?] else { return Ok(()) };
                if std::mem::take(&mut answered) {
                    counts[usize::from(PINGS.contains(&sent))].fetch_add(1, SeqCst);
                    tokio::time::sleep(latency).await;
                }
                server.write_all(sent).await?;
            }
            read = server.read(&mut down) => {
                let reply @ [_, ..] = &down[..read?] else { return Ok(()) };
                answered = true;
                client.write_all(reply).await?;
            }
        }
    }
}
