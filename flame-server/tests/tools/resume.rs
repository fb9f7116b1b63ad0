//! An import that is cut short, on either side.

use std::time::Duration;

use flame_server::api::{Kind, Outcome};
use flame_server::base::role::Role;
use serde_json::json;

use crate::command::{Ran, photos, run};
use crate::import::Staff;
use crate::support::{API_KEY, People};

const PEOPLE: u64 = 100;
const ROWS: usize = 3 * PEOPLE as usize;
const FEW_AT_ONCE: [&str; 2] = ["--concurrency", "4"];

impl Staff {
    async fn wait_for_more(&self, more: usize) {
        let wanted = ROWS.min(self.templates().await + more);
        let waiting = async {
            while self.templates().await < wanted {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(120), waiting).await.expect("the import is stuck");
    }

    async fn assert_each_row_is_there_once(&self) {
        assert_eq!(self.templates().await, ROWS);
        for person in 0..PEOPLE {
            let subject = self.deployment.client.subject("staff", &People::subject(person)).await;
            assert_eq!(subject.unwrap().templates, 3);
        }
        // A search reads every row at both parties.
        assert_eq!(self.people.log_in(Kind::Authenticate, 7, 7).await, Outcome::Accepted);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn killed_again_and_again_it_enrols_nothing_twice() {
    let staff = Staff::new(json!({})).await;
    let mut rows = photos(PEOPLE, 3);
    for _ in 0..4 {
        let mut child = staff.command(&rows, &FEW_AT_ONCE).spawn().unwrap();
        staff.wait_for_more(15).await;
        child.kill().await.unwrap();
    }
    let before = staff.templates().await;
    assert!(before < ROWS, "the import was never interrupted");

    rows.reverse();
    let ran = staff.import(&rows, &[]).await;
    let counts: Vec<usize> = ran.succeeded().split(' ').flat_map(str::parse).collect();
    assert!(counts[1] >= before && counts[0] + counts[1] == ROWS, "{ran:?}");
    staff.assert_each_row_is_there_once().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn it_outlasts_an_outage_of_each_role() {
    let mut staff = Staff::new(json!({})).await;
    let child = staff.command(&photos(PEOPLE, 3), &FEW_AT_ONCE).spawn().unwrap();
    for role in Role::ALL {
        staff.wait_for_more(15).await;
        staff.deployment.cluster.stop(role).await;
        tokio::time::sleep(Duration::from_millis(300)).await;
        staff.deployment.cluster.resume(role).await.unwrap();
        staff.deployment.cluster.wait_until_ready().await.unwrap();
    }
    let ran = Ran::of(child).await;
    assert_eq!(ran.succeeded(), "300 enrolled, 0 already there, 0 refused, 0 skipped");
    ran.said("Retrying: ");
    staff.assert_each_row_is_there_once().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lasting_outage_stops_it_with_the_cause() {
    let mut staff = Staff::new(json!({})).await;
    staff.deployment.cluster.stop(Role::Party1).await;
    let ran = staff.import(&photos(2, 1), &["--retry-for", "300ms"]).await;
    ran.failed("the same command resumes it").said("still failing after 300ms").said("part");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_secret_decides_which_rows_are_recognised() {
    let staff = Staff::new(json!({})).await;
    let rows = photos(2, 1);
    staff.import(&rows, &[]).await.succeeded();
    for (secret, expected) in [(API_KEY, "0 enrolled, 2 already"), ("other", "2 enrolled, 0")] {
        let mut command = staff.command(&rows, &[]);
        command.env("FLAME_IMPORT_SECRET", secret);
        let ran = run(command).await;
        assert!(ran.succeeded().starts_with(expected), "{ran:?}");
    }
}
