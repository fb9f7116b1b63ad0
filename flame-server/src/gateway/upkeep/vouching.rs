//! Telling the parties that a second link with our key is the doctor's, so that it raises no alarm.
//!
//! A party gives such a link a random name. The doctor leaves that name in the gateway's folder, and
//! the running gateway repeats it on its own link. So it takes the right to write in the live folder:
//! a copy of the key, the folder or the database does not do.

use std::path::{Path, PathBuf};
use std::time::Duration;

use flame_core::PartyId;
use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use crate::base::files;
use crate::base::role::Role;
use crate::gateway::mpc::parties::{Parties, PartyLink, QUICK};
use crate::net::link::Release;
use crate::net::wire::{Reply, Request};

/// The file's name, but for the link's at its end.
fn prefix(pair: u32, party: PartyId) -> String {
    format!("doctor-at-{}-of-pair-{pair}-", Role::from(party))
}

/// The doctor's side. Returns false if a party may take our link for a thief's.
pub async fn ask_all(dir: &Path, parties: &Parties) -> bool {
    let pairs = parties.pairs.iter();
    let asked = pairs.flat_map(|pair| pair.links.iter().map(|link| ask(dir, pair.number, link)));
    join_all(asked).await.into_iter().all(|vouched| vouched)
}

async fn ask(dir: &Path, pair: u32, link: &PartyLink) -> bool {
    let Some(name) = link.name_as_second() else {
        return link.release() >= Release::V0_3 || link.health().is_err();
    };
    let file = dir.join(format!("{}{name}", prefix(pair, link.remote.party)));
    if files::touch_private(&file).is_err() {
        return false;
    }
    let taken = async {
        while file.exists() {
            sleep(Duration::from_millis(20)).await;
        }
    };
    let vouched = timeout(QUICK, taken).await.is_ok();
    let _ = std::fs::remove_file(&file);
    vouched
}

/// The running gateway's side.
pub async fn answer(dir: PathBuf, parties: &Parties) {
    let list = move || {
        let entries = std::fs::read_dir(dir).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).collect::<Vec<_>>()
    };
    for file in tokio::task::spawn_blocking(list).await.unwrap_or_default() {
        let Some((link, name)) = read(&file, parties) else { continue };
        if link.release() >= Release::V0_3
            && let Some(Reply::Done) = link.call(&Request::Vouch { link: name }, None, QUICK).await
        {
            let party = Role::from(link.remote.party);
            tracing::info!(%party, "vouched for the doctor's link");
            let _ = std::fs::remove_file(&file);
        }
    }
}

fn read<'a>(file: &Path, parties: &'a Parties) -> Option<(&'a PartyLink, i64)> {
    let file = file.file_name()?.to_str()?;
    parties.pairs.iter().find_map(|pair| {
        pair.links.iter().find_map(|link| {
            let name = file.strip_prefix(&prefix(pair.number, link.remote.party))?;
            Some((&**link, name.parse().ok()?))
        })
    })
}
