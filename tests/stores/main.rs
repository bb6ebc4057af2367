//! The built-in stores, and the conformance suite itself.

mod broken;
#[cfg(all(feature = "sqlite", feature = "postgres", feature = "mysql", feature = "redis"))]
mod built_in;
#[path = "../../examples/custom_store.rs"]
mod custom_store;
mod memory;

#[test]
fn the_custom_store_example_conforms() {
    custom_store::main().unwrap();
}

#[cfg(not(all(feature = "sqlite", feature = "postgres", feature = "mysql", feature = "redis")))]
#[test]
#[ignore = "needs the four store features: run scripts/test-all"]
fn the_sql_and_redis_stores_are_tested() {
    panic!("turn on the features sqlite, postgres, mysql and redis");
}
