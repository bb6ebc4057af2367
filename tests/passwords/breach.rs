//! What the flows do with a breach check's answer, or its silence.

use std::time::Duration;

use futures_util::FutureExt;
use password_flows::audit::AuditKind;
use password_flows::policy::{BreachCheck, Reason};
use password_flows::store::StoreFull;
use password_flows::{BoxError, Error, async_trait};

use crate::site::{GOOD, OTHER, Site};

const DECOMPOSED: &str = "cafe\u{301}-canyon-4-drum";
const CLOSED: &str = "policy.breach_outage = 'closed'";

enum Source {
    Up,
    Down,
    Silent,
    Busy,
}

#[async_trait]
impl BreachCheck for Source {
    async fn times_seen(&self, password: &str) -> Result<u64, BoxError> {
        match self {
            Self::Up => Ok(if [OTHER, DECOMPOSED, "short"].contains(&password) { 3 } else { 0 }),
            Self::Down => Err("no route".into()),
            Self::Silent => std::future::pending().await,
            Self::Busy => Err(StoreFull::new().into()),
        }
    }
}

fn site(toml: &str, source: Source) -> Site {
    Site::with(toml, |builder| builder.breach_check(source))
}

/// The user and detail of each audited outage.
fn outages(site: &Site) -> Vec<String> {
    let events = site.events.0.lock().unwrap();
    let outages = events.iter().filter(|e| e.kind == AuditKind::BreachCheck && !e.success);
    outages
        .map(|e| format!("{}: {}", e.user_id.clone().unwrap(), e.detail.clone().unwrap()))
        .collect()
}

#[tokio::test]
async fn a_breached_password_is_compromised_beside_its_other_faults() {
    let site = site("policy.block_common = false", Source::Up);
    assert_eq!(site.judge(OTHER).await, ["compromised"]);
    assert_eq!(site.judge(DECOMPOSED).await, ["compromised"]);
    assert_eq!(site.judge("short").await, ["too_short", "compromised"]);
    site.reset(GOOD).await.unwrap();
    assert!(site.flows.password_policy().requirements().contains(&Reason::Compromised));
    assert!(outages(&site).is_empty());
}

#[tokio::test]
async fn the_threshold_is_the_fewest_sightings_that_refuse() {
    assert_eq!(site("policy.breach_threshold = 3", Source::Up).judge(OTHER).await, ["compromised"]);
    site("policy.breach_threshold = 4", Source::Up).hash(OTHER).await.unwrap();
}

#[tokio::test]
async fn an_outage_is_audited_and_lets_the_password_through_by_default() {
    let site = site("", Source::Down);
    site.reset(GOOD).await.unwrap();
    assert_eq!(outages(&site), ["1: the breach check failed: no route"]);
}

#[tokio::test]
async fn a_closed_outage_fails_the_call_but_hides_no_other_reason() {
    let site = site(CLOSED, Source::Down);
    assert!(matches!(site.reset(GOOD).await, Err(Error::Unavailable(_))));
    assert_eq!(outages(&site).len(), 1);
    assert_eq!(site.judge("x9-q").await, ["too_short"]);
}

#[tokio::test]
async fn a_check_that_never_answers_is_an_outage() {
    let site = site(CLOSED, Source::Silent);
    let mut call = Box::pin(site.hash(GOOD));
    assert!((&mut call).now_or_never().is_none());
    site.clock.advance(Duration::from_secs(10));
    assert!(matches!(call.await, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn overloading_the_check_does_not_switch_it_off() {
    assert!(matches!(site("", Source::Busy).hash(GOOD).await, Err(Error::Overloaded)));
}

#[tokio::test]
async fn a_password_over_the_maximum_is_not_looked_up() {
    let site = site("", Source::Down);
    assert_eq!(site.judge(&"x".repeat(257)).await, ["too_long"]);
    assert!(outages(&site).is_empty());
}
