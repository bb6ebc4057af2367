//! Mounting the handler in axum.

use std::net::SocketAddr;
use std::pin::Pin;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, OriginalUri, Request};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use http_body_util::{BodyExt, Limited};
use tracing::Instrument;

use super::Web;
use super::body::{self, Unread};
use super::exchange::Incoming;
use super::problem::Problem;
use crate::clock::{SystemClock, timeout};
use crate::error::Error;
use crate::i18n::Language;

const LINGER_BYTES: usize = 32 * 1024 * 1024;
const LINGER_TIME: Duration = Duration::from_secs(2);

impl Web {
    /// The routes, prefix included, to `merge` into a router or to `nest` under a further path.
    ///
    /// Serve with `into_make_service_with_connect_info::<SocketAddr>()`, or the client's address is
    /// unknown and the per-IP limits do not apply.
    pub fn axum_router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        self.0.paths().fold(Router::new(), |router, path| {
            let web = self.clone();
            router.route(&path, any(move |request| serve(web, request)))
        })
    }
}

async fn serve(web: Web, request: Request) -> Response {
    let (mut head, mut stream) = request.into_parts();
    if let Some(OriginalUri(uri)) = head.extensions.get() {
        head.uri = uri.clone();
    }
    let peer = head.extensions.get::<ConnectInfo<SocketAddr>>().map(|info| info.0.ip());
    let body = body::read(&head.headers, Pin::new(&mut stream)).await;
    if body == Err(Unread::TooLarge) {
        tokio::spawn(linger(stream));
    }
    // A task of its own, so that a client which hangs up cannot stop a flow half-way.
    let call = async move { web.0.respond(Incoming { head, body, peer }).await };
    match tokio::spawn(call.in_current_span()).await {
        Ok(response) => response.map(Body::from),
        Err(failed) => Error::unavailable("the handler", failed).into_response(),
    }
}

/// Discards the rest of a refused body for a moment. Closing on a client that is still sending
/// resets the connection, and it would never see the 413.
async fn linger(stream: Body) {
    let mut stream = Limited::new(stream, LINGER_BYTES);
    let discard = async { while stream.frame().await.is_some_and(|frame| frame.is_ok()) {} };
    timeout(&SystemClock, LINGER_TIME, discard).await.ok();
}

/// As `application/problem+json`, in English. [`Web::problem`] speaks the request's language.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Problem::of(&self, Language::default()).into_response().map(Body::from)
    }
}
