use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;

use crate::doctor::drop_as_reported;
use crate::harness::disk::{self, Traces};
use crate::harness::{Site, Storage, all_log_in, enrol_all};
use crate::support::People;

async fn back_up(site: &Site, role: Role) -> String {
    let file = site.dir.path().join(format!("{role}.backup")).display().to_string();
    site[role].flame(&["backup", &file]).await.ok();
    file
}

#[tokio::test(flavor = "multi_thread")]
async fn an_enrolment_is_on_all_three_disks_when_it_is_reported() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    people.enrol(1).await;
    for role in Role::ALL {
        site[role].kill().await;
    }
    let row = disk::row_of(&site, "person 1");
    assert_eq!(Role::ALL.map(|role| disk::secret(&site, role, row).len()), [33, 279, 279]);
    let _site = site.started().await;
    all_log_in(&people, Kind::Verify, [1]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn all_three_roles_come_back_from_backups_of_running_servers() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    let client = site.client();
    enrol_all(&people, 0..5).await;
    let session = client.open("staff", &NewSession::of(Kind::Verify, "person 1")).await.unwrap();
    client.submit_template(&session.client_token, &people.template(1, 1)).await.unwrap();
    let mut files = Vec::new();
    for role in Role::ALL {
        files.push(back_up(&site, role).await);
    }
    assert_eq!(client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);

    for (role, file) in Role::ALL.into_iter().zip(&files) {
        site[role].kill().await;
        std::fs::remove_file(site[role].database()).unwrap();
        let serve = if role == Role::Gateway { "gateway" } else { "party" };
        site[role].flame(&[serve]).await.fails_with("there is no database");
        site[role].flame(&["restore", file]).await.ok();
    }
    let site = site.started().await;
    assert_eq!(client.redeem(&session.id).await.unwrap_err().code(), Some(Code::SessionNotFound));
    all_log_in(&people, Kind::Authenticate, 0..5).await;
    site.assert_in_step(5).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn after_one_role_goes_back_in_time_the_rows_affected_are_named_and_dropped() {
    for role in Role::ALL {
        let mut site = Site::start(Storage::Sqlite).await;
        let people = site.people("staff", 64).await;
        enrol_all(&people, 0..5).await;
        let file = back_up(&site, role).await;
        people.enrol(5).await;
        let mut lost = Traces::default();
        ["person 0", "person 5"].iter().for_each(|subject| lost.add(&site, subject));
        people.client.delete_subject("staff", "person 0").await.unwrap();

        site[role].kill().await;
        site[role].flame(&["restore", &file]).await.ok();
        site.resume(role).await;
        let affected = if role == Role::Gateway { 0 } else { 5 };
        assert_eq!(
            people.log_in(Kind::Verify, affected, affected).await,
            Outcome::IntegrityFailure
        );
        all_log_in(&people, Kind::Verify, 1..5).await;

        let doctor = async |args| site[Role::Gateway].flame(args).await;
        let report =
            doctor(&["doctor"][..]).await.fails_with("holds 1 rows that the gateway does not know");
        let named: Vec<_> =
            (0..6).filter(|&person| report.contains(&People::subject(person))).collect();
        assert_eq!(named, [affected], "{report}");
        drop_as_reported(&site, &[]).await;
        site.erasures_done().await;
        lost.assert_gone(&site);
        people.enrol(5).await;
        all_log_in(&people, Kind::Authenticate, 1..6).await;
        site.assert_in_step(5).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_file_is_refused_and_nothing_is_lost() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 512).await;
    enrol_all(&people, 0..20).await;
    let own = back_up(&site, Role::Party0).await;
    let others = back_up(&site, Role::Party1).await;
    site[Role::Party0].flame(&["backup", &own]).await.fails_with("exists already");
    site[Role::Party0].flame(&["restore", &own]).await.fails_with("in use by a running flame");
    site[Role::Party0].kill().await;

    let whole = std::fs::read(&own).unwrap();
    let mut scratched = whole.clone();
    scratched[whole.len() - 16384..][..64].fill(0xff);
    let party = &site[Role::Party0];
    for (bytes, cause) in [
        (&[][..], "not a FLAME database"),
        (b"some other file, which is long enough to have a header", "not a database"),
        (&whole[..whole.len() / 2], "malformed"),
        (&scratched, "damaged"),
        (&std::fs::read(others).unwrap(), "it belongs to party1"),
    ] {
        std::fs::write(&own, bytes).unwrap();
        assert!(
            party.flame(&["restore", &own]).await.fails_with(cause).contains("nothing was changed")
        );
    }
    let names = std::fs::read_dir(&party.dir).unwrap().map(|file| file.unwrap().file_name());
    assert_eq!(
        names
            .filter(|name| name != ".gitignore" && name.to_string_lossy().starts_with('.'))
            .count(),
        0,
        "drafts are left"
    );
    site.resume(Role::Party0).await;
    site.assert_in_step(20).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_from_before_a_rotation_does_not_take_the_other_roles_rows_with_it() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..12).await;
    let stale = back_up(&site, Role::Party0).await;
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    people.enrol(12).await;
    site[Role::Party0].kill().await;
    // The files as the crash left them, with the last row only in the journal.
    let salvaged = site.dir.path().join("salvaged.db").display().to_string();
    for suffix in ["", "-wal"] {
        let file = site[Role::Party0].dir.join(format!("flame.db{suffix}"));
        std::fs::copy(file, format!("{salvaged}{suffix}")).unwrap();
    }

    site[Role::Party0].flame(&["restore", &stale]).await.ok();
    site.resume(Role::Party0).await;
    site[Role::Gateway].flame(&["doctor", "--drop"]).await.fails_with("none was dropped");
    site[Role::Party0].stop().await;
    site[Role::Party0].flame(&["restore", &salvaged]).await.ok();
    site.resume(Role::Party0).await;
    site.assert_in_step(13).await;

    site[Role::Party0].stop().await;
    site[Role::Party0].flame(&["restore", &stale]).await.ok();
    site.resume(Role::Party0).await;
    drop_as_reported(&site, &["--force"]).await;
    site.assert_in_step(0).await;
}
