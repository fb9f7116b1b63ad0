//! Where secrets are kept, so that erasing one leaves no copy in a SQLite file.
//!
//! SQLite moves records between pages as a table grows and shrinks, and even `secure_delete` leaves
//! stale copies behind when it does. So this table is only ever appended to or overwritten with as
//! many bytes, neither of which moves a record. A released slot is zeroed, and later used again.

use super::error::Result;
use super::sql::{Sql, Value, values};

pub type Slot = i64;

pub fn put(sql: &mut Sql, secret: &[u8]) -> Result<Slot> {
    let size = secret.len() as i64;
    let free = "SELECT slot FROM vault_free WHERE size = $1 LIMIT 1 FOR UPDATE SKIP LOCKED";
    let Some(slot) = sql.ints(free, values![size])?.pop() else {
        return sql.int("INSERT INTO vault (secret) VALUES ($1) RETURNING slot", values![secret]);
    };
    sql.execute("DELETE FROM vault_free WHERE size = $1 AND slot = $2", values![size, slot])?;
    overwrite(sql, slot, secret).map(|()| slot)
}

/// The new secret has the old one's length.
pub fn overwrite(sql: &mut Sql, slot: Slot, secret: &[u8]) -> Result<()> {
    sql.execute("UPDATE vault SET secret = $2 WHERE slot = $1", values![slot, secret]).map(drop)
}

/// Zeroes and frees the slots that the query `slots` gives.
pub fn release(sql: &mut Sql, slots: &str, values: &[Value]) -> Result<()> {
    let zeros = sql.pick("zeroblob(length(secret))", "decode(repeat('00', length(secret)), 'hex')");
    sql.execute(&format!("UPDATE vault SET secret = {zeros} WHERE slot IN ({slots})"), values)?;
    let freed = format!("SELECT length(secret), slot FROM vault WHERE slot IN ({slots})");
    sql.execute(&format!("INSERT INTO vault_free (size, slot) {freed}"), values).map(drop)
}
