//! Where the text of the three databases' SQL differs.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(dead_code, reason = "each is made only with its own feature")]
pub enum Dialect {
    Sqlite,
    Postgres,
    MySql,
}

impl Dialect {
    pub fn placeholder(self, number: usize) -> String {
        match self {
            Self::Postgres => format!("${number}"),
            Self::Sqlite | Self::MySql => "?".to_owned(),
        }
    }

    pub fn quote(self, name: &str) -> String {
        match self {
            Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            // SQLite would read an unknown name in double quotes as a string.
            Self::Sqlite | Self::MySql => format!("`{}`", name.replace('`', "``")),
        }
    }

    /// Ends an `INSERT`, so that it leaves a row with the same key as it is. `column` is any of
    /// the table's.
    pub fn unless_present(self, column: &str) -> String {
        match self {
            // `INSERT IGNORE` would hide other errors too.
            Self::MySql => format!("ON DUPLICATE KEY UPDATE {column} = {column}"),
            Self::Sqlite | Self::Postgres => "ON CONFLICT DO NOTHING".to_owned(),
        }
    }

    /// A condition for the rows whose `id` this query gives, less any that another call holds.
    /// MySQL allows no such subquery.
    pub fn among(self, query: &str) -> String {
        match self {
            // An array is evaluated once. A plain subquery may run again, and outgrow its limit.
            Self::Postgres => format!("id = ANY (ARRAY({query} FOR UPDATE SKIP LOCKED))"),
            Self::Sqlite | Self::MySql => format!("id IN ({query})"),
        }
    }

    /// An expression as the right side of `<<` and `>>`.
    pub fn shift_count(self, count: &str) -> String {
        match self {
            Self::Postgres => format!("CAST({count} AS INTEGER)"),
            Self::Sqlite | Self::MySql => format!("({count})"),
        }
    }

    /// An expression as Unicode text.
    pub fn text(self, expression: &str) -> String {
        match self {
            Self::MySql => format!("CONVERT({expression} USING utf8mb4)"),
            Self::Sqlite | Self::Postgres => format!("CAST({expression} AS TEXT)"),
        }
    }

    /// Whether a column holds a parameter's very bytes, whatever its collation makes of case,
    /// accents and trailing spaces.
    pub fn is_exactly(self, column: &str, param: &str) -> String {
        let text = self.text(column);
        match self {
            Self::Sqlite => format!("{text} COLLATE BINARY = {param}"),
            Self::Postgres => format!("{text} COLLATE \"C\" = {param}"),
            Self::MySql => format!("CAST({text} AS BINARY) = CAST({param} AS BINARY)"),
        }
    }

    /// A literal that suits both a boolean and an integer column.
    pub fn truth(self, value: bool) -> String {
        match self {
            Self::Postgres => format!("'{}'", u8::from(value)),
            Self::Sqlite | Self::MySql => u8::from(value).to_string(),
        }
    }
}
