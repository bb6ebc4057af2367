//! Whole flows on memory stores, each against a baseline in the same run.
//!
//! `cargo bench --bench flows --features web -- [reset|saturation|request|http|forged|burst|flood]`

mod bare;
mod flood;
mod memory;
mod requests;
mod resets;
#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

const PARTS: [&str; 7] = ["reset", "saturation", "request", "http", "forged", "burst", "flood"];

#[tokio::main]
async fn main() -> Result<(), password_flows::BoxError> {
    let parts: Vec<&str> = PARTS.into_iter().filter(|part| support::wanted(part)).collect();
    match parts[..] {
        ["reset"] => resets::one_at_a_time().await,
        ["saturation"] => resets::saturated().await,
        ["request"] => requests::request().await,
        ["http"] => requests::http().await,
        ["forged"] => requests::forged().await,
        ["burst"] => resets::burst().await,
        ["flood"] => flood::flood().await,
        // A process each, so that one part's peak memory is not another's.
        _ => parts.iter().try_for_each(|part| {
            let passed = Command::new(std::env::current_exe()?).arg(part).status()?.success();
            if passed { Ok(()) } else { Err(format!("{part} failed").into()) }
        }),
    }
}
