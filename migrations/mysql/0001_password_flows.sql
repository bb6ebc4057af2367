-- password-flows, schema version 1. Safe to run again. Times are Unix milliseconds.

-- Reset links. `id` is a keyed digest of the token, and `owner` a digest of the user id.
CREATE TABLE IF NOT EXISTS password_flows_links (
    id BINARY(32) NOT NULL PRIMARY KEY,
    owner BINARY(32) NOT NULL,
    seq BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    ended BOOLEAN NOT NULL DEFAULT FALSE,
    data MEDIUMBLOB NOT NULL,
    INDEX password_flows_links_owner (owner, seq),
    INDEX password_flows_links_expiry (expires_at)
) ENGINE = InnoDB;

-- Codes, real and decoy. `attempts` counts misses at this code, `guesses` misses at any code
-- under this id until `guesses_until`, and `checks` every comparison.
CREATE TABLE IF NOT EXISTS password_flows_codes (
    id BINARY(32) NOT NULL PRIMARY KEY,
    owner BINARY(32) NOT NULL,
    seq BIGINT NOT NULL,
    secret BINARY(32) NOT NULL,
    expires_at BIGINT NOT NULL,
    purge_at BIGINT NOT NULL,
    ended BOOLEAN NOT NULL DEFAULT FALSE,
    attempts BIGINT NOT NULL DEFAULT 0,
    guesses BIGINT NOT NULL DEFAULT 0,
    guesses_until BIGINT NOT NULL DEFAULT 0,
    checks BIGINT NOT NULL DEFAULT 0,
    data MEDIUMBLOB NOT NULL,
    INDEX password_flows_codes_owner (owner),
    INDEX password_flows_codes_purge (purge_at)
) ENGINE = InnoDB;

-- Counters and back-offs.
CREATE TABLE IF NOT EXISTS password_flows_throttles (
    id BINARY(32) NOT NULL PRIMARY KEY,
    hits BIGINT NOT NULL DEFAULT 0,
    ends_at BIGINT NOT NULL DEFAULT 0,
    next_at BIGINT NOT NULL DEFAULT 0,
    INDEX password_flows_throttles_end (ends_at)
) ENGINE = InnoDB;

-- The courier's queue. Lane 0 is urgent, and lane 1 ordinary.
CREATE TABLE IF NOT EXISTS password_flows_jobs (
    id BINARY(16) NOT NULL PRIMARY KEY,
    lane BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    attempts BIGINT NOT NULL DEFAULT 0,
    payload MEDIUMBLOB NOT NULL,
    INDEX password_flows_jobs_due (lane, due_at)
) ENGINE = InnoDB;

-- Earlier password hashes. `fingerprint` is the SHA-256 of `hash`.
CREATE TABLE IF NOT EXISTS password_flows_history (
    entry BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
    owner BINARY(32) NOT NULL,
    fingerprint BINARY(32) NOT NULL,
    hash MEDIUMBLOB NOT NULL,
    UNIQUE (owner, fingerprint)
) ENGINE = InnoDB;

-- The migrations that have been applied. One that older releases can live with says in
-- `works_from` which version they must know.
CREATE TABLE IF NOT EXISTS password_flows_schema (
    version BIGINT NOT NULL PRIMARY KEY,
    works_from BIGINT
) ENGINE = InnoDB;
INSERT INTO password_flows_schema (version) VALUES (1) ON DUPLICATE KEY UPDATE version = version;
