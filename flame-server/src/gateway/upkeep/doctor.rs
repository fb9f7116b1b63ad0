//! The gateway's half of `flame doctor`: are the links up, and are the three roles' rows in step?
//!
//! It connects to the parties as one more gateway, so the real one may be running or not.

use std::collections::HashSet;

use anyhow::{Context, anyhow, bail};
use flame_core::PartyId;
use serde_json::json;

use super::collapsed::Suspicion;
use super::fit::{self, CeilingCheck};
use super::links::{self, LinkCheck};
use super::{erasure, vouching};
use crate::api::{Destination, Reason};
use crate::base::clock::Clock;
use crate::base::ids::{RowId, TemplateId};
use crate::base::role::Role;
use crate::base::tasks::Tasks;
use crate::config::{Limits, RoleDir};
use crate::gateway::mpc::computation;
use crate::gateway::mpc::contest::{Contest, Labels, Probe, Shape};
use crate::gateway::mpc::engine::Engine;
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::parties::{Pair, Parties, PartyLink, SLOW};
use crate::gateway::mpc::searches::Searches;
use crate::gateway::settings;
use crate::net::link::Release;
use crate::net::wire::{Reply, Request};
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::gateway::{audit, rows, subjects};
use crate::store::{Db, Sql, StoreError};

/// Large, since each batch counts as a search against a party's ceilings.
const BATCH: usize = 8192;

/// A party that lies could list rows for ever.
const MAX_ORPHANS: usize = 20_000_000;

/// A template that no session can use, or that none should.
pub struct BadTemplate {
    pub collection: String,
    pub subject: String,
    pub template: TemplateId,
    row: RowId,
    pub problem: String,
    /// One party could have made it look so, to have this subject erased.
    pub on_a_partys_word: bool,
}

struct Damage {
    template: TemplateId,
    problem: String,
    on_a_partys_word: bool,
}

#[derive(Default)]
pub struct RowCheck {
    pub checked: usize,
    pub bad: Vec<BadTemplate>,
    /// For each party, the rows that it holds and the gateway knows nothing of.
    pub orphans: [Vec<RowId>; 2],
}

impl RowCheck {
    /// Stands for exactly the templates that rest on a party's word, if there are any.
    pub fn confirmation_code(&self) -> Option<String> {
        let doubtful = self.bad.iter().filter(|bad| bad.on_a_partys_word);
        let names: Vec<_> =
            doubtful.map(|bad| format!("{} {}", bad.collection, bad.template)).collect();
        let hash = blake3::hash(names.join("\n").as_bytes());
        (!names.is_empty()).then(|| hex::encode(&hash.as_bytes()[..12]))
    }
}

/// What the API says of one collection's settings.
pub struct Advice {
    pub collection: String,
    pub warnings: Vec<String>,
    pub notices: Vec<String>,
}

pub async fn advice(db: &Db) -> Result<Vec<Advice>, StoreError> {
    let about = |collection: Collection| Advice {
        warnings: settings::warnings::warnings(&collection.settings, collection.templates),
        notices: settings::notices::notices(&collection.settings),
        collection: collection.id,
    };
    Ok(all_collections(db).await?.into_iter().map(about).collect())
}

async fn all_collections(db: &Db) -> Result<Vec<Collection>, StoreError> {
    db.read(|sql| collections::list(sql, "", i64::MAX as usize)).await
}

pub struct Doctor {
    limits: Limits,
    db: Db,
    parties: Parties,
    tasks: Tasks,
}

impl Doctor {
    /// One that checks only the links raises no alarm at the parties, and can ask them nothing.
    pub async fn connect(role_dir: &RoleDir, db: Db, links_only: bool) -> anyhow::Result<Self> {
        let tasks = Tasks::default();
        let connect = if links_only { Parties::probe } else { Parties::connect };
        let parties = connect(role_dir, &tasks)?;
        for link in parties.pairs.iter().flat_map(|pair| &pair.links) {
            let _ = tokio::time::timeout(SLOW, link.tried()).await;
        }
        Ok(Self { limits: role_dir.config.limits.clone(), db, parties, tasks })
    }

