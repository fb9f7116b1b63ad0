CREATE TABLE vault (slot SERIAL_KEY, secret BLOB NOT NULL);
-- Keeps a row of a few kilobytes in the table itself, where one read finds it.
-- PostgreSQL only: ALTER TABLE vault ALTER secret SET STORAGE MAIN;
-- ANALYZE would copy sample secrets into the catalogue, where no erasure reaches.
-- PostgreSQL only: ALTER TABLE vault ALTER secret SET STATISTICS 0;

CREATE TABLE vault_free (size BIGINT NOT NULL, slot BIGINT NOT NULL, PRIMARY KEY (size, slot)) WITHOUT ROWID;
