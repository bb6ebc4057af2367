-- password-flows, schema version 1. Safe to run again. Times are Unix milliseconds.

-- Reset links. `id` is a keyed digest of the token, and `owner` a digest of the user id.
CREATE TABLE IF NOT EXISTS password_flows_links (
    id BYTEA NOT NULL PRIMARY KEY,
    owner BYTEA NOT NULL,
    seq BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    ended BOOLEAN NOT NULL DEFAULT FALSE,
    data BYTEA NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_links_owner ON password_flows_links (owner, seq);
CREATE INDEX IF NOT EXISTS password_flows_links_expiry ON password_flows_links (expires_at);

-- Codes, real and decoy. `attempts` counts misses at this code, `guesses` misses at any code
-- under this id until `guesses_until`, and `checks` every comparison.
CREATE TABLE IF NOT EXISTS password_flows_codes (
    id BYTEA NOT NULL PRIMARY KEY,
    owner BYTEA NOT NULL,
    seq BIGINT NOT NULL,
    secret BYTEA NOT NULL,
    expires_at BIGINT NOT NULL,
    purge_at BIGINT NOT NULL,
    ended BOOLEAN NOT NULL DEFAULT FALSE,
    attempts BIGINT NOT NULL DEFAULT 0,
    guesses BIGINT NOT NULL DEFAULT 0,
    guesses_until BIGINT NOT NULL DEFAULT 0,
    checks BIGINT NOT NULL DEFAULT 0,
    data BYTEA NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_codes_owner ON password_flows_codes (owner);
CREATE INDEX IF NOT EXISTS password_flows_codes_purge ON password_flows_codes (purge_at);

-- Counters and back-offs.
CREATE TABLE IF NOT EXISTS password_flows_throttles (
    id BYTEA NOT NULL PRIMARY KEY,
    hits BIGINT NOT NULL DEFAULT 0,
    ends_at BIGINT NOT NULL DEFAULT 0,
    next_at BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS password_flows_throttles_end ON password_flows_throttles (ends_at);

-- The courier's queue. Lane 0 is urgent, and lane 1 ordinary.
CREATE TABLE IF NOT EXISTS password_flows_jobs (
    id BYTEA NOT NULL PRIMARY KEY,
    lane BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    attempts BIGINT NOT NULL DEFAULT 0,
    payload BYTEA NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_jobs_due ON password_flows_jobs (lane, due_at);

-- Earlier password hashes. `fingerprint` is the SHA-256 of `hash`.
CREATE TABLE IF NOT EXISTS password_flows_history (
    entry BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    owner BYTEA NOT NULL,
    fingerprint BYTEA NOT NULL,
    hash BYTEA NOT NULL,
    UNIQUE (owner, fingerprint)
);

-- The migrations that have been applied. One that older releases can live with says in
-- `works_from` which version they must know.
CREATE TABLE IF NOT EXISTS password_flows_schema (
    version BIGINT NOT NULL PRIMARY KEY,
    works_from BIGINT
);
INSERT INTO password_flows_schema (version) VALUES (1) ON CONFLICT DO NOTHING;
