//! PostgreSQL crashes, freezes, or hands over to its standby.

use flame_server::base::role::Role;
use flame_server::store::{Db, Location, Sql};

use crate::harness::postgres::{LAZY_COMMITS, Postgres, query};

fn note(number: i64) -> impl FnOnce(&mut Sql) -> flame_server::store::Result<u64> {
    move |sql| sql.execute("INSERT INTO notes (number) VALUES ($1)", &[number.into()])
}

#[tokio::test]
async fn a_write_outlives_a_crash_whatever_the_servers_default() {
    let server = Postgres::start(&[("postgresql.auto.conf", LAZY_COMMITS)]);
    let url = server.create_database();
    query(&url, "CREATE TABLE notes (number BIGINT)");
    let notes_after_a_crash = || {
        server.crash();
        server.restart();
        query(&url, "SELECT number FROM notes ORDER BY number")
    };
    let open = async || Db::open(Location::Postgres(url.clone()), Role::Party0).await.unwrap();

    let db = open().await;
    db.write_unsynced(note(1)).await.unwrap();
    db.write(note(2)).await.unwrap();
    db.write_unsynced(note(3)).await.unwrap();
    assert_eq!(notes_after_a_crash(), ["1", "2"]);
}
