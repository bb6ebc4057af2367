//! The job queue in Redis: two lanes sorted by due time, and hashes of attempts and payloads.
//! The four keys share a hash tag, and never expire.

use async_trait::async_trait;
use redis::{Script, ScriptInvocation};

use super::{RedisStore, scripts};
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{Job, Lease, Outbox, StoreFull};
use crate::token::JobId;

scripts! {
    PUSH = "
        local urgent, ordinary, attempts, payloads = unpack(KEYS)
        local id, is_urgent, due_at, payload, capacity = unpack(ARGV)
        local lane = is_urgent == '1' and urgent or ordinary
        if redis.call('HEXISTS', attempts, id) == 1 then return 1 end
        if redis.call('ZCARD', lane) >= tonumber(capacity) then return 0 end
        redis.call('HSET', payloads, id, payload)
        redis.call('HSET', attempts, id, 0)
        redis.call('ZADD', lane, due_at, id)
        return 1";

    /// Its first write frees memory, after which a full server lets a script write on. So the
    /// queue drains even then. A payload that was evicted comes back empty, as a damaged job.
    CLAIM = "
        local urgent, ordinary, attempts, payloads = unpack(KEYS)
        local now, leased_until, limit = unpack(ARGV)
        local leases = {}
        for _, lane in ipairs({urgent, ordinary}) do
            local due = redis.call('ZRANGEBYSCORE', lane, '-inf', now, 'LIMIT', 0, limit - #leases)
            for _, id in ipairs(due) do
                redis.call('ZREM', lane, id)
                redis.call('ZADD', lane, leased_until, id)
                local attempt = redis.call('HINCRBY', attempts, id, 1)
                leases[#leases + 1] = {id, attempt, redis.call('HGET', payloads, id) or ''}
            end
        end
        return leases";

    RESCHEDULE = "
        local urgent, ordinary, attempts, payloads = unpack(KEYS)
        local id, held, due_at, payload = unpack(ARGV)
        if redis.call('HGET', attempts, id) ~= held then return end
        redis.call('HSET', payloads, id, payload)
        redis.call('ZADD', urgent, 'XX', due_at, id)
        redis.call('ZADD', ordinary, 'XX', due_at, id)";

    FINISH = "
        local urgent, ordinary, attempts, payloads = unpack(KEYS)
        local id, held = unpack(ARGV)
        if redis.call('HGET', attempts, id) ~= held then return end
        redis.call('ZREM', urgent, id)
        redis.call('ZREM', ordinary, id)
        redis.call('HDEL', attempts, id)
        redis.call('HDEL', payloads, id)";
}

impl RedisStore {
    fn on_queue<'a>(&self, script: &'a Script) -> ScriptInvocation<'a> {
        let names = ["urgent", "ordinary", "attempts", "payloads"];
        script.key(&names.map(|name| self.key(format_args!("{{jobs}}:{name}"))))
    }
}

#[async_trait]
impl Outbox for RedisStore {
    fn is_shared(&self) -> bool {
        true
    }

    async fn push(&self, job: Job) -> Result<(), BoxError> {
        let mut call = self.on_queue(&PUSH);
        call.arg(job.id.as_bytes()).arg(job.urgent).arg(job.due_at.unix_millis()).arg(job.payload);
        let queued = self.run(call.arg(self.outbox_capacity)).await?;
        if queued { Ok(()) } else { Err(StoreFull.into()) }
    }

    async fn claim(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: u32,
    ) -> Result<Vec<Lease>, BoxError> {
        let times = [now, until].map(Timestamp::unix_millis);
        let leases: Vec<(Vec<u8>, u32, Vec<u8>)> =
            self.run(self.on_queue(&CLAIM).arg(&times).arg(limit)).await?;
        let lease = |(id, attempts, payload): (Vec<u8>, _, _)| {
            Ok(Lease::new(id.as_slice().try_into()?, attempts, payload))
        };
        leases.into_iter().map(lease).collect()
    }

    async fn reschedule(&self, lease: Lease, due_at: Timestamp) -> Result<(), BoxError> {
        let mut call = self.on_queue(&RESCHEDULE);
        call.arg(lease.id.as_bytes()).arg(lease.attempts);
        self.run(call.arg(due_at.unix_millis()).arg(lease.payload)).await
    }

    async fn finish(&self, id: JobId, attempts: u32) -> Result<(), BoxError> {
        self.run(self.on_queue(&FINISH).arg(id.as_bytes()).arg(attempts)).await
    }
}
