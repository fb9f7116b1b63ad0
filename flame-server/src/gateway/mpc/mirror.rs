//! One collection's templates in memory, brought up to date by reading only what has changed.

use super::gallery::Gallery;
use super::owners::Owners;
use crate::base::ids::{CollectionKey, TemplateId};
use crate::store::gateway::gallery::{self, Change, Changes, Revision};
use crate::store::gateway::templates::GalleryEntry;
use crate::store::{Db, Result};

#[derive(Default)]
pub struct Mirror {
    pub gallery: Gallery,
    pub owners: Owners,
    revision: Revision,
    /// The highest id that was ever here.
    last: TemplateId,
    /// By how much the collection's count was off when it was last read whole: 0, short of damage.
    miscount: Option<isize>,
}

impl Mirror {
    /// Afterwards it holds what the database did at one moment since the call. Returns false, and
    /// is empty, if the collection is gone or changes faster than it can be read.
    pub async fn update(&mut self, db: &Db, collection: CollectionKey) -> Result<bool> {
        if self.miscount.is_some() && self.catch_up(db, collection).await? {
            return Ok(true);
        }
        let revision = db.read(move |sql| gallery::latest(sql, collection)).await?;
        *self = Self { revision, ..Self::default() };
        self.catch_up(db, collection).await
    }

    /// Returns false, and is empty, if the changes do not lead from here to what the database holds.
    pub async fn catch_up(&mut self, db: &Db, collection: CollectionKey) -> Result<bool> {
        loop {
            let Self { revision, last, .. } = *self;
            let read = db.read(move |sql| gallery::changes_since(sql, collection, revision, last));
            let Some(changes) = read.await? else { break };
            self.apply(&changes);
            if changes.has_all_added() {
                // The count shows what is not on record: a restore, or a gateway of release 0.1.
                let miscount = changes.templates as isize - self.gallery.len() as isize;
                if *self.miscount.get_or_insert(miscount) != miscount {
                    break;
                }
                return Ok(true);
            }
        }
        *self = Self::default();
        Ok(false)
    }

    fn apply(&mut self, changes: &Changes) {
        for change in changes.changed.iter().filter(|change| change.id <= self.last) {
            self.gallery.replace(change.id, entry(change).as_ref());
            self.owners.replace(change.id, change.current.as_ref().map(|now| &now.subject[..]));
        }
        let mut added = Vec::with_capacity(changes.added.len());
        for change in &changes.added {
            let Some(current) = &change.current else { continue };
            added.extend(entry(change));
            self.owners.add(change.id, &current.subject);
            self.last = change.id;
        }
        self.gallery.append(&added);
        self.revision = changes.revision;
    }
}

fn entry(change: &Change) -> Option<GalleryEntry> {
    let current = change.current.as_ref()?;
    Some(GalleryEntry { id: change.id, row: current.row, seeds: current.seeds.clone() })
}

#[cfg(test)]
pub mod tests {
    use flame_core::row::RowSeeds;
    use serde_json::json;
    use tempfile::TempDir;

    use super::*;
    use crate::base::random;
    use crate::base::role::Role;
    use crate::gateway::settings;
    use crate::store::gateway::{collections, subjects, templates};
    use crate::store::{Location, Sql, synthetic};

    pub struct Scene {
        pub db: Db,
        pub key: CollectionKey,
        mirror: Mirror,
        _dir: TempDir,
    }

    fn seeds() -> RowSeeds {
        RowSeeds::random(&mut random::os())
    }

    fn enrol(sql: &mut Sql, key: CollectionKey, people: std::ops::Range<u32>) -> Result<()> {
        let people = Vec::from_iter(people.map(|person| (person.to_string(), seeds())));
        synthetic::add_subjects(sql, 1, key, &people).map(drop)
    }

    pub fn erase(sql: &mut Sql, key: CollectionKey, person: u32) -> Result<()> {
        subjects::delete(sql, key, &person.to_string()).map(drop)
    }

