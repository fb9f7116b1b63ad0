ALTER TABLE subjects ADD COLUMN devices_version BIGINT NOT NULL DEFAULT 0;
UPDATE subjects SET devices_version = RANDOM_NUMBER;
-- 1 once it has been revoked.
ALTER TABLE subjects ADD COLUMN needs_device BIGINT NOT NULL DEFAULT 0;

-- The id of the device on which a template was learned. Release 0.2 did not record it.
ALTER TABLE templates ADD COLUMN learned_on TEXT;

ALTER TABLE devices ADD COLUMN name BLOB;
CREATE INDEX devices_by_credential ON devices (collection, credential);

-- What has been taken back, for as long as a session from before may remain. `subject` is null for
-- a terminal, and `key_hash` is null where the subject itself was revoked.
ALTER TABLE collection_counts ADD COLUMN last_removal BIGINT NOT NULL DEFAULT 0;
CREATE TABLE removals (
    collection BIGINT NOT NULL,
    number BIGINT NOT NULL,
    subject BLOB,
    key_hash BLOB,
    removed_at BIGINT NOT NULL,
    PRIMARY KEY (collection, number)
) WITHOUT ROWID;

-- The highest id that has been purged from the audit log.
INSERT INTO counters SELECT 'last_purged_event', COALESCE(MIN(id) - 1, 0) FROM audit;
