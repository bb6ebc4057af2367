//! The built-in stores, and the conformance suite itself.

mod broken;
#[cfg(all(feature = "sqlite", feature = "postgres", feature = "mysql", feature = "redis"))]
mod built_in;
mod memory;

#[cfg(not(all(feature = "sqlite", feature = "postgres", feature = "mysql", feature = "redis")))]
#[test]
#[ignore = "needs the four store features: run scripts/test-all"]
fn the_sql_and_redis_stores_are_tested() {
    panic!("turn on the features sqlite, postgres, mysql and redis");
}
