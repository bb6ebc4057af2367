use password_flows::store::{PasswordSwap, UserStore};
use password_flows::testing::MemoryUsers;
use password_flows::{BoxError, Identifier, ResetRequest, User, UserId, async_trait};

use crate::support::*;

/// The loosest collation there is: every look-up finds Ann, twice.
struct Loose(MemoryUsers);

#[async_trait]
impl UserStore for Loose {
    async fn find_by_id(&self, id: &UserId) -> Result<Option<User>, BoxError> {
        self.0.find_by_id(id).await
    }

    async fn find_by_identifier(&self, _: &Identifier) -> Result<Vec<User>, BoxError> {
        Ok(vec![self.0.get("ann").unwrap(); 2])
    }

    async fn replace_password(&self, swap: &PasswordSwap) -> Result<bool, BoxError> {
        self.0.replace_password(swap).await
    }
}

#[tokio::test]
async fn g10_a_look_alike_gets_nothing_and_the_owner_gets_the_stored_spelling() {
    for request in [ResetRequest::new, by_code] {
        let world = World::built(|builder, site| builder.users(Loose(site.users.clone()))).await;
        world.update("ann", |user| user.with_email(" Kim@example.com", true));
        for typed in
            ["k\u{131}m@example.com", "kím@example.com", "kim@exämple.com", "+46701740606", "annle"]
        {
            assert!(world.request(request(typed)).await.is_empty(), "{typed}");
            assert!(!world.signs_in(typed, OLD).await);
        }
        assert_eq!(
            recipients(&world.request(request("\u{212a}IM@example.com")).await),
            ["Kim@example.com"]
        );
    }
}

#[tokio::test]
async fn g10_nothing_goes_to_an_unverified_or_malformed_address() {
    for (email, verified) in [
        (ANN, false),
        ("ann@example.com\r\nBcc: x@example.com", true),
        ("a@example.com, b@example.com", true),
    ] {
        let world = World::new().await;
        world.update("ann", |user| user.with_email(email, verified).with_phone(ANN_PHONE, false));
        assert!(world.request("annlee").await.is_empty());
    }
}

#[tokio::test]
async fn g10_a_request_cannot_choose_the_links_origin() {
    let world = World::new().await;
    let other = "https://other.example/{token}";
    world
        .flows
        .request_reset(ANN, &ctx().with_frontend(other).with_project(other).with_variant(other))
        .await
        .unwrap();
    let mail = world.only_message().await;
    assert_eq!(mail.link().unwrap().expose(), LINK.replace("{token}", &secret_of(&mail)));
    assert_eq!(mail.frontend(), None);
}
