-- Times are milliseconds since 1970. Users' text is held as UTF-8 bytes.

CREATE TABLE counters (name TEXT PRIMARY KEY, value BIGINT NOT NULL) WITHOUT ROWID;
INSERT INTO counters VALUES ('last_row', 0), ('rotate_below', 0), ('rotation_skipped', 0);

CREATE TABLE api_keys (
    hash BLOB PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    name BLOB NOT NULL,
    collection_id TEXT,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT
) WITHOUT ROWID;

-- `collection` is random, so nothing carries over to a later collection with the same id.
CREATE TABLE collections (
    collection BIGINT PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

-- Apart from the settings, which are large and seldom change.
CREATE TABLE collection_counts (
    collection BIGINT PRIMARY KEY,
    templates BIGINT NOT NULL,
    last_template BIGINT NOT NULL,
    searches BIGINT NOT NULL,
    searches_since BIGINT NOT NULL
) WITHOUT ROWID;

CREATE TABLE subjects (
    collection BIGINT NOT NULL,
    subject BLOB NOT NULL,
    failures BIGINT NOT NULL,
    failed_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (collection, subject)
) WITHOUT ROWID;

CREATE TABLE templates (
    collection BIGINT NOT NULL,
    id BIGINT NOT NULL,
    subject BLOB NOT NULL,
    reference BLOB,
    row_id BIGINT NOT NULL UNIQUE,
    slot BIGINT NOT NULL,
    PRIMARY KEY (collection, id)
) WITHOUT ROWID;
CREATE INDEX templates_by_subject ON templates (collection, subject);

-- Rows that the parties may have stored, for an enrolment or to replace another, not yet committed.
CREATE TABLE pending_rows (
    row_id BIGINT PRIMARY KEY,
    collection BIGINT NOT NULL,
    subject BLOB,
    replaces BIGINT,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;

CREATE TABLE erasures (
    party BIGINT NOT NULL,
    row_id BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    PRIMARY KEY (party, row_id)
) WITHOUT ROWID;

-- Ids begin with the time, so old sessions are at the front.
CREATE TABLE sessions (
    id BLOB PRIMARY KEY,
    terms TEXT NOT NULL,
    token_hash BLOB NOT NULL,
    salt BLOB,
    claim_hash BLOB,
    decision TEXT,
    redeemed BIGINT NOT NULL
) WITHOUT ROWID;

CREATE TABLE audit (id SERIAL_KEY, at BIGINT NOT NULL, event TEXT NOT NULL);
