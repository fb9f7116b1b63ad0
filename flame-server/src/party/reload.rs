//! A running party follows its settings for gateways and ceilings, so that a stolen key can be cut off
//! with no restart.

use std::sync::Arc;
use std::time::Duration;

use super::state::Party;
use crate::base::role::Role;
use crate::config::{self, Ceilings, Config, RoleDir, Trusted};

const INTERVAL: Duration = Duration::from_secs(1);

/// The settings that need no restart.
#[derive(PartialEq)]
struct Followed {
    gateways: Vec<Trusted>,
    ceilings: Option<Ceilings>,
}

impl Followed {
    fn of(mut config: Config) -> Self {
        config.trust.retain(|trusted| trusted.role == Role::Gateway);
        Self { gateways: config.trust, ceilings: config.ceilings }
    }
}

struct Reading {
    in_file: Followed,
    in_force: Followed,
}

impl Reading {
    fn take(role_dir: RoleDir) -> anyhow::Result<Self> {
        let in_file = config::read(&role_dir.dir)?;
        let config = config::under_environment(in_file.clone())?;
        anyhow::ensure!(config.role == role_dir.config.role, "they are now {}'s", config.role);
        let now = RoleDir { config, ..role_dir };
        now.check()?;
        Ok(Self { in_file: Followed::of(in_file), in_force: Followed::of(now.config) })
    }

    /// Whether the file has changed since `earlier` in a way that our environment undoes. The command
    /// that changed it had another environment, and could not know.
    fn is_overridden_since(&self, earlier: &Followed) -> bool {
        let Self { in_file, in_force } = self;
        (in_file.gateways != earlier.gateways && in_file.gateways != in_force.gateways)
            || (in_file.ceilings != earlier.ceilings && in_file.ceilings != in_force.ceilings)
    }
}

pub async fn follow_settings(party: Arc<Party>, role_dir: RoleDir) {
    let mut last_problem = String::new();
    let mut last_in_file = config::read(&role_dir.dir).ok().map(Followed::of);
    loop {
        tokio::time::sleep(INTERVAL).await;
        let role_dir = role_dir.clone();
        let Ok(reading) = tokio::task::spawn_blocking(move || Reading::take(role_dir)).await else {
            continue;
        };
        match reading {
            Ok(reading) => {
                if last_in_file.is_some_and(|earlier| reading.is_overridden_since(&earlier)) {
                    tracing::error!(
                        "flame.toml has changed, but this server's environment overrides it; change that"
                    );
                }
                last_problem.clear();
                last_in_file = Some(reading.in_file);
                party.callers.trust_gateways(reading.in_force.gateways);
                party.meter.set(reading.in_force.ceilings);
            }
            Err(error) => {
                let problem = format!("{error:#}");
                if problem != last_problem {
                    tracing::error!(
                        problem,
                        "the settings cannot be used, so the earlier ones hold"
                    );
                    last_problem = problem;
                }
            }
        }
    }
}
