-- The id under which a rotated row was first stored. NULL for a row that still has it.
ALTER TABLE masked_rows ADD COLUMN origin BIGINT;

CREATE TABLE ceilings_spent (
    kind TEXT NOT NULL,
    origin BIGINT NOT NULL,
    runs BIGINT NOT NULL,
    ends_at BIGINT NOT NULL,
    PRIMARY KEY (kind, origin)
) WITHOUT ROWID;
