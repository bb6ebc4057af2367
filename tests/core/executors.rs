//! The flows need no particular runtime. These use the real clock and a running courier.

use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::{MemoryUsers, RecordingNotifier};
use password_flows::{Courier, PasswordFlows, User};

use crate::support::*;

fn setup() -> (impl Future<Output = ()> + Send + 'static, Courier) {
    let (users, inbox) = (MemoryUsers::new(), RecordingNotifier::new());
    users.insert(ann(None));
    users.insert(User::new("oz", None));
    users.insert(User::new("pat", None));
    let (flows, courier) = PasswordFlows::builder(key(1))
        .users(users.clone())
        .phone_enrollment(users)
        .tokens(MemoryStore::new())
        .notifier(inbox.clone())
        .sessions(NoSessions)
        .reset_link(LINK)
        .danger_cheap_hashing()
        .build()
        .unwrap();
    let every_flow = async move {
        let next_secret = async || loop {
            let message = inbox.next().await;
            if message.expires_at().is_some() {
                return secret_of(&message);
            }
        };
        flows.request_reset(ANN, &ctx()).await.unwrap();
        let token = next_secret().await;
        flows.check_link(&token, &ctx()).await.unwrap();
        flows.reset_password(&token, OLD, &ctx()).await.unwrap();
        flows.request_reset(by_code(ANN), &ctx()).await.unwrap();
        flows.reset_password_by_code(ANN, &next_secret().await, NEW, &ctx()).await.unwrap();
        flows.change_password("ann", NEW, OTHER, &ctx()).await.unwrap();
        flows.set_password("pat", NEW, &ctx()).await.unwrap();
        flows.start_set_with_phone("oz", NEW_PHONE, NEW, &ctx()).await.unwrap();
        flows
            .finish_set_with_phone("oz", NEW_PHONE, &next_secret().await, NEW, &ctx())
            .await
            .unwrap();
        flows.revoke_resets("ann").await.unwrap();
        assert_eq!(flows.verify_password(ANN, OTHER).await.unwrap().id().as_str(), "ann");
    };
    (every_flow, courier)
}

#[tokio::test(flavor = "multi_thread")]
async fn every_flow_runs_under_tokio() {
    let (every_flow, courier) = setup();
    tokio::spawn(courier.run());
    tokio::spawn(every_flow).await.unwrap();
}

#[test]
fn every_flow_runs_under_the_futures_executor() {
    let (every_flow, courier) = setup();
    futures_executor::block_on(courier.run_until(every_flow));
}
