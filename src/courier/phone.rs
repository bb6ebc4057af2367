//! The job that texts a code to a number which a user wants to add.

use serde::{Deserialize, Serialize};

use super::code::{self, Filed, Filing};
use super::errand::{Errand, Progress};
use crate::account::{Identifier, StoredIdentifier, UserId};
use crate::error::Error;
use crate::notify::{Channel, MessageKind, Recipient};

#[derive(Serialize, Deserialize)]
pub(crate) struct PhoneCode {
    pub user_id: UserId,
    #[serde(with = "StoredIdentifier")]
    pub phone: Identifier,
}

pub(super) async fn run(errand: &Errand<'_>, task: &PhoneCode) -> Result<Progress, Error> {
    let skip = |reason| errand.skip(Some(&task.user_id), reason);
    if errand.services.now() >= errand.header.at + errand.settings.config.code.lifetime {
        return Ok(skip("expired").await);
    }
    let Some(user) = errand.services.find_user(&task.user_id).await? else {
        return Ok(skip("unknown_user").await);
    };
    let filing = Filing {
        identifier: &task.phone,
        enrolling: Some(&task.user_id),
        user: Some(&user),
        channels: Vec::new(),
    };
    Ok(match code::file(errand, filing).await? {
        Filed::Live(content) => {
            let recipient = Recipient::new(&user, Channel::Sms, task.phone.as_str().to_owned());
            errand.send(MessageKind::PhoneVerification, &recipient, content).await
        }
        Filed::Superseded => skip("superseded").await,
        Filed::BudgetSpent => skip("guesses_spent").await,
    })
}
