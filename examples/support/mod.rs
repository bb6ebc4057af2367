//! What the three framework examples share. Your app has its own users, store and mailer.

use std::net::{SocketAddr, TcpListener};

use password_flows::notify::ConsoleNotifier;
use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::MemoryUsers;
use password_flows::{BoxError, Key, PasswordFlows, User};

/// Listens on the port given as an argument, or on 3000.
pub fn listen() -> Result<TcpListener, BoxError> {
    let port = std::env::args().nth(1).map_or(Ok(3000), |port| port.parse())?;
    let listener = TcpListener::bind(("127.0.0.1", port))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

/// Flows for one user, whose mail is printed.
pub fn flows(address: SocketAddr) -> Result<PasswordFlows, BoxError> {
    let users = MemoryUsers::new();
    users.insert(User::new(1, None).with_email("ann@example.com", true));
    let (flows, courier) = PasswordFlows::builder(Key::generate())
        .users(users)
        .store(MemoryStore::new())
        .notifier(ConsoleNotifier::danger_print_secrets())
        .sessions(NoSessions)
        .reset_link(format!("http://{address}/auth/reset?token={{token}}"))
        .build()?;
    tokio::spawn(courier.run());
    println!("listening on http://{address}");
    Ok(flows)
}