    pub fn links(&self) -> Vec<LinkCheck> {
        links::check(&self.parties)
    }

    /// Has the running gateway vouch for us. Returns false if a party may still raise its alarm.
    pub async fn introduce(&self, role_dir: &RoleDir) -> bool {
        vouching::ask_all(&role_dir.dir, &self.parties).await
    }

    pub async fn ceilings(&self) -> Result<CeilingCheck, StoreError> {
        fit::check(&self.db, &self.parties, &self.limits).await
    }

    fn pair(&self) -> anyhow::Result<&Pair> {
        self.parties.ready().first().copied().context("no pair of parties is ready")
    }

    /// Runs every row through the protocol, whose MAC check notices any that the roles disagree on.
    pub async fn rows(&self, mut progress: impl FnMut(usize)) -> anyhow::Result<RowCheck> {
        self.empty_caches().await?;
        let mut check = RowCheck::default();
        for collection in all_collections(&self.db).await? {
            let key = collection.key;
            let mut after = 0;
            loop {
                let batch =
                    self.db.read(move |sql| templates::after(sql, key, after, BATCH)).await?;
                let Some(last) = batch.last() else { break };
                after = last.id;
                check.checked += batch.len();
                for damage in self.search_for_damage(&collection, batch).await? {
                    check.bad.extend(self.name(&collection, damage).await?);
                }
                progress(check.checked);
            }
        }
        let mut unlisted: HashSet<_> = check.bad.iter().map(|bad| bad.row).collect();
        for party in PartyId::BOTH {
            check.orphans[party.index()] = self.orphans(party, &mut unlisted).await?;
        }
        // Where both parties lack a row that has not been rotated away, the honest one says so too.
        for bad in check.bad.iter_mut().filter(|bad| unlisted.contains(&bad.row)) {
            let row = bad.row;
            if self.db.read(move |sql| rows::is_live(sql, row)).await? {
                bad.problem = "both parties lack its row".into();
                bad.on_a_partys_word = false;
            }
        }
        Ok(check)
    }

