//! `flame doctor`.

use std::fmt::Display;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use flame_core::PartyId;
use futures_util::future::join_all;
use reqwest::{Method, header};

use super::folder::Folder;
use crate::base::role::Role;
use crate::config::RoleDir;
use crate::gateway::doctor::{self, Doctor as GatewayDoctor, RowCheck};
use crate::net::link::{self, Greeting};
use crate::store::Db;
use crate::store::gateway::rows;
use crate::tools::client::Client;

/// In a small store, this many may be dropped even if they are most of it.
const FEW_ROWS: usize = 10;

#[derive(Args)]
pub struct Doctor {
    #[command(flatten)]
    folder: Folder,
    /// On the gateway: erase the rows that are out of step. Their subjects enrol again
    #[arg(long)]
    drop: bool,
    /// Drop them even if they are most of the rows
    #[arg(long, requires = "drop")]
    force: bool,
    /// Also drop those that rest on a party's word. A run without --drop prints the code
    #[arg(long, requires = "drop", value_name = "CODE")]
    confirm: Option<String>,
    /// On the gateway: also find templates that strangers match, because they were enrolled at the
    /// wrong scale or are shorter than min_norm
    #[arg(long, conflicts_with = "skip_rows")]
    find_collapsed: bool,
    /// Check the links, and do not read the whole database
    #[arg(long, conflicts_with = "drop")]
    skip_rows: bool,
}

#[derive(Default)]
struct Checklist {
    problems: usize,
}

impl Checklist {
    fn problem(&mut self, text: impl Display) {
        self.problems += 1;
        println!("PROBLEM  {text}");
    }

    fn check<T>(&mut self, what: impl Display, result: anyhow::Result<T>) -> Option<T> {
        match &result {
            Ok(_) => println!("ok       {what}"),
            Err(error) => self.problem(format_args!("{what}: {error:#}")),
        }
        result.ok()
    }
}

impl Doctor {
    pub async fn run(self) -> anyhow::Result<()> {
        let role_dir = if self.drop || self.find_collapsed {
            self.folder.gateway()
        } else {
            self.folder.role_dir()
        }?;
        let role = role_dir.config.role;
        let mut checklist = Checklist::default();
        println!(
            "{role}, release {}, fingerprint {}",
            env!("CARGO_PKG_VERSION"),
            role_dir.identity.fingerprint()
        );
        let mut others = Role::ALL.into_iter().filter(|&other| other != role);
        let configured = role_dir
            .check()
            .and_then(|()| role_dir.identity.unlock())
            .and_then(|()| role_dir.serving())
            .and_then(|_| others.try_for_each(|other| role_dir.trusted(other).map(drop)));
        let configured = checklist.check("configuration", configured).is_some();
        let db = checklist.check("database", self.open_database(&role_dir).await);
        match (role.party(), db) {
            (Some(party), _) if configured => {
                if role_dir.config.ceilings.is_none() {
                    notice_no_ceilings(role.name());
                }
                let peer = role_dir.trusted(party.peer().into())?[0].remote()?;
                let dialled =
                    link::dial(&role_dir.identity, Greeting { role, probe: true }, &peer).await;
                checklist.check(
                    format_args!("{} at {}", Role::from(peer.party), peer.link),
                    dialled.map_err(Into::into),
                );
            }
            (None, Some(db)) if configured => {
                self.examine_gateway(&role_dir, db, &mut checklist).await?
            }
            _ => {}
        }
        // Browsers upload to the URLs that the gateway gives them, which nothing else ever tries.
        let parties =
            role_dir.config.trust.iter().filter_map(|to| Some((to.role, to.url.as_ref()?)));
        let urls: Vec<_> = parties.chain([(role, &role_dir.config.http.public_url)]).collect();
        let ready = urls.iter().map(|&(role, url)| reach_as_a_browser(role, url));
        for (ready, (role, url)) in join_all(ready).await.into_iter().zip(&urls) {
            checklist.check(format_args!("{role} at {url}"), ready);
        }
        ensure!(checklist.problems == 0, "problems found: {}", checklist.problems);
        Ok(())
    }

    async fn open_database(&self, role_dir: &RoleDir) -> anyhow::Result<Db> {
        let db = role_dir.open_existing_db().await?;
        if !self.skip_rows {
            db.check_pages().await?;
        }
        Ok(db)
    }

