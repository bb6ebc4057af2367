//! What the stores cost, in round trips and as they fill:
//! `scripts/with-servers cargo bench --bench stores --features sqlite,postgres,mysql,redis`
//!
//! After `--`, the names of some stores run those alone. Redis needs a gigabyte of memory.

#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/stores/built_in/support/mod.rs"]
mod support;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use password_flows::{Context, PasswordFlows};
use support::{Kind, Place, Proxy, Site, email};

const SIZES: [u32; 2] = [100_000, 1_000_000];
const SAMPLES: u32 = 1000;
const LATENCY: Duration = Duration::from_millis(50);
/// After the fake clock's time, so that nothing is purged.
const FAR: i64 = 4_000_000_000_000;

#[tokio::main]
async fn main() {
    let names: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    for kind in [Kind::Sqlite, Kind::Postgres, Kind::MySql, Kind::Redis] {
        if names.is_empty() || names.contains(&kind.name()) {
            if kind != Kind::Sqlite {
                round_trips(kind).await;
            }
            growth(kind).await;
        }
    }
}

/// The request of a visitor who has not been seen before.
async fn request(flows: &PasswordFlows, visitor: u32) {
    let context = Context::new().with_ip(Ipv4Addr::from_bits(visitor).into());
    flows.request_reset(&email(visitor), &context).await.unwrap();
}

async fn time(work: impl Future<Output = ()>) -> Duration {
    let started = Instant::now();
    work.await;
    started.elapsed()
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times[times.len() / 2]
}

/// Counts what crosses a slow proxy. How long a request takes shows how much of it is waited for.
async fn round_trips(kind: Kind) {
    const REQUESTS: u32 = 9;
    let site = Site::new(Place::new(kind).await, 1).await;
    let proxy = Proxy::before(&site.place, LATENCY).await;
    let store = match kind {
        Kind::Redis => proxy.place.store().await,
        _ => proxy.place.pool_of(3).await.store(),
    };
    let (flows, _) = (store.wire)(site.builder()).build().unwrap();
    // Until every connection has prepared every statement.
    futures_util::future::join_all((100..106).map(|visitor| request(&flows, visitor))).await;
    for visitor in 200..206 {
        request(&flows, visitor).await;
    }
    proxy.take();
    let mut times = Vec::new();
    for visitor in 0..REQUESTS {
        times.push(time(request(&flows, visitor)).await);
    }
    let [queries, pings] = proxy.take().map(|count| count as f64 / f64::from(REQUESTS));
    let waited = median(times).div_duration_f64(LATENCY);
    println!(
        "{kind:?}: a request makes {queries:.1} round trips, and takes as long as {waited:.1} of \
         {LATENCY:?}; the pool adds {pings:.1} pings"
    );
}

/// Times two stores of different sizes in turn, so that noise falls on both alike.
async fn growth(kind: Kind) {
    let places = [Place::new(kind).await, Place::new(kind).await];
    let mut sites = Vec::new();
    for (index, size) in SIZES.into_iter().enumerate() {
        let mut place = places[index].clone();
        if kind == Kind::Redis {
            // Prefixes share a hash table, and numbered databases do not.
            let mut url = url::Url::parse(&place.url).unwrap();
            url.set_path(&index.to_string());
            place.url = url.into();
        }
        let site = Site::new(place, SAMPLES).await;
        for user in 1..=SAMPLES {
            request(&site.flows, user).await;
        }
        let links = site.deliver().await;
        fill(&site.place, size - SAMPLES).await;
        sites.push((site, links, [Vec::new(), Vec::new()]));
    }
    for sample in 0..SAMPLES {
        for (site, links, [requests, checks]) in &mut sites {
            requests.push(time(request(&site.flows, 2 * SAMPLES + sample)).await);
            let (token, context) =
                (links[sample as usize].token().unwrap().expose(), Context::new());
            checks.push(
                time(async { drop(site.flows.check_link(token, &context).await.unwrap()) }).await,
            );
        }
    }
    for (index, call) in ["request", "link check"].into_iter().enumerate() {
        let [small, large] = [0, 1].map(|size| median(sites[size].2[index].clone()));
        let (ratio, [few, many]) = (large.div_duration_f64(small), SIZES);
        println!(
            "{kind:?}: {call}: {small:.2?} at {few} tokens, {large:.2?} at {many}: {ratio:.2} times"
        );
    }
    for (site, ..) in sites.iter().filter(|_| kind == Kind::Redis) {
        site.place.remove().await;
    }
}

/// Adds this many links of a usual size, and as many counters, which are what a request meets.
async fn fill(place: &Place, count: u32) {
    let data = "x".repeat(270);
    if place.kind == Kind::Redis {
        let script = redis::Script::new(
            "for n = 1, 1000 do
                local id = redis.sha1hex(ARGV[2] .. ':' .. n) .. string.rep('0', 24)
                local link, counter = ARGV[1] .. ':1:{tokens}:link:' .. id, ARGV[1] .. ':1:throttle:' .. id
                redis.call('HSET', link, 'expires_at', ARGV[3], 'ended', 0, 'data', ARGV[4])
                redis.call('HSET', counter, 'hits', 1, 'ends_at', ARGV[3])
                redis.call('EXPIRE', link, 3600)
                redis.call('EXPIRE', counter, 3600)
            end",
        );
        let mut connection = place.connection().await;
        for batch in 0..count / 1000 {
            let call = script.arg((&place.name, batch, FAR, &data));
            let () = call.invoke_async(&mut connection).await.unwrap();
        }
        return;
    }
    let digest = match place.kind {
        Kind::Sqlite => "randomblob(32)",
        Kind::Postgres => "sha256(int4send(a.n * 1000 + b.n))",
        _ => "UNHEX(SHA2(a.n * 1000 + b.n, 256))",
    };
    let thousand: Vec<_> = (0..1000).map(|n| format!("({n})")).collect();
    let script = format!(
        "CREATE TABLE thousand (n INTEGER); INSERT INTO thousand VALUES {};
         INSERT INTO password_flows_throttles (id, hits, ends_at)
             SELECT {digest}, 1, {FAR} FROM thousand a, thousand b WHERE a.n < {} ORDER BY 1;
         INSERT INTO password_flows_links (id, owner, seq, expires_at, data)
             SELECT id, id, 1, ends_at, '{data}' FROM password_flows_throttles
             WHERE ends_at = {FAR} ORDER BY id",
        thousand.join(", "),
        count / 1000,
    );
    let pool = place.pool().await;
    pool.run(&script).await;
    assert_eq!(pool.count("password_flows_links").await, i64::from(count + SAMPLES));
}
