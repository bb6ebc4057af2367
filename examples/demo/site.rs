//! The app around the flows: home, sign-in, sign-out and the mailbox.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{AppendHeaders, Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use http::header::{
    CACHE_CONTROL, CONTENT_TYPE, LOCATION, RETRY_AFTER, SET_COOKIE, X_FRAME_OPTIONS,
};
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use minijinja::value::Serde;
use minijinja::{Environment, Value};
use password_flows::sessions::{Grant, GrantIssuer};
use password_flows::store::{SqlUsers, UserStore};
use password_flows::web::{Authenticator, Web};
use password_flows::{BoxError, Context, Error, PasswordFlows, Secret, User};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::accounts;
use crate::mailbox::Mailbox;
use crate::sessions::DemoSessions;

pub struct Site {
    pub web: Web,
    pub flows: PasswordFlows,
    pub users: SqlUsers,
    pub sessions: DemoSessions,
    pub mailbox: Mailbox,
    pub templates: Environment<'static>,
}

type App = State<Arc<Site>>;
type Answer = Result<Response, Problem>;

impl Site {
    pub fn router(self) -> Router {
        let site = Arc::new(self);
        Router::new()
            .route("/", get(home))
            .route("/login", get(login_page).post(login))
            .route("/logout", post(logout))
            .route("/demo/sign-in-as", post(sign_in_as))
            .route("/me", get(me))
            .route("/mailbox", get(mailbox_page))
            .route("/mailbox.json", get(mailbox_json))
            .fallback(async || {
                Problem(StatusCode::NOT_FOUND, "not_found", "Nothing is here.".into())
            })
            .layer(DefaultBodyLimit::max(64 * 1024))
            .layer(from_fn_with_state(Arc::clone(&site), guard))
            .with_state(site)
    }

    async fn user(&self, request: &Parts) -> Result<Option<User>, BoxError> {
        let Some(session) = self.sessions.signed_in(request).await? else { return Ok(None) };
        self.users.find_by_id(session.user_id()).await
    }

    fn page(&self, name: &str, values: serde_json::Value) -> Answer {
        let html = self.templates.get_template(name).and_then(|page| page.render(Serde(&values)));
        Ok(Html(html.map_err(BoxError::from)?.replace("&#x2f;", "/")).into_response())
    }

    async fn sign_in(&self, credentials: &Credentials) -> Result<Grant, Problem> {
        let user =
            self.flows.verify_password(&credentials.identifier, &credentials.password).await?;
        let grant = self.sessions.issue(&user, &Context::new()).await?;
        // A reset may have ended all sessions between the check and this one's start.
        let stored = self.users.find_by_id(user.id()).await?;
        match stored.is_some_and(|stored| stored.password_hash() == user.password_hash()) {
            true => Ok(grant),
            false => Err(Error::InvalidCredentials.into()),
        }
    }
}

pub fn templates(site_name: String, has_samples: bool) -> Result<Environment<'static>, BoxError> {
    let mut templates = Environment::new();
    templates.add_template("layout.html", include_str!("templates/layout.html"))?;
    templates.add_template("home.html", include_str!("templates/home.html"))?;
    templates.add_template("login.html", include_str!("templates/login.html"))?;
    templates.add_template("mailbox.html", include_str!("templates/mailbox.html"))?;
    let style = include_str!("../../src/web/pages/style.css");
    templates.add_global("style", Value::from_safe_string(style.to_owned()));
    templates.add_global("site_name", site_name);
    let sample = json!({ "email": accounts::SAMPLE_EMAIL, "password": accounts::SAMPLE_PASSWORD });
    templates.add_global("sample", Serde(has_samples.then_some(sample)));
    Ok(templates)
}

/// Gives the app's own routes the cross-site check that the flows' have.
async fn guard(State(site): App, request: Request, next: Next) -> Response {
    let (head, body) = request.into_parts();
    let mut response = if !head.method.is_safe() && site.web.is_cross_origin(&head) {
        Problem(StatusCode::FORBIDDEN, "cross_origin", "It came from another site.".into())
            .into_response()
    } else {
        next.run(Request::from_parts(head, body)).await
    };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response.headers_mut().insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    response
}

async fn home(State(site): App, request: Parts) -> Answer {
    let Some(user) = site.user(&request).await? else { return site.page("login.html", json!({})) };
    let name = user.email().or(user.phone()).or(user.username()).unwrap_or(user.id().as_str());
    site.page("home.html", json!({ "name": name, "has_password": user.has_password() }))
}

async fn login_page(State(site): App) -> Answer {
    site.page("login.html", json!({}))
}

#[derive(Deserialize)]
struct Credentials {
    #[serde(alias = "email", alias = "phone", alias = "username")]
    identifier: String,
    password: String,
}

