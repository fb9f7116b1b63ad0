//! Many whole logins at once. The clients run on the same cores as the roles.

use std::time::{Duration, Instant};

use anyhow::ensure;
use futures_util::future::try_join_all;
use serde_json::json;

use super::ask::{Ask, check_accepted};
use super::device::Device;
use super::figures::Figures;
use super::gallery::Gallery;
use super::rig::{Rig, whole_login};
use super::settings::Settings;
use crate::api::{Kind, NewSession, Outcome};
use crate::tools::client::Client;

const CLIENTS: usize = 64;

pub async fn measure(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let rig = Rig::start(settings, None).await?;
    let gallery = rig.add(settings.rows, settings.dim).await?;
    let (roles, _dir) = rig.into_processes().await?;
    let client = &roles.client;
    for (ask, clients, each) in [
        (Ask::Verify, 1, settings.runs),
        (Ask::Verify, CLIENTS, settings.runs_over(4)),
        (Ask::Authenticate, 1, settings.runs_over(4)),
        (Ask::Authenticate, 8, settings.runs_over(10)),
    ] {
        let log_in = async |login| whole_login(client, &gallery, ask, gallery.person(login)).await;
        at_once(figures, &ask.to_string(), clients, each, log_in).await?;
    }

    let people = Gallery::new(settings.rows.min(4 * CLIENTS), settings.dim)?;
    let people = Gallery { id: "devices".into(), ..people };
    let devices = enrol_with_devices(client, &people).await?;
    let log_in = async |login| {
        let person = people.person(login);
        let embedding = people.probe(person);
        let started = Instant::now();
        let session = client.open(&people.id, &Ask::Verify.session(person)).await?;
        devices[person].submit(client, &session.client_token, &people.template(&embedding)).await?;
        check_accepted(&client.redeem(&session.id).await?, person).map(|()| started.elapsed())
    };
    at_once(figures, "verify with a device", CLIENTS, settings.runs_over(4), log_in).await?;
    roles.stop().await;
    Ok(())
}

async fn at_once(
    figures: &mut Figures,
    name: &str,
    clients: usize,
    each: usize,
    log_in: impl AsyncFn(usize) -> anyhow::Result<Duration>,
) -> anyhow::Result<()> {
    let client = async |number: usize| {
        let mut times = Vec::new();
        for login in number * each..(number + 1) * each {
            times.push(log_in(login).await?);
        }
        anyhow::Ok(times)
    };
    let started = Instant::now();
    let times = try_join_all((0..clients).map(client)).await?.concat();
    let rate = times.len() as f64 / started.elapsed().as_secs_f64();
    figures.time(format!("{name}, {clients} at a time, whole login"), times);
    figures.amount(format!("{name}, {clients} at a time, logins"), rate, "/s");
    Ok(())
}

async fn enrol_with_devices(client: &Client, people: &Gallery) -> anyhow::Result<Vec<Device>> {
    people.create(client).await?;
    client.update_collection(&people.id, &json!({"devices": {"mode": "required"}})).await?;
    let mut devices = Vec::new();
    for person in 0..people.rows {
        let device = Device::new()?;
        let enrolment = NewSession::of(Kind::Enroll, &person.to_string());
        let session = client.open(&people.id, &enrolment).await?;
        let face = people.template(&people.embedding(person, 0.0));
        device.submit(client, &session.client_token, &face).await?;
        let outcome = client.redeem(&session.id).await?.outcome;
        ensure!(outcome == Outcome::Enrolled, "an enrolment ended as {outcome:?}");
        devices.push(device);
    }
    Ok(devices)
}
