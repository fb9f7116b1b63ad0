//! Looking into the roles' files from outside.

use std::collections::HashSet;
use std::path::Path;

use flame_server::base::role::Role;
use rusqlite::Connection;

use super::Site;

const PIECE: usize = 16;

pub fn open(site: &Site, role: Role) -> Connection {
    Connection::open(site[role].database()).unwrap()
}

/// The id that the parties know a subject's first template by.
pub fn row_of(site: &Site, subject: &str) -> i64 {
    let query = "SELECT row_id FROM templates WHERE subject = ?1 ORDER BY id";
    open(site, Role::Gateway).query_row(query, [subject.as_bytes()], |row| row.get(0)).unwrap()
}

fn slot_of(role: Role) -> &'static str {
    match role {
        Role::Gateway => "(SELECT slot FROM templates WHERE row_id = ?1)",
        _ => "(SELECT slot FROM masked_rows WHERE id = ?1)",
    }
}

/// A party's masked row and seed, or the gateway's two seeds.
pub fn secret(site: &Site, role: Role, row: i64) -> Vec<u8> {
    let query = format!("SELECT secret FROM vault WHERE slot = {}", slot_of(role));
    open(site, role).query_row(&query, [row], |row| row.get(0)).unwrap()
}

pub fn damage(site: &Site, role: Role, subject: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let row = row_of(site, subject);
    let mut secret = secret(site, role, row);
    change(&mut secret);
    let statement = format!("UPDATE vault SET secret = ?2 WHERE slot = {}", slot_of(role));
    assert_eq!(open(site, role).execute(&statement, (row, secret)).unwrap(), 1);
}

/// Short pieces of stored secrets, so that a part of one is found as well as the whole.
#[derive(Default)]
pub struct Traces(HashSet<[u8; PIECE]>);

impl Traces {
    /// Adds what all three roles now hold for a subject.
    pub fn add(&mut self, site: &Site, subject: &str) {
        let row = row_of(site, subject);
        for role in Role::ALL {
            self.add_secret(&secret(site, role, row));
        }
    }

    pub fn add_secret(&mut self, secret: &[u8]) {
        // Counted from the end, each seed at the gateway is a piece of its own.
        self.0.extend(secret.as_rchunks().1);
    }

    /// How many pieces are in any of the files in a folder.
    pub fn found_in(&self, dir: &Path) -> usize {
        let start = |piece: &[u8]| u32::from_le_bytes([piece[0], piece[1], piece[2], 0]) as usize;
        // Hashing every position would take long without optimisation.
        let mut starts = vec![false; 1 << 24];
        self.0.iter().for_each(|piece| starts[start(piece)] = true);
        let mut found: HashSet<&[u8; PIECE]> = HashSet::new();
        for file in std::fs::read_dir(dir).unwrap() {
            let bytes = std::fs::read(file.unwrap().path()).unwrap_or_default();
            let candidates = bytes.windows(PIECE).filter(|window| starts[start(window)]);
            found.extend(candidates.filter_map(|window| self.0.get(window)));
        }
        found.len()
    }

    #[track_caller]
    pub fn assert_gone(&self, site: &Site) {
        assert!(!self.0.is_empty());
        for role in Role::ALL {
            assert_eq!(self.found_in(&site[role].dir), 0, "pieces are left in {role}'s files");
        }
    }
}
