//! The JSON routes on bare hyper: `cargo run --example hyper_app --features web`
//!
//! ```sh
//! curl --json '{"identifier": "ann@example.com"}' http://127.0.0.1:3000/auth/forgot-password
//! ```

mod support;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use password_flows::BoxError;
use password_flows::web::Web;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener = TcpListener::from_std(support::listen()?)?;
    let web = Web::builder(support::flows(listener.local_addr()?)?).build()?;
    loop {
        let (stream, peer) = listener.accept().await?;
        let web = web.clone();
        let service = service_fn(move |request| {
            let web = web.clone();
            // Spawned, so that a client which hangs up cannot stop a flow half-way.
            tokio::spawn(async move { web.handle(request, Some(peer.ip())).await })
        });
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}
