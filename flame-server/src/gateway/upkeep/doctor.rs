//! The gateway's half of `flame doctor`: are the links up, and are the three roles' rows in step?
//!
//! It connects to the parties as one more gateway, so the real one may be running or not.

use anyhow::{Context, anyhow, bail};
use flame_core::PartyId;
use serde_json::json;

use super::erasure;
use crate::api::Reason;
use crate::base::clock::Clock;
use crate::base::ids::RowId;
use crate::base::role::Role;
use crate::base::tasks::Tasks;
use crate::config::RoleDir;
use crate::gateway::mpc::computation;
use crate::gateway::mpc::contest::{self, Contest, Labels, Probe};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::parties::{Pair, Parties, PartyLink, SLOW};
use crate::net::wire::{Reply, Request};
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::gateway::{audit, rows, subjects};
use crate::store::{Db, Sql, StoreError};

const BATCH: usize = 1024;

pub struct LinkCheck {
    pub pair: u32,
    pub role: Role,
    pub address: String,
    pub problem: Option<String>,
}

/// A template that no session can use.
pub struct BadTemplate {
    pub collection: String,
    pub subject: String,
    pub template: i64,
    pub problem: String,
}

#[derive(Default)]
pub struct RowCheck {
    pub checked: usize,
    pub bad: Vec<BadTemplate>,
    /// For each party, the rows that it holds and the gateway knows nothing of.
    pub orphans: [Vec<RowId>; 2],
}

pub struct Doctor {
    db: Db,
    parties: Parties,
    tasks: Tasks,
}

impl Doctor {
    pub async fn connect(role_dir: &RoleDir, db: Db) -> anyhow::Result<Self> {
        let tasks = Tasks::default();
        let parties = Parties::connect(role_dir, &tasks)?;
        for link in parties.pairs.iter().flat_map(|pair| &pair.links) {
            let _ = tokio::time::timeout(SLOW, link.tried()).await;
        }
        Ok(Self { db, parties, tasks })
    }

    pub fn links(&self) -> Vec<LinkCheck> {
        let mut stores = [None; 2];
        let links = self
            .parties
            .pairs
            .iter()
            .flat_map(|pair| pair.links.iter().map(|link| (pair.number, link)));
        let check = |(pair, link): (u32, &std::sync::Arc<PartyLink>)| {
            let party = link.remote.party;
            let problem = link.health().map_or_else(Some, |store| {
                let shared = *stores[party.index()].get_or_insert(store) == store;
                (!shared).then(|| {
                    "it does not share its database with the other servers in its role".into()
                })
            });
            LinkCheck { pair, role: party.into(), address: link.remote.link.clone(), problem }
        };
        links.map(check).collect()
    }

    fn pair(&self) -> anyhow::Result<&Pair> {
        self.parties.ready().first().copied().context("no pair of parties is ready")
    }

    /// Runs every row through the protocol, whose MAC check notices any that the roles disagree on.
    pub async fn rows(&self, mut progress: impl FnMut(usize)) -> anyhow::Result<RowCheck> {
        let mut check = RowCheck::default();
        for collection in self.db.read(|sql| collections::list(sql, "", i64::MAX as usize)).await? {
            let key = collection.key;
            let mut after = 0;
            loop {
                let batch =
                    self.db.read(move |sql| templates::after(sql, key, after, BATCH)).await?;
                let Some(last) = batch.last() else { break };
                after = last.id;
                check.checked += batch.len();
                for (entry, problem) in self.search_for_damage(&collection, batch).await? {
                    if let Some(subject) =
                        self.db.read(move |sql| templates::owner(sql, key, entry)).await?
                    {
                        check.bad.push(BadTemplate {
                            collection: collection.id.clone(),
                            subject,
                            template: entry,
                            problem,
                        });
                    }
                }
                progress(check.checked);
            }
        }
        for party in PartyId::BOTH {
            check.orphans[party.index()] = self.orphans(party).await?;
        }
        Ok(check)
    }

