//! A party's stored rows, with a cache for the galleries that are searched.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flame_core::PartyId;
use flame_core::parts::Dims;
use flame_core::row::{Rotation, Row};
use flame_core::template::Template;
use parking_lot::{Mutex, MutexGuard};

use super::ceilings::Reach;
use crate::base::budget::{Budget, Reservation};
use crate::base::compute;
use crate::base::ids::RowId;
use crate::net::wire::{DECOY_ROWS, Fault, MAX_LISTED, decoy_seeds};
use crate::store::{Db, StoreError, party as stored};

/// One subject's rows come straight from the database, and never wait for the cache's lock.
const FEW: usize = crate::api::MAX_TEMPLATES_PER_SUBJECT + 1;
const IDLE: Duration = Duration::from_secs(600);
/// Rows read or looked up in one go, so that other sessions get their turns.
const PAGE: usize = 2048;

/// A row's old and new id, and what takes it from one to the other.
pub type RotationStep = ((RowId, RowId), Rotation);

type Found = HashMap<RowId, Arc<Row>>;

/// A row id always names the same bytes, so an entry is never stale.
#[derive(Default)]
struct Cache {
    rows: HashMap<RowId, (Arc<Row>, Instant)>,
    bytes: usize,
    /// Changes with each erasure, so that a row read just before one is not cached just after it.
    generation: u64,
}

impl Cache {
    fn take(&mut self, id: RowId, dims: Dims, now: Instant) -> Option<Arc<Row>> {
        let (row, used) = self.rows.get_mut(&id).filter(|(row, _)| row.dims() == dims)?;
        *used = now;
        Some(row.clone())
    }

    fn remove(&mut self, id: &RowId) {
        self.bytes -= self.rows.remove(id).map_or(0, |(row, _)| size_of_row(row.dims()));
    }
}

fn size_of_row(dims: Dims) -> usize {
    const BOOKKEEPING: usize = 128;
    4 * dims.words() + BOOKKEEPING
}

pub struct Rows {
    pub db: Db,
    cache: Arc<Mutex<Cache>>,
    capacity: usize,
}

/// Rows that a session holds, in the order asked for. Those not to be had are `None`.
#[derive(Default)]
pub struct Held {
    pub rows: Vec<(RowId, Option<Arc<Row>>)>,
    pub reach: Reach,
    /// For those that do not fit in the cache.
    _memory: Option<Reservation>,
}

impl Held {
    pub fn decoy(party: PartyId, dims: Dims) -> Self {
        let [zero, one] = decoy_seeds().synthetic_rows(&Template::zeros(dims));
        let row = if party == PartyId::Zero { zero } else { one };
        let row = Arc::new(row);
        Self { rows: DECOY_ROWS.map(|id| (id, Some(row.clone()))).into(), ..Self::default() }
    }

    pub fn missing(&self) -> Vec<RowId> {
        self.rows
            .iter()
            .filter(|(_, row)| row.is_none())
            .map(|&(id, _)| id)
            .take(MAX_LISTED)
            .collect()
    }
}

impl From<StoreError> for Fault {
    fn from(error: StoreError) -> Fault {
        tracing::error!(%error, "the database failed");
        Fault::Storage
    }
}

impl Rows {
    pub fn new(db: Db, capacity: usize) -> Self {
        Self { db, cache: Arc::default(), capacity }
    }

