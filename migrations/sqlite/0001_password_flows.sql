-- password-flows, schema version 1. Safe to run again. Times are Unix milliseconds.

-- Reset links. `id` is a keyed digest of the token, and `owner` a digest of the user id.
CREATE TABLE IF NOT EXISTS password_flows_links (
    id BLOB NOT NULL PRIMARY KEY,
    owner BLOB NOT NULL,
    seq INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    ended INTEGER NOT NULL DEFAULT FALSE,
    data BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_links_owner ON password_flows_links (owner, seq);
CREATE INDEX IF NOT EXISTS password_flows_links_expiry ON password_flows_links (expires_at);

-- Codes, real and decoy. `attempts` counts misses at this code, `guesses` misses at any code
-- under this id until `guesses_until`, and `checks` every comparison.
CREATE TABLE IF NOT EXISTS password_flows_codes (
    id BLOB NOT NULL PRIMARY KEY,
    owner BLOB NOT NULL,
    seq INTEGER NOT NULL,
    secret BLOB NOT NULL,
    expires_at INTEGER NOT NULL,
    purge_at INTEGER NOT NULL,
    ended INTEGER NOT NULL DEFAULT FALSE,
    attempts INTEGER NOT NULL DEFAULT 0,
    guesses INTEGER NOT NULL DEFAULT 0,
    guesses_until INTEGER NOT NULL DEFAULT 0,
    checks INTEGER NOT NULL DEFAULT 0,
    data BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_codes_owner ON password_flows_codes (owner);
CREATE INDEX IF NOT EXISTS password_flows_codes_purge ON password_flows_codes (purge_at);

-- Counters and back-offs.
CREATE TABLE IF NOT EXISTS password_flows_throttles (
    id BLOB NOT NULL PRIMARY KEY,
    hits INTEGER NOT NULL DEFAULT 0,
    ends_at INTEGER NOT NULL DEFAULT 0,
    next_at INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS password_flows_throttles_end ON password_flows_throttles (ends_at);

-- The courier's queue. Lane 0 is urgent, and lane 1 ordinary.
CREATE TABLE IF NOT EXISTS password_flows_jobs (
    id BLOB NOT NULL PRIMARY KEY,
    lane INTEGER NOT NULL,
    due_at INTEGER NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    payload BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS password_flows_jobs_due ON password_flows_jobs (lane, due_at);

-- Earlier password hashes. `fingerprint` is the SHA-256 of `hash`.
CREATE TABLE IF NOT EXISTS password_flows_history (
    entry INTEGER PRIMARY KEY AUTOINCREMENT,
    owner BLOB NOT NULL,
    fingerprint BLOB NOT NULL,
    hash BLOB NOT NULL,
    UNIQUE (owner, fingerprint)
);

-- The migrations that have been applied. One that older releases can live with says in
-- `works_from` which version they must know.
CREATE TABLE IF NOT EXISTS password_flows_schema (
    version INTEGER NOT NULL PRIMARY KEY,
    works_from INTEGER
);
INSERT INTO password_flows_schema (version) VALUES (1) ON CONFLICT DO NOTHING;
