//! The cheap calls, against one HMAC-SHA-256.

use password_flows::store::MemoryStore;
use password_flows::testing::{MemoryUsers, RecordingNotifier};
use password_flows::{BoxError, Courier, Error, PasswordFlows, TokenFault, User};

use crate::bare;
use crate::support::{address, builder, context, percentile, timed, verdict};

const ROUNDS: usize = 60;
const BATCH: usize = 5000;

/// Times batches of `call`, each beside the baseline. The courier runs between them.
async fn compare<T>(
    name: &str,
    target: f64,
    courier: &Courier,
    input: impl Fn(usize) -> T,
    call: impl AsyncFn(T) -> Result<(), BoxError>,
) -> Result<(), BoxError> {
    let (mut times, mut ratios) = (Vec::new(), Vec::new());
    for round in 0..ROUNDS {
        let inputs: Vec<T> = (round * BATCH..(round + 1) * BATCH).map(&input).collect();
        let (done, seconds) = timed(async {
            for input in inputs {
                call(input).await?;
            }
            Ok::<(), BoxError>(())
        })
        .await;
        done?;
        times.push(seconds / BATCH as f64);
        ratios.push(seconds / BATCH as f64 / bare::hmac());
        courier.drain().await?;
    }
    let (time, ratio) = (percentile(&times, 0.5), percentile(&ratios, 0.5));
    println!(
        "{name}: {:.2} µs; ratio to one HMAC {ratio:.1}, at most {target}: {}",
        time * 1e6,
        verdict(ratio <= target)
    );
    Ok(())
}

fn setup(inbox: RecordingNotifier) -> Result<(PasswordFlows, Courier), BoxError> {
    let users = MemoryUsers::new();
    users.insert(User::new("ann", None).with_email("ann@example.com", true));
    Ok(builder(inbox).users(users).store(MemoryStore::new()).build()?)
}

pub async fn request() -> Result<(), BoxError> {
    let ((flows, courier), context) = (setup(RecordingNotifier::new())?, context());
    let call = async |address: String| Ok(flows.request_reset(&address, &context).await?);
    compare("a reset request", 25.0, &courier, address, call).await
}

pub async fn forged() -> Result<(), BoxError> {
    let inbox = RecordingNotifier::new();
    let ((flows, courier), context) = (setup(inbox.clone())?, context());
    flows.request_reset("ann@example.com", &context).await?;
    courier.drain().await?;
    // It keeps the key's hint, so that the tag has to be computed.
    let real = inbox.next().await;
    let forged = format!("{}{}", &real.token().ok_or("no link")?.expose()[..20], "a".repeat(20));
    let call = async |()| match flows.reset_password(&forged, "tulip-harbor-9-moss", &context).await
    {
        Err(Error::InvalidToken(why)) if why.fault() == TokenFault::BadSignature => Ok(()),
        other => Err(format!("a forged token gave {other:?}").into()),
    };
    compare("refusing a forged token", 4.0, &courier, |_| (), call).await
}

#[cfg(feature = "web")]
pub async fn http() -> Result<(), BoxError> {
    let (flows, courier) = setup(RecordingNotifier::new())?;
    let web = password_flows::web::Web::builder(flows).build()?;
    let request = |number| {
        let body = format!(r#"{{"identifier":"{}"}}"#, address(number));
        http::Request::post("/auth/forgot-password")
            .header("host", "example.com")
            .header("content-type", "application/json")
            .header("content-length", body.len())
            .header("accept-language", "en-GB,en;q=0.9")
            .header(
                "user-agent",
                "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
            )
            .header("sec-fetch-site", "same-origin")
            .body(body)
    };
    let call = async |request: http::Result<http::Request<String>>| {
        let reply = web.handle(request?, context().ip()).await;
        if reply.status() == 200 { Ok(()) } else { Err(reply.into_body().into()) }
    };
    compare("the same through the HTTP handler", 100.0, &courier, request, call).await
}

#[cfg(not(feature = "web"))]
pub async fn http() -> Result<(), BoxError> {
    println!("the HTTP handler: not run; it needs `--features web`");
    Ok(())
}
