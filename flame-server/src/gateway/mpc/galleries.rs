//! The collections that a gateway keeps in memory, because they were searched of late.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::failure::Failure;
use super::mirror::Mirror;
use crate::api::Reason;
use crate::base::compute;
use crate::base::ids::CollectionKey;
use crate::store::gateway::gallery;
use crate::store::{Db, Result};

const IDLE: Duration = Duration::from_secs(600);
/// Each costs a query whenever the galleries are tidied.
const MAX_COLLECTIONS: usize = 256;
/// How many collections of the largest size that may be searched are kept.
const LARGEST_KEPT: usize = 4;

#[derive(Clone)]
struct Kept {
    mirror: Arc<tokio::sync::Mutex<Mirror>>,
    used: Instant,
    templates: usize,
    most_templates: Option<usize>,
}

pub struct Galleries {
    kept: Mutex<HashMap<CollectionKey, Kept>>,
    max_templates: usize,
}

impl Galleries {
    pub fn new(search_rows: usize) -> Self {
        Self { kept: Mutex::default(), max_templates: search_rows.saturating_mul(LARGEST_KEPT) }
    }

    /// Shows `look` the collection as it was at one moment since the call.
    pub(super) async fn with_current<T>(
        &self,
        db: &Db,
        collection: CollectionKey,
        look: impl FnOnce(&Mirror) -> T,
    ) -> Result<T, Failure> {
        let unread = || Kept {
            mirror: Arc::default(),
            used: Instant::now(),
            templates: 0,
            most_templates: None,
        };
        let mirror = self.kept.lock().entry(collection).or_insert_with(unread).mirror.clone();
        let mut mirror = mirror.lock().await;
        if !mirror.update(db, collection).await?
            && db.read(move |sql| gallery::size(sql, collection)).await? > 0
        {
            return Err(Failure::Unavailable(Reason::RowRotated));
        }
        self.note_use(collection, &mirror);
        Ok(look(&mirror))
    }

    /// The most templates that a subject had at the last search.
    pub(super) fn most_templates(&self, collection: CollectionKey) -> Option<usize> {
        self.kept.lock().get(&collection)?.most_templates
    }

    /// Makes room by forgetting the collections that have gone longest without a search.
    fn note_use(&self, collection: CollectionKey, mirror: &Mirror) {
        let mut kept = self.kept.lock();
        kept.entry(collection).and_modify(|this| {
            this.used = Instant::now();
            this.templates = mirror.gallery.len();
            this.most_templates = Some(mirror.owners.most_templates());
        });
        while kept.len() > MAX_COLLECTIONS
            || kept.values().map(|one| one.templates).sum::<usize>() > self.max_templates
        {
            let Some((&oldest, _)) = kept.iter().min_by_key(|(_, one)| one.used) else { break };
            compute::discard(kept.remove(&oldest));
        }
    }

    /// Forgets a collection after a failure that its seeds or rows may have caused: they may have
    /// been changed off the record, as by a repair.
    pub(super) fn doubt(&self, collection: CollectionKey, failure: &Failure) {
        if let Failure::Unusable(..)
        | Failure::Integrity(Reason::MacCheck)
        | Failure::Unavailable(Reason::RowRotated) = failure
        {
            self.forget(collection);
        }
    }

    fn forget(&self, collection: CollectionKey) {
        compute::discard(self.kept.lock().remove(&collection));
    }

    /// Wipes the seeds that have been erased or rotated, by any gateway, and forgets idle collections.
    pub async fn tidy(&self, db: &Db) -> Result<()> {
        let kept = self.kept.lock().clone();
        for (collection, Kept { mirror, used, .. }) in kept {
            if used.elapsed() > IDLE || !mirror.lock().await.catch_up(db, collection).await? {
                self.forget(collection);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gateway::mpc::mirror::tests::{Scene, erase};
    use crate::store::gateway::collections;

    async fn held(galleries: &Galleries, collection: CollectionKey) -> Option<usize> {
        let mirror = galleries.kept.lock().get(&collection)?.mirror.clone();
        Some(mirror.lock().await.gallery.iter().count())
    }

    #[tokio::test]
    async fn erased_seeds_leave_memory_with_no_further_search() {
        let scene = Scene::of(3).await;
        let Scene { ref db, key, .. } = scene;
        let galleries = Galleries::new(10);
        assert!(galleries.with_current(db, key, |_| ()).await.is_ok());

        db.write(move |sql| erase(sql, key, 1)).await.unwrap();
        assert_eq!(held(&galleries, key).await, Some(3));
        galleries.tidy(db).await.unwrap();
        assert_eq!(held(&galleries, key).await, Some(2));

        db.write(move |sql| collections::delete(sql, key)).await.unwrap();
        galleries.tidy(db).await.unwrap();
        assert_eq!(held(&galleries, key).await, None);
    }
}
