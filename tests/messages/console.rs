use std::process::Command;

use password_flows::notify::{ConsoleNotifier, MessageKind, Notifier};

use crate::site::Site;

/// The test runs itself in a child process, whose standard error it can read.
#[tokio::test]
async fn the_console_notifier_prints_the_whole_message() {
    if std::env::var_os("PRINT_A_MESSAGE").is_some() {
        let message = Site::new().email(MessageKind::ResetLink).await;
        return ConsoleNotifier::danger_print_secrets().send(&message).await.unwrap();
    }
    let child = Command::new(std::env::current_exe().unwrap())
        .arg("the_console_notifier_prints_the_whole_message")
        .env("PRINT_A_MESSAGE", "1")
        .output();
    let printed = String::from_utf8(child.unwrap().stderr).unwrap();
    assert!(printed.contains("email to ann@example.com ---\nSubject: Reset your"), "{printed}");
    assert!(printed.contains("\nhttps://example.com/reset?from=mail&token="), "{printed}");
}
