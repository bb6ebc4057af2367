//! A whole reset: `cargo run --example quickstart -- EMAIL NEW_PASSWORD`

use std::{process::ExitCode, sync::Mutex};

use password_flows::notify::{Message, Notifier, NotifyError};
use password_flows::sessions::NoSessions;
use password_flows::store::{MemoryStore, PasswordSwap, UserStore};
use password_flows::{BoxError, Context, Identifier, IdentifierKind, Key, PasswordFlows};
use password_flows::{User, UserId, async_trait};
use tokio::sync::mpsc;

/// Your users table. This one has a single row, with no password yet.
struct MyUsers {
    email: String,
    password_hash: Mutex<Option<String>>,
}

#[async_trait]
impl UserStore for MyUsers {
    async fn find_by_id(&self, id: &UserId) -> Result<Option<User>, BoxError> {
        let hash = self.password_hash.lock().unwrap().clone();
        let user = User::new(1, hash).with_email(&self.email, true);
        Ok((user.id() == id).then_some(user))
    }

    async fn find_by_identifier(&self, _: &Identifier) -> Result<Vec<User>, BoxError> {
        // Returning too many is harmless. In SQL: WHERE lower(email) = ANY(spellings).
        Ok(Vec::from_iter(self.find_by_id(&1.into()).await?))
    }

    async fn replace_password(&self, swap: &PasswordSwap) -> Result<bool, BoxError> {
        let mut stored = self.password_hash.lock().unwrap();
        let unchanged = stored.as_deref() == swap.expected_hash();
        if unchanged {
            *stored = Some(swap.new_hash().to_owned());
        }
        Ok(unchanged)
    }
}

/// Your mailer. This one hands each message to `run`.
struct MyMailer(mpsc::Sender<Message>);

#[async_trait]
impl Notifier for MyMailer {
    async fn send(&self, message: &Message) -> Result<(), NotifyError> {
        let sent = self.0.send(message.clone()).await;
        sent.map_err(NotifyError::permanent)
    }
}

async fn run(email: &str, new_password: &str) -> Result<(), BoxError> {
    let (mailer, mut inbox) = mpsc::channel(8);
    let (flows, courier) = PasswordFlows::builder(Key::generate())
        .users(MyUsers { email: email.to_owned(), password_hash: Mutex::new(None) })
        .store(MemoryStore::new())
        .notifier(MyMailer(mailer))
        .sessions(NoSessions)
        .reset_link("https://example.com/auth/reset?token={token}")
        .build()?;
    tokio::spawn(courier.run());
    flows.read_identifier_as(IdentifierKind::Email, email)?;

    let ctx = Context::new();
    flows.request_reset(email, &ctx).await?;
    let mail = inbox.recv().await.ok_or("no mail came")?;
    println!("To: {}\nSubject: {}\n", mail.to(), mail.subject());
    println!("{}", mail.text().expose());

    let token = mail.token().ok_or("the mail has no link")?.expose();
    flows.reset_password(token, new_password, &ctx).await?;
    let user = flows.verify_password(email, new_password).await?;
    println!("Reset, and signed in as user {}.", user.id());

    let replay = flows.reset_password(token, new_password, &ctx).await;
    let refusal = replay.err().ok_or("the link worked twice")?;
    println!("The same link again: {refusal:?} ({refusal})");
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let mut args = std::env::args().skip(1);
    let email = args.next().unwrap_or("ann@example.com".into());
    let new_password = args.next().unwrap_or("tulip-harbor-9-moss".into());
    if let Err(why) = run(&email, &new_password).await {
        eprintln!("{why}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
