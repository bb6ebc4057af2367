//! A mail and SMS provider that delivers into a table. It holds links and codes in the clear, as
//! the users' own inboxes would.

use password_flows::notify::{Mail, MailSender, Message, NotifyError, Sms, SmsSender};
use password_flows::{BoxError, Secret, async_trait};
use serde::Serialize;

use crate::database::{Database, Param};

const COLUMNS: &str = "channel, recipient, subject, plain, html";

#[derive(Clone)]
pub struct Mailbox(pub Database);

#[derive(Serialize)]
pub struct Letter {
    channel: String,
    to: String,
    subject: String,
    text: String,
    html: String,
}

impl Mailbox {
    /// Oldest first.
    pub async fn letters(&self) -> Result<Vec<Letter>, BoxError> {
        let all = format!("SELECT {COLUMNS} FROM demo_mailbox ORDER BY arrival");
        let letter = |[channel, to, subject, text, html]: [String; 5]| Letter {
            channel,
            to,
            subject,
            text,
            html,
        };
        Ok(self.0.query(&all, &[]).await?.into_iter().map(letter).collect())
    }

    /// A retry has the same message id, and so is delivered once.
    async fn deliver(&self, message: &Message, content: [&str; 3]) -> Result<(), NotifyError> {
        let [subject, text, html] = content;
        let copies = message.cc().iter().chain(message.bcc()).map(String::as_str);
        let row = |to| {
            let id = format!("{} {to}", message.id());
            [&id, message.channel().name(), to, subject, text, html].map(Param::from)
        };
        let rows: Vec<_> = [message.to()].into_iter().chain(copies).map(row).collect();
        let columns = format!("id, {COLUMNS}");
        self.0.insert_new("demo_mailbox", &columns, &rows).await.map_err(NotifyError::temporary)
    }
}

#[async_trait]
impl MailSender for Mailbox {
    async fn send_mail(&self, mail: &Mail) -> Result<(), NotifyError> {
        let html = mail.html().map_or("", Secret::expose);
        self.deliver(mail.message(), [mail.subject(), mail.text().expose(), html]).await
    }
}

#[async_trait]
impl SmsSender for Mailbox {
    async fn send_sms(&self, sms: &Sms) -> Result<(), NotifyError> {
        self.deliver(sms.message(), ["", sms.text().expose(), ""]).await
    }
}
