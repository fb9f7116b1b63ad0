//! Finding what a request names, or saying that it is not there.

use crate::api::is_collection_id;
use crate::api::problem::{Code, Problem};
use crate::store::Sql;
use crate::store::gateway::collections::{self, Collection};

pub fn find_collection(sql: &mut Sql, id: &str) -> Result<Collection, Problem> {
    let found = if is_collection_id(id) { collections::find(sql, id)? } else { None };
    found.ok_or_else(|| collection_not_found(id))
}

pub fn lock_collection(sql: &mut Sql, id: &str) -> Result<Collection, Problem> {
    let key = find_collection(sql, id)?.key;
    collections::lock(sql, key)?.ok_or_else(|| collection_not_found(id))
}

fn collection_not_found(id: &str) -> Problem {
    Code::CollectionNotFound.because(format!("there is no collection {id:?}"))
}

pub fn subject_not_found() -> Problem {
    Code::SubjectNotFound.because("the subject has no template in this collection")
}

pub fn session_not_found() -> Problem {
    Code::SessionNotFound
        .because("there is no such session; one is forgotten 15 minutes after it expires")
}
