//! Sits between the flows and each part that they call: it records, yields, fails or hangs.

use std::any::Any;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use futures_util::future;
use password_flows::store::*;
use password_flows::{
    BoxError, Identifier, JobId, PasswordHash, Timestamp, User, UserId, async_trait,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    Fail,
    Hang,
}

type Action = Box<dyn FnOnce() + Send>;
type Edit = Box<dyn FnMut(&mut dyn Any) + Send>;

/// Each call has two checkpoints: before it takes effect, and after.
#[derive(Default)]
struct State {
    calls: Vec<&'static str>,
    arguments: String,
    checkpoints: usize,
    planned: Option<(usize, Fault)>,
    standing: Vec<(&'static str, Fault)>,
    tripped: Option<&'static str>,
    on_call: Option<(&'static str, Action)>,
    gathering: Option<(&'static str, usize)>,
    edit: Option<(&'static str, Edit)>,
    yielding: bool,
}

#[derive(Clone, Default)]
pub struct Probe(Arc<Mutex<State>>);

impl Probe {
    fn with<T>(&self, use_it: impl FnOnce(&mut State) -> T) -> T {
        use_it(&mut self.0.lock().unwrap())
    }

    /// The calls since this was last asked.
    pub fn take_calls(&self) -> Vec<&'static str> {
        self.with(|state| std::mem::take(&mut state.calls))
    }

    /// Everything that any part was ever given.
    pub fn arguments(&self) -> String {
        self.with(|state| state.arguments.clone())
    }

    pub fn checkpoints(&self) -> usize {
        self.with(|state| state.checkpoints)
    }

    pub fn yield_at_every_call(&self) {
        self.with(|state| state.yielding = true);
    }

    /// One fault, `ahead` checkpoints from now.
    pub fn plan(&self, ahead: usize, fault: Fault) {
        self.with(|state| {
            (state.planned, state.tripped) = (Some((state.checkpoints + ahead, fault)), None)
        });
    }

    /// The fault on every call of this name, before it takes effect.
    pub fn always(&self, call: &'static str, fault: Fault) {
        self.with(|state| state.standing.push((call, fault)));
    }

    /// Runs `action` once, just before the next call of this name.
    pub fn before(&self, call: &'static str, action: impl FnOnce() + Send + 'static) {
        self.with(|state| state.on_call = Some((call, Box::new(action))));
    }

    /// Holds calls of this name until `callers` of them are waiting.
    pub fn gather(&self, call: &'static str, callers: usize) {
        self.with(|state| state.gathering = Some((call, callers)));
    }

    /// Changes what each call of this name answers.
    pub fn edit<T: 'static>(
        &self,
        call: &'static str,
        mut change: impl FnMut(&mut T) + Send + 'static,
    ) {
        let edit: Edit = Box::new(move |answer| change(answer.downcast_mut().unwrap()));
        self.with(|state| state.edit = Some((call, edit)));
    }

    pub fn heal(&self) {
        self.with(|state| {
            (state.planned, state.standing, state.tripped) = (None, Vec::new(), None)
        });
    }

    /// The call that last met a fault.
    pub fn tripped(&self) -> Option<&'static str> {
        self.with(|state| state.tripped)
    }

    /// Polls `work` until it ends or meets a fault, and in that case drops it.
    pub async fn until_tripped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = Box::pin(work);
        future::poll_fn(|cx| match work.as_mut().poll(cx) {
            Poll::Ready(value) => Poll::Ready(Some(value)),
            Poll::Pending if self.tripped().is_some() => Poll::Ready(None),
            Poll::Pending => Poll::Pending,
        })
        .await
    }

    pub async fn around<T: 'static>(
        &self,
        call: &'static str,
        arguments: String,
        work: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, BoxError> {
        let action = self.with(|state| {
            state.calls.push(call);
            state.arguments += &format!("{call}({arguments})\n");
            if let Some((_, missing)) = state.gathering.as_mut().filter(|(name, _)| *name == call) {
                *missing = missing.saturating_sub(1);
            }
            state.on_call.take_if(|(name, _)| *name == call)
        });
        action.into_iter().for_each(|(_, action)| action());
        while self.with(|state| {
            state.gathering.is_some_and(|(name, missing)| name == call && missing > 0)
        }) {
            yield_once().await;
        }
        self.checkpoint(call).await?;
        let mut result = work.await;
        self.with(|state| {
            if let (Some((_, edit)), Ok(answer)) =
                (state.edit.as_mut().filter(|(name, _)| *name == call), &mut result)
            {
                edit(answer);
            }
        });
        self.checkpoint(call).await?;
        result
    }

