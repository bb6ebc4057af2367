//! Migrations. They are recorded in a table of their own, apart from the host's.

use super::db::Db;
use super::dialect::Dialect;
use super::statement::Params;
use crate::error::BoxError;

const VERSION: usize = 1;
const LOCK: i64 = i64::from_be_bytes(*b"pwflows1");

/// Why the tables cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SchemaError {
    /// They are missing, or older than this release.
    #[error(
        "the password_flows tables are missing or out of date: call `migrate()` on the store, or \
         apply the SQL in the crate's `migrations` folder"
    )]
    NotMigrated,
    /// A newer release has migrated them in a way that this one cannot work with.
    #[error(
        "the password_flows tables are at version {found}, and this release knows only version \
         {VERSION}: upgrade password-flows"
    )]
    #[non_exhaustive]
    Newer {
        /// Their version.
        found: u32,
    },
    /// The database failed.
    #[error("the password_flows tables cannot be reached: {0}")]
    Database(#[source] BoxError),
}

/// Each records its own version last, and is safe to run again: MySQL cannot roll one back.
fn migrations(dialect: Dialect) -> [&'static str; VERSION] {
    match dialect {
        Dialect::Sqlite => [include_str!("../../../migrations/sqlite/0001_password_flows.sql")],
        Dialect::Postgres => [include_str!("../../../migrations/postgres/0001_password_flows.sql")],
        Dialect::MySql => [include_str!("../../../migrations/mysql/0001_password_flows.sql")],
    }
}

pub(super) async fn check(db: &Db) -> Result<(), SchemaError> {
    if version(db).await? < VERSION { Err(SchemaError::NotMigrated) } else { Ok(()) }
}

pub(super) async fn migrate(db: &Db) -> Result<(), SchemaError> {
    for script in migrations(db.dialect).into_iter().skip(version(db).await?) {
        let apply = db.transaction(Some(LOCK), |mut tx| async move {
            tx.run_script(script).await?;
            tx.commit().await
        });
        apply.await.map_err(SchemaError::Database)?;
    }
    Ok(())
}

/// The version of the tables, which is 0 if there are none, unless it is too new.
async fn version(db: &Db) -> Result<usize, SchemaError> {
    let exists = match db.dialect {
        Dialect::Sqlite => "SELECT 1 FROM sqlite_master WHERE name = 'password_flows_schema'",
        Dialect::Postgres => "SELECT 1 WHERE to_regclass('password_flows_schema') IS NOT NULL",
        Dialect::MySql => {
            "SELECT 1 FROM information_schema.tables
             WHERE table_schema = DATABASE() AND table_name = 'password_flows_schema'"
        }
    };
    let read = async {
        if db.row(exists, &Params::default()).await?.is_none() {
            return Ok((0, 0));
        }
        let applied = "SELECT version, COALESCE(works_from, version) FROM password_flows_schema";
        let rows = db.run(applied, &Params::default()).await?.rows;
        rows.iter().try_fold((0, 0), |(found, needed), row| {
            Ok((row.count(0)?.max(found), row.count(1)?.max(needed)))
        })
    };
    match read.await.map_err(SchemaError::Database)? {
        (found, needed) if needed as usize > VERSION => Err(SchemaError::Newer { found }),
        (found, _) => Ok(found as usize),
    }
}
