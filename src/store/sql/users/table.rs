//! The host's description of its table.

/// The names of the host's users table and its columns, for [`SqlUsers`](super::SqlUsers).
///
/// Names are quoted, so give them as the database spells them. Leave out what the table lacks.
#[derive(Debug, Clone)]
#[must_use]
pub struct UserTable {
    pub(super) schema: Option<String>,
    pub(super) table: String,
    pub(super) id: String,
    pub(super) password: String,
    pub(super) email: Option<(String, Flag)>,
    pub(super) phone: Option<(String, Flag)>,
    pub(super) username: Option<String>,
    pub(super) name: Option<String>,
    pub(super) language: Option<String>,
    pub(super) active: Flag,
    pub(super) guest: Flag,
}

impl UserTable {
    /// A table, its unique id column (integer, UUID or text) and its password hash column.
    pub fn new(
        table: impl Into<String>,
        id: impl Into<String>,
        password_hash: impl Into<String>,
    ) -> Self {
        Self {
            schema: None,
            table: table.into(),
            id: id.into(),
            password: password_hash.into(),
            email: None,
            phone: None,
            username: None,
            name: None,
            language: None,
            active: Flag::always(),
            guest: Flag::never(),
        }
    }

    /// The schema, or on MySQL the database, if the connection's own does not hold the table.
    pub fn with_schema(mut self, schema: impl Into<String>) -> Self {
        self.schema = Some(schema.into());
        self
    }

    /// The email address, and when it counts as verified.
    pub fn with_email(mut self, column: impl Into<String>, verified: Flag) -> Self {
        self.email = Some((column.into(), verified));
        self
    }

    /// The phone number, stored in E.164, and when it counts as verified. Enrolling a number
    /// writes both.
    pub fn with_phone(mut self, column: impl Into<String>, verified: Flag) -> Self {
        self.phone = Some((column.into(), verified));
        self
    }

    /// The username.
    pub fn with_username(mut self, column: impl Into<String>) -> Self {
        self.username = Some(column.into());
        self
    }

    /// The name that messages greet.
    pub fn with_name(mut self, column: impl Into<String>) -> Self {
        self.name = Some(column.into());
        self
    }

    /// The language tag for messages.
    pub fn with_language(mut self, column: impl Into<String>) -> Self {
        self.language = Some(column.into());
        self
    }

    /// When an account may be used. It is never written. Default: always.
    pub fn with_active(mut self, active: Flag) -> Self {
        self.active = active;
        self
    }

    /// When an account is a guest's. Writing a password makes it false. Default: never.
    pub fn with_guest(mut self, guest: Flag) -> Self {
        self.guest = guest;
        self
    }
}

/// Where a yes or no about a user comes from. `!` turns it round, as in
/// `!Flag::column("disabled")` and `!Flag::is_set("deleted_at")`.
#[derive(Debug, Clone)]
pub struct Flag {
    pub(super) source: Source,
    pub(super) negated: bool,
}

#[derive(Debug, Clone)]
pub(super) enum Source {
    Always,
    Truth(String),
    Presence(String),
}

impl Flag {
    /// Yes where this boolean or integer column is true. `NULL` is no.
    pub fn column(column: impl Into<String>) -> Self {
        Self { source: Source::Truth(column.into()), negated: false }
    }

    /// Yes where this column, such as `email_verified_at`, is not `NULL`.
    pub fn is_set(column: impl Into<String>) -> Self {
        Self { source: Source::Presence(column.into()), negated: false }
    }

    /// Yes for every user. For an address, that trusts whatever the table holds.
    pub fn always() -> Self {
        Self { source: Source::Always, negated: false }
    }

    /// No for every user.
    pub fn never() -> Self {
        !Self::always()
    }

    pub(super) fn column_name(&self) -> Option<&str> {
        match &self.source {
            Source::Always => None,
            Source::Truth(name) | Source::Presence(name) => Some(name),
        }
    }
}

impl std::ops::Not for Flag {
    type Output = Self;

    fn not(self) -> Self {
        Self { negated: !self.negated, ..self }
    }
}
