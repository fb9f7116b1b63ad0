CREATE TABLE masked_rows (id BIGINT PRIMARY KEY, slot BIGINT NOT NULL) WITHOUT ROWID;
CREATE INDEX erasure_marks ON masked_rows (slot) WHERE slot < 0;