    async fn checkpoint(&self, call: &'static str) -> Result<(), BoxError> {
        let (fault, yielding) = self.with(|state| {
            let here = state.checkpoints;
            state.checkpoints += 1;
            let planned = state.planned.filter(|(at, _)| *at == here).map(|(_, fault)| fault);
            let fault = planned.or(state
                .standing
                .iter()
                .find(|(name, _)| *name == call)
                .map(|(_, fault)| *fault));
            state.tripped = fault.map(|_| call).or(state.tripped);
            (fault, state.yielding)
        });
        match fault {
            Some(Fault::Fail) => return Err(format!("{call} is down").into()),
            Some(Fault::Hang) => future::pending().await,
            None if yielding => yield_once().await,
            None => {}
        }
        Ok(())
    }
}

pub async fn yield_once() {
    let mut first = true;
    future::poll_fn(|cx| {
        cx.waker().wake_by_ref();
        if std::mem::take(&mut first) { Poll::Pending } else { Poll::Ready(()) }
    })
    .await;
}

#[derive(Clone)]
pub struct Probed<T> {
    pub inner: T,
    pub probe: Probe,
    /// Whether the outbox claims that other processes can reach it.
    pub shared: bool,
}

/// Shows stored bytes as the text that they are, so that a search for a secret can find it.
fn shown(arguments: &dyn Debug, bytes: &[u8]) -> String {
    format!("{arguments:?} {}", String::from_utf8_lossy(bytes))
}

macro_rules! probed {
    ($trait:ident { $($extra:item)? } $($name:ident($($arg:ident: $type:ty),*) -> $result:ty $(, $bytes:expr)?;)*) => {
        #[async_trait]
        impl<T: $trait> $trait for Probed<T> {
            $($extra)?
            $(async fn $name(&self, $($arg: $type),*) -> Result<$result, BoxError> {
                let arguments = shown(&($(&$arg,)*), [$($bytes.as_slice(),)? &[]][0]);
                self.probe.around(stringify!($name), arguments, self.inner.$name($($arg),*)).await
            })*
        }
    };
}

probed! { UserStore {}
    find_by_id(id: &UserId) -> Option<User>;
    find_by_identifier(identifier: &Identifier) -> Vec<User>;
    replace_password(swap: &PasswordSwap) -> bool;
}

probed! { PhoneEnrollment {}
    is_phone_taken(phone: &str, except: &UserId) -> bool;
    replace_password_and_phone(swap: &PasswordSwap, phone: &str) -> PhoneSwap;
}

probed! { TokenStore {}
    file_link(link: &TokenRecord, max_live: u32, now: Timestamp) -> bool, link.data;
    find_link(key: &Digest) -> Option<StoredToken>;
    file_code(code: &TokenRecord, secret: &Digest, now: Timestamp) -> CodeFiled, code.data;
    try_code(guess: &CodeGuess) -> CodeVerdict;
    end_all(owner: &Digest, before: i64) -> ();
    purge_tokens(now: Timestamp) -> bool;
}

probed! { ThrottleStore {}
    hit(counter: &Counter, now: Timestamp) -> Tally;
    peek(key: &Digest, now: Timestamp) -> Option<Tally>;
    refund(key: &Digest, ends_at: Timestamp) -> ();
    pace(backoff: &Backoff, now: Timestamp) -> bool;
    clear(keys: &[Digest]) -> ();
    purge_throttles(now: Timestamp) -> bool;
}

probed! { Outbox { fn is_shared(&self) -> bool { self.shared } }
    push(job: Job) -> (), job.payload;
    claim(now: Timestamp, until: Timestamp, limit: u32) -> Vec<Lease>;
    reschedule(lease: Lease, due_at: Timestamp) -> (), lease.payload;
    finish(id: JobId, attempts: u32) -> ();
}

probed! { PasswordHistory {}
    record(user: &UserId, hash: &PasswordHash, keep: u32) -> ();
    recent(user: &UserId, limit: u32) -> Vec<PasswordHash>;
    forget(user: &UserId) -> ();
}
