-- `misses` are those not yet regained at `misses_since`.
ALTER TABLE subjects ADD COLUMN misses BIGINT NOT NULL DEFAULT 0;
ALTER TABLE subjects ADD COLUMN misses_since BIGINT NOT NULL DEFAULT 0;
ALTER TABLE subjects ADD COLUMN nearer_subjects BIGINT NOT NULL DEFAULT 0;
ALTER TABLE subjects ADD COLUMN learned_at BIGINT NOT NULL DEFAULT 0;
UPDATE subjects SET misses = failures, misses_since = failed_at WHERE failures > 0;

-- `visitor` is a hash, since it may stand for an address.
CREATE TABLE visitors (
    collection BIGINT NOT NULL,
    visitor TEXT NOT NULL,
    misses BIGINT NOT NULL,
    misses_since BIGINT NOT NULL,
    forget_at BIGINT NOT NULL,
    PRIMARY KEY (collection, visitor)
) WITHOUT ROWID;
CREATE INDEX visitors_by_time ON visitors (forget_at);

ALTER TABLE templates ADD COLUMN learned BIGINT NOT NULL DEFAULT 0;

-- Learned templates that newer ones have replaced. Sessions that matched them still stand.
CREATE TABLE retired_templates (
    collection BIGINT NOT NULL,
    id BIGINT NOT NULL,
    subject BLOB NOT NULL,
    retired_at BIGINT NOT NULL,
    PRIMARY KEY (collection, id)
) WITHOUT ROWID;

-- `credential` is what a claim names the device by: a passkey's id, or a browser's public key.
CREATE TABLE devices (
    collection BIGINT NOT NULL,
    subject BLOB NOT NULL,
    kind TEXT NOT NULL,
    credential BLOB NOT NULL,
    id TEXT NOT NULL,
    public_key BLOB NOT NULL,
    created_at BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    PRIMARY KEY (collection, subject, kind, credential)
) WITHOUT ROWID;

CREATE TABLE terminals (
    collection BIGINT NOT NULL,
    id TEXT NOT NULL,
    name BLOB NOT NULL,
    public_key BLOB NOT NULL,
    created_at BIGINT NOT NULL,
    last_used_at BIGINT,
    PRIMARY KEY (collection, id),
    UNIQUE (collection, public_key)
) WITHOUT ROWID;

ALTER TABLE sessions ADD COLUMN device TEXT;
ALTER TABLE sessions ADD COLUMN redemption_hash BLOB;
ALTER TABLE sessions ADD COLUMN alive_until BIGINT NOT NULL DEFAULT 0;

-- The latest templates that were erased, or got another row or subject, for gateways that keep a
-- collection in memory.
CREATE TABLE gallery_changes (
    collection BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    mark BIGINT NOT NULL,
    template BIGINT NOT NULL,
    PRIMARY KEY (collection, revision)
) WITHOUT ROWID;
