//! Enrolments in a very large collection that takes each face once, at the default limits.

use std::time::{Duration, Instant};

use anyhow::ensure;

use super::figures::Figures;
use super::gallery::Gallery;
use super::processes::Processes;
use super::scale::{LARGE_DIM, report_memory};
use super::settings::Settings;
use super::site::Site;
use crate::api::problem::Code;
use crate::api::{Kind, NewSession, Outcome};
use crate::config::RoleDir;
use crate::store::Db;
use crate::store::gateway::collections;
use crate::tools::client::{Client, mask_seed};

pub async fn measure(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    // Servers share a database only on PostgreSQL.
    let pairs = if settings.postgres.is_some() { 2 } else { 1 };
    let program = std::env::current_exe()?;
    let site = Site::set_up(settings, &program, pairs, settings.postgres.as_ref()).await?;
    let open = async |index: usize| RoleDir::load(&site.servers[index].dir)?.open_db().await;
    let databases = [open(0).await?, open(1).await?, open(2).await?];
    let in_use = databases[0].read(|sql| collections::list(sql, "", 1)).await?;
    ensure!(in_use.is_empty(), "the gateway's database is in use; give three empty ones");

    let mut roles = site.start(None).await?;
    let client = roles.client.clone();
    let gallery = Gallery::new(settings.unique_rows, LARGE_DIM)?;
    gallery.store(&client, databases.each_ref()).await?;
    futures_util::future::join_all(databases.iter().map(Db::close)).await;
    client.update_collection(&gallery.id, &serde_json::json!({"unique": true})).await?;

    let rows = gallery.rows;
    let mut time = Duration::ZERO;
    for (place, person) in [("first", 0), ("last", rows - 1)] {
        let enrolment = Enrolment::submit(&client, &gallery, place, person).await?;
        time = enrolment.ends_as_duplicate(&client).await?;
        figures.time(format!("duplicate of the {place} of {rows}"), [time]);
    }

    let race = async |subject| {
        Enrolment::submit(&client, &gallery, subject, rows).await?.ending(&client).await
    };
    let ((one, one_time), (other, other_time)) = tokio::try_join!(race("one"), race("other"))?;
    let outcomes = [one, other];
    let one_won = outcomes.contains(&Outcome::Enrolled) && outcomes.contains(&Outcome::Duplicate);
    ensure!(one_won, "two enrolments of one new face ended as {outcomes:?}");
    figures.time("two racing enrolments, of which one won", [one_time.max(other_time)]);
    report_memory(figures, &roles);

    let enrolment = Enrolment::submit(&client, &gallery, "middle", rows / 2).await?;
    let mut name = format!("duplicate of the middle of {rows}");
    if pairs > 1 {
        tokio::time::sleep(time / 4).await;
        lose_other_pair(&site, &mut roles, &enrolment).await;
        name += ", a pair lost";
    }
    figures.time(name, [enrolment.ends_as_duplicate(&client).await?]);
    roles.stop().await;
    Ok(())
}

/// Kills party 0 of the pair that did not take the upload, and so has only pieces of the search.
async fn lose_other_pair(site: &Site, roles: &mut Processes, enrolment: &Enrolment) {
    let first_took_it = enrolment.upload_url.contains(&format!("{}/", site.servers[1].http));
    roles.kill(if first_took_it { 3 } else { 1 }).await;
}

struct Enrolment {
    id: String,
    /// At party 0.
    upload_url: String,
    started: Instant,
}

impl Enrolment {
    async fn submit(
        client: &Client,
        gallery: &Gallery,
        subject: &str,
        person: usize,
    ) -> anyhow::Result<Self> {
        let started = Instant::now();
        let session = client.open(&gallery.id, &NewSession::of(Kind::Enroll, subject)).await?;
        let grant = client.claim(&session.client_token).await?;
        let upload = gallery.template(&gallery.probe(person)).share(&mask_seed(&grant)?);
        client.upload(&grant, upload).await?;
        Ok(Self { id: session.id, upload_url: grant.parties[0].url.clone(), started })
    }

    async fn ending(&self, client: &Client) -> anyhow::Result<(Outcome, Duration)> {
        // A redemption waits two minutes, and an enrolment lapses in seven.
        let mut result = client.redeem(&self.id).await;
        for _ in 0..3 {
            if result.as_ref().is_err_and(|error| error.code() == Some(Code::Unavailable)) {
                result = client.redeem(&self.id).await;
            }
        }
        Ok((result?.outcome, self.started.elapsed()))
    }

    async fn ends_as_duplicate(&self, client: &Client) -> anyhow::Result<Duration> {
        let (outcome, time) = self.ending(client).await?;
        ensure!(outcome == Outcome::Duplicate, "a planted duplicate ended as {outcome:?}");
        Ok(time)
    }
}