    /// Adds the templates that strangers match. `post` uploads to a party, as a browser would.
    pub async fn find_collapsed(
        &self,
        check: &mut RowCheck,
        post: impl AsyncFn(Destination, Vec<u8>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let budget = self.limits.budget();
        let searches = Searches::new(&self.limits);
        let engine = Engine {
            db: &self.db,
            parties: &self.parties,
            budget: &budget,
            limits: &self.limits,
            searches: &searches,
        };
        for collection in all_collections(&self.db).await? {
            let key = collection.key;
            for suspicion in Suspicion::all_in(&collection) {
                let known = check.bad.iter().filter(|bad| bad.collection == collection.id);
                let known: HashSet<_> = known.map(|bad| bad.template).collect();
                let mut after = 0;
                loop {
                    let mut batch =
                        self.db.read(move |sql| templates::after(sql, key, after, BATCH)).await?;
                    let Some(last) = batch.last() else { break };
                    after = last.id;
                    batch.retain(|entry| !known.contains(&entry.id));
                    for template in suspicion.find_among(engine, &batch, &post).await? {
                        // The answer has passed the MAC check, so no party can have chosen it.
                        let damage = Damage {
                            template,
                            problem: suspicion.problem.into(),
                            on_a_partys_word: false,
                        };
                        check.bad.extend(self.name(&collection, damage).await?);
                    }
                }
            }
        }
        Ok(())
    }

    /// Nothing, if the template has been erased meanwhile.
    async fn name(
        &self,
        collection: &Collection,
        damage: Damage,
    ) -> anyhow::Result<Option<BadTemplate>> {
        let Damage { template, problem, on_a_partys_word } = damage;
        let key = collection.key;
        let collection = collection.id.clone();
        let name = move |sql: &mut Sql| {
            let entry = templates::after(sql, key, template - 1, 1)?
                .pop()
                .filter(|entry| entry.id == template);
            let found = entry.zip(templates::owner(sql, key, template)?);
            Ok::<_, StoreError>(found.map(|(entry, subject)| BadTemplate {
                collection,
                subject,
                template,
                row: entry.row,
                problem,
                on_a_partys_word,
            }))
        };
        Ok(self.db.read(name).await?)
    }

    /// Halves a batch that fails, until single rows are left.
    async fn search_for_damage(
        &self,
        collection: &Collection,
        batch: Vec<GalleryEntry>,
    ) -> anyhow::Result<Vec<Damage>> {
        let mut shape = Shape::new(&collection.settings, collection.settings.threshold, 0)?;
        shape.parts = shape.parts.without_floors();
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
                        shape,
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
                    let problem = format!("{role} says that it lacks its row, or cannot read it");
                    let on_a_partys_word = role != Role::Gateway;
                    bad.extend(ids.into_iter().map(|template| Damage {
                        template,
                        problem: problem.clone(),
                        on_a_partys_word,
                    }));
                }
                Err(Failure::Integrity(_)) if entries.len() == 1 => {
                    let problem =
                        "it fails the MAC check: a role's copy has changed, or a party cheats"
                            .into();
                    bad.push(Damage {
                        template: entries.remove(0).id,
                        problem,
                        on_a_partys_word: true,
                    });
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
        bad.sort_by_key(|damage| damage.template);
        Ok(bad)
    }

    /// Or a row that a party's disk has lost would pass for as long as it is cached.
    async fn empty_caches(&self) -> anyhow::Result<()> {
        for link in self.parties.ready().into_iter().flat_map(|pair| &pair.links) {
            empty_cache(link).await?;
        }
        Ok(())
    }

    /// Also takes the party's rows out of `unlisted`.
    async fn orphans(
        &self,
        party: PartyId,
        unlisted: &mut HashSet<RowId>,
    ) -> anyhow::Result<Vec<RowId>> {
        let link = &self.pair()?.links[party.index()];
        let mut orphans = Vec::new();
        let mut after = 0;
        loop {
            let listed = inventory(link, after).await?;
            let Some(&last) = listed.last() else { return Ok(orphans) };
            unlisted.retain(|row| listed.binary_search(row).is_err());
            let mut unknown = self.db.read(move |sql| rows::unknown(sql, party, &listed)).await?;
            if !unknown.is_empty() {
                // Some may simply have been erased since they were listed.
                let still = inventory(link, after).await?;
                unknown.retain(|row| still.binary_search(row).is_ok());
            }
            orphans.extend(unknown);
            if orphans.len() > MAX_ORPHANS {
                bail!(
                    "{} lists over {MAX_ORPHANS} rows that the gateway does not know",
                    Role::from(party)
                );
            }
            after = last;
        }
    }

    /// Erases the bad templates, and the orphans, the latter only at the party that named them.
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
        for (party, orphans) in PartyId::BOTH.into_iter().zip(check.orphans) {
            let discard = move |sql: &mut Sql| {
                orphans.iter().try_for_each(|&row| rows::discard_orphan(sql, party, row))
            };
            self.db.write(discard).await?;
            erasure::erase_due(&self.db, &self.parties, &clock, party).await?;
        }
        Ok(())
    }
}

async fn empty_cache(link: &PartyLink) -> anyhow::Result<()> {
    if link.release() < Release::V0_3 {
        return inventory(link, 0).await.map(drop);
    }
    match link.call(&Request::EmptyCache, None, SLOW).await {
        Some(Reply::Done) => Ok(()),
        _ => Err(anyhow!("{} did not empty its cache", Role::from(link.remote.party))),
    }
}

async fn inventory(link: &PartyLink, after: RowId) -> anyhow::Result<Vec<RowId>> {
    match link.call(&Request::Inventory { after }, None, SLOW).await {
        Some(Reply::Rows(rows)) if rows.iter().all(|&row| row > after) => Ok(rows),
        _ => Err(anyhow!("{} did not list its rows", Role::from(link.remote.party))),
    }
}

impl Drop for Doctor {
    fn drop(&mut self) {
        self.tasks.stopped.cancel();
    }
}