    async fn with_cache<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut MutexGuard<Cache>) -> T + Send + 'static,
    ) -> T {
        let cache = self.cache.clone();
        compute::spawn(move || work(&mut cache.lock())).await
    }

    pub async fn cached_bytes(&self) -> usize {
        self.with_cache(|cache| cache.bytes).await
    }

    pub async fn hold(&self, ids: Vec<RowId>, dims: Dims, budget: &Budget) -> Result<Held, Fault> {
        if ids.len() <= FEW {
            return Ok(self.hold_few(ids, dims).await?);
        }
        let look_up = move |cache: &mut MutexGuard<Cache>| {
            let now = Instant::now();
            let mut rows = Vec::with_capacity(ids.len());
            for page in ids.chunks(PAGE) {
                rows.extend(page.iter().map(|&id| (id, cache.take(id, dims, now))));
                MutexGuard::bump(cache);
            }
            (rows, cache.bytes)
        };
        let (mut rows, cached) = self.with_cache(look_up).await;
        let mut absent: Vec<_> = rows.iter_mut().filter(|(_, row)| row.is_none()).collect();
        let overflow = (cached + absent.len() * size_of_row(dims)).saturating_sub(self.capacity);
        let memory = budget.reserve(0, overflow).ok_or(Fault::Overloaded)?;
        for page in absent.chunks_mut(PAGE) {
            let generation = self.with_cache(|cache| cache.generation).await;
            let found = self.read(page.iter().map(|(id, _)| *id).collect(), dims).await?;
            let found = self.remember(found, generation).await;
            page.iter_mut().for_each(|(id, row)| *row = found.get(id).cloned());
        }
        Ok(Held { rows, reach: Reach::Many, _memory: Some(memory) })
    }

    async fn hold_few(&self, ids: Vec<RowId>, dims: Dims) -> Result<Held, StoreError> {
        self.db
            .read(move |sql| {
                let mut found = HashMap::new();
                let mut origins = Vec::new();
                stored::load_with_origins(sql, &ids, |id, origin, row| {
                    found.extend((row.dims() == dims).then(|| (id, Arc::new(row))));
                    origins.push(origin);
                })?;
                let rows = ids.iter().map(|id| (*id, found.get(id).cloned())).collect();
                Ok(Held { rows, reach: Reach::Few(origins), _memory: None })
            })
            .await
    }

    async fn read(&self, ids: Vec<RowId>, dims: Dims) -> Result<Found, StoreError> {
        let mut found = HashMap::with_capacity(ids.len());
        if ids.is_empty() {
            return Ok(found);
        }
        self.db
            .read(move |sql| {
                stored::load(sql, &ids, |id, row| {
                    found.extend((row.dims() == dims).then(|| (id, Arc::new(row))))
                })?;
                Ok(found)
            })
            .await
    }

    /// Caches what fits, unless there has been an erasure since `generation`. Where another session
    /// got there first, its copy is shared.
    async fn remember(&self, mut found: Found, generation: u64) -> Found {
        let capacity = self.capacity;
        let remember = move |cache: &mut MutexGuard<Cache>| {
            let is_current = cache.generation == generation;
            for (id, row) in &mut found {
                if let Some((cached, _)) = cache.rows.get(id) {
                    *row = cached.clone();
                } else if is_current && cache.bytes + size_of_row(row.dims()) <= capacity {
                    cache.bytes += size_of_row(row.dims());
                    cache.rows.insert(*id, (row.clone(), Instant::now()));
                }
            }
            found
        };
        self.with_cache(remember).await
    }

    pub async fn forget_all(&self) {
        self.with_cache(|cache| {
            **cache = Cache { generation: cache.generation + 1, ..Cache::default() };
        })
        .await;
    }

    pub async fn forget_idle(&self) {
        self.with_cache(|cache| {
            let idle = cache.rows.iter().filter(|(_, (_, used))| used.elapsed() > IDLE);
            idle.map(|(&id, _)| id).collect::<Vec<_>>().iter().for_each(|id| cache.remove(id));
        })
        .await;
    }

    pub async fn erase(&self, ids: Vec<RowId>) -> Result<(), StoreError> {
        let ids = self.db.write(move |sql| stored::erase(sql, &ids).map(|()| ids)).await?;
        self.with_cache(move |cache| {
            ids.iter().for_each(|id| cache.remove(id));
            cache.generation += 1;
        })
        .await;
        self.db.scrub().await
    }

    /// Stores each row again, re-masked, under its new id. Returns those that it could not.
    pub async fn rotate(&self, steps: Vec<RotationStep>) -> Result<Vec<RowId>, StoreError> {
        self.db
            .write(move |sql| {
                let mut old_rows = HashMap::new();
                let mut missing = Vec::new();
                let old_ids: Vec<_> = steps.iter().map(|&((old, _), _)| old).collect();
                stored::load_with_origins(sql, &old_ids, |id, origin, row| {
                    old_rows.insert(id, (origin, row));
                })?;
                for ((old, new), rotation) in &steps {
                    match old_rows.get(old).map(|(origin, row)| (*origin, row.rotated(rotation))) {
                        Some((origin, Ok(row))) => stored::insert_rotated(sql, *new, origin, &row)?,
                        _ => missing.push(*old),
                    }
                }
                Ok(missing)
            })
            .await
    }
}
