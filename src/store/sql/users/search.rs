//! Finding an identifier without regard to case, through an index.

use super::MappingError;
use super::catalog::{Catalog, Column};
use crate::store::sql::db::Db;
use crate::store::sql::dialect::Dialect;
use crate::store::sql::statement::Params;

/// A column that users are looked up by.
pub(super) struct Search {
    column: Column,
    folding: Folding,
    dialect: Dialect,
}

enum Folding {
    /// The column ignores case itself, or its values have none.
    Needless,
    /// `lower()` knows every letter.
    Unicode,
    /// `lower()` knows only A to Z: SQLite, and PostgreSQL in the C locale.
    Ascii,
}

impl Search {
    pub fn caseless(db: &Db, column: &Column) -> Self {
        Self { column: column.clone(), folding: Folding::Needless, dialect: db.dialect }
    }

    pub async fn new(db: &Db, catalog: &Catalog, column: &Column) -> Result<Self, MappingError> {
        let folding = match db.dialect {
            Dialect::Sqlite => Folding::Ascii,
            Dialect::MySql if column.collation.ends_with("_ci") => Folding::Needless,
            Dialect::MySql => Folding::Unicode,
            Dialect::Postgres if column.declared == "citext" => Folding::Needless,
            Dialect::Postgres => {
                // The empty subquery lends the letter the column's collation.
                let none = format!("(SELECT {} FROM {} LIMIT 0)", column.quoted, catalog.table);
                let probe = format!("SELECT 1 WHERE lower(COALESCE({none}, 'É')) = 'é'");
                let row = db.row(&probe, &Params::default()).await;
                let row = row.map_err(|error| catalog.fault(&column.name, error))?;
                row.map_or(Folding::Ascii, |_| Folding::Unicode)
            }
        };
        Ok(Self { folding, ..Self::caseless(db, column) })
    }

    /// The condition for any of these lower-case spellings. `$p0`, `$p1` and so on in it stand for
    /// the texts that come with it.
    pub fn any_of(&self, mut spellings: Vec<String>) -> (String, Vec<String>) {
        // The one capital whose lower case is two characters, which few databases agree on.
        let dotted = spellings.iter().filter(|text| text.contains("i\u{307}"));
        spellings.extend(dotted.map(|text| text.replace("i\u{307}", "İ")).collect::<Vec<_>>());

        let mut texts = Vec::new();
        let mut param = |text: String| {
            texts.push(text);
            format!("$p{}", texts.len() - 1)
        };
        let each: Vec<_> = spellings.into_iter().map(|text| self.one(text, &mut param)).collect();
        (each.join(" OR "), texts)
    }

    fn one(&self, spelling: String, param: &mut impl FnMut(String) -> String) -> String {
        let column = &self.column.quoted;
        let lower = match self.dialect {
            Dialect::MySql => format!("lower({})", self.dialect.text(column)),
            Dialect::Sqlite | Dialect::Postgres => format!("lower({column})"),
        };
        let first_cased = spelling.char_indices().find_map(|(at, c)| Some((at, c, capital(c)?)));
        match (&self.folding, first_cased) {
            (Folding::Needless, _) => {
                format!("{column} = {}", self.column.coerce(&param(spelling)))
            }
            (Folding::Unicode, _) => format!("{lower} = lower({})", param(spelling)),
            (Folding::Ascii, None) => format!("{lower} = {}", param(spelling)),
            (Folding::Ascii, Some((at, small, big))) => {
                // The index narrows it to what starts alike, and a pattern does the rest.
                let fits = if self.dialect == Dialect::Sqlite { "GLOB" } else { "~" };
                let pattern = param(self.pattern(&spelling));
                let [small, big] = [small, big].map(|letter| {
                    let start = format!("{}{letter}", &spelling[..at]);
                    let (end, start) = (param(format!("{start}{}", char::MAX)), param(start));
                    format!("{lower} BETWEEN {start} AND {end} AND {lower} {fits} {pattern}")
                });
                format!("{small} OR {big}")
            }
        }
    }

    /// A glob or a regular expression for the spelling, with its letters beyond ASCII in either case.
    fn pattern(&self, spelling: &str) -> String {
        let is_glob = self.dialect == Dialect::Sqlite;
        let part = |c: char| match capital(c) {
            Some(big) if is_glob => format!("[{c}{big}]"),
            Some(big) => format!("({c}|{big})"),
            None if is_glob && matches!(c, '*' | '?' | '[') => format!("[{c}]"),
            None if !is_glob && c.is_ascii_punctuation() => format!("\\{c}"),
            None => c.to_string(),
        };
        let parts: String = spelling.chars().map(part).collect();
        if is_glob { parts } else { format!("^{parts}$") }
    }
}

/// The capital of a letter, if it lies beyond ASCII.
fn capital(letter: char) -> Option<char> {
    let big = if letter == 'ß' { 'ẞ' } else { letter.to_uppercase().next()? };
    (big != letter && !big.is_ascii()).then_some(big)
}
