//! User ids, between their text and the column's type.

use data_encoding::HEXLOWER_PERMISSIVE as HEX;

use super::MappingError;
use super::catalog::{Catalog, Kind};
use crate::account::UserId;
use crate::error::BoxError;
use crate::store::sql::db::Db;
use crate::store::sql::dialect::Dialect;
use crate::store::sql::statement::{Params, Value};

pub(super) struct IdColumn {
    kind: Kind,
    /// The id as text, or in hexadecimal if it is bytes.
    pub read: String,
    /// Whether the row is that of `$id`.
    pub matches: String,
}

/// An id that the column can hold.
pub(super) enum Id<'a> {
    Int(i64),
    Bytes(Vec<u8>),
    Text(&'a str),
}

impl IdColumn {
    pub async fn new(db: &Db, catalog: &Catalog, name: &str) -> Result<Self, MappingError> {
        let kinds = [Kind::Integer, Kind::Uuid, Kind::Bytes, Kind::Text];
        let column = catalog.column_of(name, &kinds, "an integer, a UUID or text")?;
        let (mut kind, id, dialect) = (column.kind(), &column.quoted, db.dialect);
        if kind == Kind::Bytes && column.width().is_some_and(|width| width != 16) {
            return Err(catalog.fault(name, "a binary id must be a UUID of 16 bytes"));
        }
        if dialect == Dialect::Sqlite {
            // What a column holds need not be what it is declared as: `sqlx` writes UUIDs as bytes.
            let probe = format!("SELECT typeof({id}) FROM {} LIMIT 1", catalog.table);
            let held = async {
                Ok(db
                    .row(&probe, &Params::default())
                    .await?
                    .map(|row| row.text(0))
                    .transpose()?
                    .flatten())
            };
            kind = match held
                .await
                .map_err(|error: BoxError| catalog.fault(name, error))?
                .as_deref()
            {
                Some("blob") => Kind::Bytes,
                Some("integer") => Kind::Integer,
                _ => kind,
            };
        }
        let read = if kind == Kind::Bytes { format!("hex({id})") } else { dialect.text(id) };
        let matches = match kind {
            Kind::Integer | Kind::Bytes => format!("{id} = $id"),
            Kind::Uuid => format!("{id} = {}", column.coerce("$id")),
            _ => format!("{id} = {} AND {}", column.coerce("$id"), dialect.is_exactly(id, "$id")),
        };
        Ok(Self { kind, read, matches })
    }

    /// `None` if no row can have this id. MySQL would otherwise read `7x` as 7.
    pub fn parse<'a>(&self, id: &'a UserId) -> Option<Id<'a>> {
        let text = id.as_str();
        match self.kind {
            Kind::Integer => text.parse().ok().filter(|n: &i64| n.to_string() == text).map(Id::Int),
            Kind::Bytes => uuid_bytes(text).map(Id::Bytes),
            Kind::Uuid => uuid_bytes(text).map(|_| Id::Text(text)),
            _ => (!text.contains('\0')).then_some(Id::Text(text)),
        }
    }

    /// The id of a row, from what `read` gave.
    pub fn user_id(&self, mut read: String) -> UserId {
        if self.kind == Kind::Bytes && read.len() == 32 {
            read.make_ascii_lowercase();
            [20, 16, 12, 8].into_iter().for_each(|at| read.insert(at, '-'));
        }
        read.into()
    }
}

fn uuid_bytes(text: &str) -> Option<Vec<u8>> {
    let is_grouped = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
    HEX.decode(text.replace('-', "").as_bytes()).ok().filter(|_| is_grouped)
}

impl<'a> From<&'a Id<'a>> for Value<'a> {
    fn from(id: &'a Id<'a>) -> Self {
        match id {
            Id::Int(int) => Self::Int(*int),
            Id::Bytes(bytes) => Self::Bytes(bytes),
            Id::Text(text) => Self::Text(text),
        }
    }
}
