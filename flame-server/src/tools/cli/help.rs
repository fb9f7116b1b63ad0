//! What `--help` adds below a command's options: the details that the manual leaves to it.

pub const CEILINGS: &str = "\
What is counted:
  A yes-or-no run over 33 rows or fewer counts against every row in it, a stored probe included.
  Every other run counts as one search, whatever its size. So does each piece of a search for
  duplicates, and each large batch of `flame doctor`.
  A run counts once both parties hold the same upload. Opening a session or storing a row is free.
  So is a session that has to wait, is locked or has lost its device, if all roles run 0.3 or later.
  A day or an hour starts with its first run. A rotated row keeps its count.
  The counts are in the party's database, so they outlast a restart and hold across its servers.
  While that database cannot be written, logins fail.";

pub const DOCTOR: &str = "\
If it says:
  unreachable              start that role, or correct its link address or the firewall
  it shows [fingerprint]   ask its operator whether that is their new key; if so, `flame trust` it
  it does not trust ours   its operator runs `flame trust` with this role's fingerprint
  turned away              its operator allows this machine's address, with `flame trust`
  version mismatch         upgrade the older role
  too old                  its operator upgrades, or you lower --least-release with `flame trust`
  it is damaged            restore this role's database

A WARNING line is about a collection's settings, and does not change the exit status. One also says
if a party's ceilings cannot serve the collection: if failed attempts could leave a subject fewer
than 10 runs in a day, if a unique one could not take 100 sign-ups in an hour, or if they have
refused any of its sessions in the last day.

Rows are checked 8,192 at a time. Without a confirmation code, dropping erases only what no single
party can fake: the gateway's own damaged seeds, rows that both parties lack, and rows that the
gateway does not know.

Finding collapsed templates uploads a probe that is no face to the parties' public URLs. It takes up
to three runs a row, which count against their ceilings.";

pub const AUDIT: &str = "\
Every event has `id`, `at` and `event`. Where they apply, it also has `key`, `collection`,
`subject`, `session`, `outcome`, `reason` and `device`.

Events:
  enrolment, outcome, session_cancelled
  subject_deleted, subject_unlocked, subject_renamed, subject_merged, subject_revoked
  authenticate_locked
  template_deleted, template_learned
  device_added, device_removed, terminal_added, terminal_removed
  collection_created, collection_updated, collection_deleted
  key_created, key_revoked
  rotation_started, rotation_finished, restored, failover";
