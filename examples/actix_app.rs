//! The routes and pages in actix-web: `cargo run --example actix_app --features actix-web,pages`
//!
//! Open <http://127.0.0.1:3000>, and ask for a reset for `ann@example.com`.

mod support;

use actix_web::{App, HttpServer, web::redirect};
use password_flows::BoxError;
use password_flows::web::{Pages, Web};

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener = support::listen()?;
    let flows = support::flows(listener.local_addr()?)?;

    let web = Web::builder(flows).pages(Pages::new().with_site_name("Example")).build()?;
    let app =
        move || App::new().service(redirect("/", "/auth/forgot")).service(web.actix_service());
    HttpServer::new(app).listen(listener)?.run().await?;
    Ok(())
}
