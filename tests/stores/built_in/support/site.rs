//! A host: a store, a table of users, and the flows over both.

use password_flows::config::ResetMethod;
use password_flows::notify::Message;
use password_flows::sessions::NoSessions;
use password_flows::store::{Flag, SqlUsers, UserTable};
use password_flows::testing::{FakeClock, RecordingNotifier};
use password_flows::{Builder, Context, Courier, Key, PasswordFlows, ResetRequest, User};

use super::{Kind, Place, Store};

pub const OLD_PASSWORD: &str = "walnut-ferry-3-lamp";
pub const NEW_PASSWORD: &str = "tulip-harbor-9-moss";

pub fn email(user: u32) -> String {
    format!("user{user}@example.com")
}

pub struct Site {
    pub flows: PasswordFlows,
    pub courier: Courier,
    pub clock: FakeClock,
    pub inbox: RecordingNotifier,
    pub store: Store,
    pub users: SqlUsers,
    pub place: Place,
    /// The same as `place`, but for Redis, whose users are in a SQLite file.
    pub users_place: Place,
}

impl Site {
    /// A site whose users are numbered from 1, and all have `OLD_PASSWORD`.
    pub async fn new(place: Place, users: u32) -> Self {
        let users_place = match place.kind {
            Kind::Redis => Place::empty(Kind::Sqlite).await,
            _ => place.clone(),
        };
        let pool = users_place.pool().await;
        pool.run("CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT, hash TEXT, phone TEXT)")
            .await;
        let site = Self::open(place, users_place).await;
        let hash = site.flows.hash_new_password(OLD_PASSWORD, &User::signing_up()).await.unwrap();
        let row = |id| format!("({id}, '{}', '{}')", email(id), hash.expose());
        let rows: Vec<_> = (1..=users).map(row).collect();
        pool.run(&format!("INSERT INTO users (id, email, hash) VALUES {}", rows.join(", "))).await;
        site
    }

    /// The site as another process sees it.
    pub async fn open(place: Place, users_place: Place) -> Self {
        let users = users_place.pool().await.users(Self::table()).await.unwrap();
        let (store, clock, inbox) =
            (place.store().await, FakeClock::new(), RecordingNotifier::new());
        let (flows, courier) = builder(&store, &users, &clock, &inbox).build().unwrap();
        Self { flows, courier, clock, inbox, store, users, place, users_place }
    }

    pub fn table() -> UserTable {
        let table = UserTable::new("users", "id", "hash");
        table.with_email("email", Flag::always()).with_phone("phone", Flag::always())
    }

    /// For other flows on the same parts.
    pub fn builder(&self) -> Builder {
        builder(&self.store, &self.users, &self.clock, &self.inbox)
    }

    /// All that is sent once the courier has done what is due.
    pub async fn deliver(&self) -> Vec<Message> {
        self.courier.drain().await.unwrap();
        self.inbox.take()
    }

    /// Asks for a link's token or a code, and reads it from the message.
    pub async fn secret(&self, user: u32, method: ResetMethod) -> String {
        let email = email(user);
        let request = ResetRequest::new(&email).with_method(method);
        self.flows.request_reset(request, &Context::new()).await.unwrap();
        let [message] = &self.deliver().await[..] else { panic!("not one message was sent") };
        message.token().or(message.code()).unwrap().expose().to_owned()
    }
}

fn builder(
    store: &Store,
    users: &SqlUsers,
    clock: &FakeClock,
    inbox: &RecordingNotifier,
) -> Builder {
    (store.wire)(PasswordFlows::builder(
        Key::from_bytes(b"a key for tests, and for no site!").unwrap(),
    ))
    .users(users.clone())
    .notifier(inbox.clone())
    .clock(clock.clone())
    .sessions(NoSessions)
    .reset_link("https://example.com/reset")
    .danger_cheap_hashing()
}