    async fn examine_gateway(
        &self,
        role_dir: &RoleDir,
        db: Db,
        checklist: &mut Checklist,
    ) -> anyhow::Result<()> {
        for doctor::Advice { collection, warnings, notices } in doctor::advice(&db).await? {
            for warning in warnings {
                println!("WARNING  collection {collection}: {warning}");
            }
            for notice in notices {
                println!("notice   collection {collection}: {notice}");
            }
        }
        let doctor = GatewayDoctor::connect(role_dir, db.clone(), self.skip_rows).await?;
        if !self.skip_rows && !doctor.introduce(role_dir).await {
            println!(
                "note     a party may raise its alarm for a second link: it is older than release 0.3, \
                 or no gateway runs in this folder to vouch for this one"
            );
        }
        for link in doctor.links() {
            let what = format_args!("{} of pair {} at {}", link.role, link.pair, link.address);
            checklist
                .check(what, link.problem.map_or(Ok(()), |problem| Err(anyhow::anyhow!(problem))));
        }
        let ceilings = doctor.ceilings().await?;
        ceilings.unlimited.into_iter().for_each(notice_no_ceilings);
        for (collection, shortfall) in ceilings.shortfalls {
            println!("WARNING  collection {collection}: {shortfall}");
        }
        if self.skip_rows {
            return Ok(());
        }
        let bar = super::progress::progress_bar(
            db.read(|sql| rows::count_below(sql, i64::MAX)).await? as u64,
            "rows",
        );
        let checked = doctor.rows(|done| bar.set_position(done as u64)).await;
        bar.finish_and_clear();
        let mut check = match checked {
            Ok(check) => check,
            Err(error) => {
                checklist.problem(format_args!("rows were not checked: {error:#}"));
                return Ok(());
            }
        };

        if self.find_collapsed {
            let client = Client::new(&role_dir.config.http.public_url, "")?;
            let post = async |party, upload| Ok(client.upload_to(&party, upload).await?);
            let searched = doctor.find_collapsed(&mut check, post).await;
            checklist.check("searched for collapsed templates", searched);
        }
        self.report_or_drop(&doctor, check, checklist).await
    }

    async fn report_or_drop(
        &self,
        doctor: &GatewayDoctor,
        check: RowCheck,
        checklist: &mut Checklist,
    ) -> anyhow::Result<()> {
        let bad = check.bad.iter().map(|bad| {
            format!(
                "collection {}, subject {:?}, template {}: {}",
                bad.collection, bad.subject, bad.template, bad.problem
            )
        });
        let orphans =
            PartyId::BOTH.into_iter().zip(&check.orphans).filter(|(_, rows)| !rows.is_empty());
        let orphans = orphans.map(|(party, rows)| {
            format!(
                "{} holds {} rows that the gateway does not know",
                Role::from(party),
                rows.len()
            )
        });
        let lines: Vec<_> = bad.chain(orphans).collect();
        let code = check.confirmation_code();
        if lines.is_empty() {
            println!("ok       {} rows are in step", check.checked);
        } else if self.drop {
            let most = check.orphans.iter().map(Vec::len).fold(check.bad.len(), usize::max);
            ensure!(
                self.force || most <= (check.checked / 2).max(FEW_ROWS),
                "most rows are out of step, so none was dropped. A role may be on the wrong database, \
                 or on a backup from before a rotation. To erase them all the same, add --force"
            );
            ensure!(
                code.is_none() || code == self.confirm,
                "none was dropped: some rows are out of step only on a party's word, and a party that lies \
                 would choose who is erased. Run `flame doctor`, check its list with that party's operator, \
                 and give the code that it prints to --confirm"
            );
            doctor.drop_rows(check).await?;
            lines.iter().for_each(|line| println!("dropped  {line}"));
        } else {
            lines
                .iter()
                .for_each(|line| checklist.problem(format_args!("rows out of step: {line}")));
            let find = if self.find_collapsed { " --find-collapsed" } else { "" };
            let confirm =
                code.as_ref().map(|code| format!(" --confirm {code}")).unwrap_or_default();
            println!(
                "         `flame doctor{find} --drop{confirm}` erases these for good. First see if a newer backup has them."
            );
            if code.is_some() {
                println!(
                    "         One party can fake this for subjects of its choice: have its operator account for the damage."
                );
            }
        }
        Ok(())
    }
}

fn notice_no_ceilings(party: &str) {
    println!(
        "notice   {party} has no ceilings, so a hijacked gateway could read every template at once; \
         its operator sets them with `flame ceilings`"
    );
}

/// A browser follows no redirect from a preflight, and needs the answer's CORS headers.
async fn reach_as_a_browser(role: Role, url: &str) -> anyhow::Result<()> {
    let client = Client::new(url, "")?;
    client.wait_until_ready(Duration::from_secs(2)).await.context("not ready")?;
    let route = match role {
        Role::Gateway => client.route(&["v1", "client", "claim"]),
        Role::Party0 | Role::Party1 => client.route(&["v1", "upload"]),
    };
    let preflight = client
        .http
        .request(Method::OPTIONS, route.clone())
        .header(header::ORIGIN, "https://app.example");
    let answer = preflight.header(header::ACCESS_CONTROL_REQUEST_METHOD, "POST").send().await?;
    ensure!(
        *answer.url() == route,
        "it redirects to {}, which browsers refuse; give the final address",
        answer.url()
    );
    ensure!(
        answer.status().is_success()
            && answer.headers().get_all(header::ACCESS_CONTROL_ALLOW_ORIGIN).iter().count() == 1,
        "browsers would refuse its answer to OPTIONS {route}; a proxy must pass that on, and add no CORS headers"
    );
    Ok(())
}
