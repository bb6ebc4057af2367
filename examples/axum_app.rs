//! The routes and pages in axum: `cargo run --example axum_app --features axum,pages`
//!
//! Open <http://127.0.0.1:3000>, and ask for a reset for `ann@example.com`.

mod support;

use std::net::SocketAddr;

use axum::{Router, response::Redirect, routing::get};
use password_flows::BoxError;
use password_flows::web::{Pages, Web};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener = TcpListener::from_std(support::listen()?)?;
    let flows = support::flows(listener.local_addr()?)?;

    let web = Web::builder(flows).pages(Pages::new().with_site_name("Example")).build()?;
    let app = Router::new()
        .route("/", get(async || Redirect::to("/auth/forgot")))
        .merge(web.axum_router());
    // The per-IP limits need the client's address.
    axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?;
    Ok(())
}