    fn rotate(sql: &mut Sql, key: CollectionKey, person: u32) -> Result<()> {
        let row = templates::of_subject(sql, key, &person.to_string())?[0].row;
        templates::move_row(sql, row, random::id(), &seeds()).map(drop)
    }

    fn run(sql: &mut Sql, statement: &str) -> Result<()> {
        sql.execute(statement, &[]).map(drop)
    }

    impl Scene {
        pub async fn of(people: u32) -> Self {
            let dir = tempfile::tempdir().unwrap();
            let location = Location::Sqlite(dir.path().join("flame.db"));
            let db = Db::open(location, Role::Gateway).await.unwrap();
            let body = json!({"id": "staff", "dim": 8, "metric": "cosine", "threshold": 0.8});
            let settings = settings::create(serde_json::from_value(body).unwrap()).unwrap();
            let created = db.write(|sql| collections::create(sql, 1, "staff", settings)).await;
            let key = created.unwrap().unwrap().key;
            let mut scene = Self { db, key, mirror: Mirror::default(), _dir: dir };
            scene.follows(move |sql, key| enrol(sql, key, 0..people)).await;
            scene
        }

        /// Makes a change, and checks the mirror. Returns whether reading only the changes was enough.
        async fn follows(
            &mut self,
            change: impl FnOnce(&mut Sql, CollectionKey) -> Result<()> + Send + 'static,
        ) -> bool {
            let key = self.key;
            self.db.write_unsynced(move |sql| change(sql, key)).await.unwrap();
            let caught_up = self.mirror.catch_up(&self.db, key).await.unwrap();
            assert!(caught_up || self.mirror.gallery.is_empty());
            self.mirror.update(&self.db, key).await.unwrap();

            let plain = |entry: &GalleryEntry| {
                (entry.id, entry.row, entry.seeds.as_ref().map(|seeds| seeds.encode().to_vec()))
            };
            let stored = self.db.read(move |sql| templates::after(sql, key, 0, 10_000)).await;
            assert!(self.mirror.gallery.iter().map(plain).eq(stored.unwrap().iter().map(plain)));
            caught_up
        }
    }

    #[tokio::test]
    async fn enrolments_erasures_and_rotations_need_no_reload() {
        let mut scene = Scene::of(5000).await;
        assert!(scene.follows(|sql, key| erase(sql, key, 7)).await);
        assert!(scene.follows(|sql, key| rotate(sql, key, 4999)).await);
        let all_at_once = |sql: &mut Sql, key| {
            enrol(sql, key, 5000..5003)?;
            rotate(sql, key, 5000)?;
            rotate(sql, key, 0)?;
            erase(sql, key, 0)?;
            erase(sql, key, 5002)
        };
        assert!(scene.follows(all_at_once).await);
        assert!(!scene.follows(collections::delete).await);
    }

    #[tokio::test]
    async fn changes_that_are_not_on_record_lead_to_a_reload() {
        const FORGET: &str = "DELETE FROM gallery_changes";
        let mut scene = Scene::of(9).await;
        // A gateway of release 0.1 erases one template, and enrols another.
        let unrecorded = |sql: &mut Sql, key| {
            erase(sql, key, 0)?;
            enrol(sql, key, 9..10)?;
            run(sql, FORGET)
        };
        assert!(!scene.follows(unrecorded).await);

        let trimmed = |sql: &mut Sql, key| {
            rotate(sql, key, 1)?;
            rotate(sql, key, 2)?;
            run(sql, "DELETE FROM gallery_changes WHERE revision = 1")
        };
        assert!(!scene.follows(trimmed).await);

        // After a restore, other changes have the same numbers.
        let restored = |sql: &mut Sql, key| {
            run(sql, FORGET)?;
            (3..6).try_for_each(|person| rotate(sql, key, person))
        };
        assert!(!scene.follows(restored).await);
        assert!(scene.follows(|sql, key| rotate(sql, key, 6)).await);
    }
}