    /// Halves a batch that fails, until single rows are left.
    async fn search_for_damage(
        &self,
        collection: &Collection,
        batch: Vec<GalleryEntry>,
    ) -> anyhow::Result<Vec<(i64, String)>> {
        let plan = contest::plan(&collection.settings, collection.settings.threshold, 0)?;
        let mut suspects = vec![batch];
        let mut bad = Vec::new();
        while let Some(mut entries) = suspects.pop() {
            let Some(first) = entries.first() else { continue };
            let result = match first.seeds.clone() {
                None => Err(Failure::Unusable(Role::Gateway, vec![first.id])),
                Some(seeds) => {
                    // No row has a label, so the run tells the gateway nothing about any face.
                    let probe = Probe::Stored(first.row, seeds);
                    let labels = Labels::Nobody;
                    let contest = Contest {
                        collection: collection.key,
                        plan,
                        probe,
                        gallery: entries.clone().into(),
                        labels,
                    };
                    computation::run_stored(&self.db, self.pair()?, contest).await
                }
            };
            match result {
                Ok(_) => continue,
                Err(Failure::Unusable(role, ids)) => {
                    entries.retain(|entry| !ids.contains(&entry.id));
                    bad.extend(
                        ids.into_iter()
                            .map(|id| (id, format!("{role} lacks its row, or cannot read it"))),
                    );
                }
                Err(Failure::Integrity(_)) if entries.len() == 1 => {
                    bad.push((
                        entries.remove(0).id,
                        "it fails the MAC check: a role's copy has changed".into(),
                    ));
                }
                Err(Failure::Integrity(_)) => suspects.push(entries.split_off(entries.len() / 2)),
                Err(Failure::Unavailable(Reason::ProbeErased)) => drop(entries.remove(0)),
                Err(Failure::Unavailable(Reason::RowRotated)) => {
                    bail!("a rotation is under way; try again when it has ended")
                }
                Err(failure) => {
                    bail!("the parties could not check the rows: {}", failure.reason())
                }
            }
            suspects.push(entries);
        }
        bad.sort();
        Ok(bad)
    }

    async fn inventory(&self, party: PartyId, after: RowId) -> anyhow::Result<Vec<RowId>> {
        match self.pair()?.links[party.index()]
            .call(&Request::Inventory { after }, None, SLOW)
            .await
        {
            Some(Reply::Rows(rows)) if rows.iter().all(|&row| row > after) => Ok(rows),
            _ => Err(anyhow!("{} did not list its rows", Role::from(party))),
        }
    }

    async fn orphans(&self, party: PartyId) -> anyhow::Result<Vec<RowId>> {
        let mut orphans = Vec::new();
        let mut after = 0;
        loop {
            let listed = self.inventory(party, after).await?;
            let Some(&last) = listed.last() else { return Ok(orphans) };
            let mut unknown = self.db.read(move |sql| rows::unknown(sql, party, &listed)).await?;
            if !unknown.is_empty() {
                // Some may simply have been erased since they were listed.
                let still = self.inventory(party, after).await?;
                unknown.retain(|row| still.binary_search(row).is_ok());
            }
            orphans.extend(unknown);
            after = last;
        }
    }

    /// Erases the bad templates and the orphans, at all three roles.
    pub async fn drop_rows(&self, check: RowCheck) -> anyhow::Result<()> {
        let clock = Clock::default();
        let now = clock.now();
        for bad in check.bad {
            let erase = move |sql: &mut Sql| {
                let Some(collection) = collections::find(sql, &bad.collection)? else {
                    return Ok(());
                };
                collections::lock(sql, collection.key)?;
                subjects::delete_template(sql, collection.key, &bad.subject, bad.template)?;
                let subject = bad.subject;
                let template = bad.template.to_string();
                let event = json!({
                    "event": "template_deleted", "collection": collection.id, "subject": subject,
                    "template": template, "reason": "damaged",
                });
                audit::record(sql, now, event)
            };
            self.db.write(erase).await?;
        }
        let orphans = check.orphans.concat();
        self.db
            .write(move |sql| orphans.iter().try_for_each(|&row| rows::discard(sql, row, 0)))
            .await
            .map_err(|error: StoreError| anyhow!(error))?;
        for party in PartyId::BOTH {
            erasure::erase_due(&self.db, &self.parties, &clock, party).await?;
        }
        Ok(())
    }
}

impl Drop for Doctor {
    fn drop(&mut self) {
        self.tasks.stopped.cancel();
    }
}