async fn login(State(site): App, request: Parts, body: Bytes) -> Answer {
    let credentials: Credentials = read(&request, &body, "identifier and password")?;
    match site.sign_in(&credentials).await {
        Ok(grant) => Ok(welcome(&request, &grant)),
        Err(Problem(status, _, why)) if is_form(&request) => {
            let values = json!({ "alert": why, "identifier": credentials.identifier });
            Ok((status, site.page("login.html", values)?).into_response())
        }
        Err(problem) => Err(problem),
    }
}

#[derive(Deserialize)]
struct Who {
    #[serde(deserialize_with = "accounts::id")]
    id: String,
}

/// Stands in for OAuth or a guest checkout. It proves nothing: never copy it into a real app.
async fn sign_in_as(State(site): App, request: Parts, body: Bytes) -> Answer {
    let Who { id } = read(&request, &body, "id")?;
    match site.users.find_by_id(&id.into()).await? {
        Some(user) => Ok(welcome(&request, &site.sessions.issue(&user, &Context::new()).await?)),
        None => Err(Error::UserNotFound.into()),
    }
}

async fn logout(State(site): App, request: Parts) -> Answer {
    if let Some(session) = site.sessions.signed_in(&request).await? {
        site.sessions.sign_out(&session).await?;
    }
    Ok((StatusCode::FOUND, [(LOCATION, "/login")]).into_response())
}

async fn me(State(site): App, mut request: Parts) -> Answer {
    request.headers.remove(http::header::COOKIE);
    let user = site.user(&request).await?.ok_or_else(|| {
        Problem(StatusCode::UNAUTHORIZED, "unauthenticated", "Send a bearer token.".into())
    })?;
    let (phone, phone_verified) = (user.phone(), user.phone_verified());
    let body = json!({ "id": user.id(), "guest": user.is_guest(), "phone": phone, "phone_verified": phone_verified });
    Ok(Json(body).into_response())
}

async fn mailbox_page(State(site): App) -> Answer {
    site.page("mailbox.html", json!({ "letters": site.mailbox.letters().await? }))
}

async fn mailbox_json(State(site): App) -> Answer {
    Ok(Json(site.mailbox.letters().await?).into_response())
}

fn welcome(request: &Parts, grant: &Grant) -> Response {
    let cookies = AppendHeaders(grant.cookies().iter().map(|cookie| (SET_COOKIE, cookie.expose())));
    if is_form(request) {
        return (StatusCode::FOUND, cookies, [(LOCATION, "/")]).into_response();
    }
    let [access, refresh] =
        [grant.access_token(), grant.refresh_token()].map(|token| token.map(Secret::expose));
    (cookies, Json(json!({ "access_token": access, "refresh_token": refresh }))).into_response()
}

fn is_form(request: &Parts) -> bool {
    let content_type = request.headers.get(CONTENT_TYPE).map(HeaderValue::as_bytes);
    content_type.is_some_and(|name| name.starts_with(b"application/x-www-form-urlencoded"))
}

fn read<T: DeserializeOwned>(request: &Parts, body: &[u8], fields: &str) -> Result<T, Problem> {
    let parsed = match is_form(request) {
        true => serde_json::from_value(url::form_urlencoded::parse(body).collect()),
        false => serde_json::from_slice(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body)),
    };
    let advice = |_| format!("Send a JSON object or a form with {fields}, as text.");
    parsed.map_err(advice).map_err(|advice| Problem(StatusCode::BAD_REQUEST, "bad_request", advice))
}

/// A status, a code and a message.
struct Problem(StatusCode, &'static str, String);

/// The database failed.
impl From<BoxError> for Problem {
    fn from(cause: BoxError) -> Self {
        tracing::warn!(%cause, "a request failed");
        let message = "The service is unavailable. Try again shortly.";
        Self(StatusCode::SERVICE_UNAVAILABLE, "unavailable", message.into())
    }
}

/// A sign-in failed.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        // An unreadable hash would tell that the account exists. The crate has logged it.
        let error = match error {
            Error::UnreadableHash(_) => Error::InvalidCredentials,
            other => other,
        };
        let status = match error {
            Error::Overloaded | Error::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNAUTHORIZED,
        };
        Self(status, error.code(), error.to_string())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self(status, code, detail) = self;
        let title = status.canonical_reason();
        let mut body =
            json!({ "status": status.as_u16(), "title": title, "detail": detail, "code": code });
        let wait = status.is_server_error().then(|| {
            body["retry_after"] = 5.into();
            [(RETRY_AFTER, "5")]
        });
        (status, wait, [(CONTENT_TYPE, "application/problem+json")], body.to_string())
            .into_response()
    }
}
