//! A running party follows its settings for gateways and ceilings, so that a stolen key can be cut off
//! with no restart.

use std::sync::Arc;
use std::time::Duration;

use super::state::Party;
use crate::base::role::Role;
use crate::config::{Config, RoleDir};

const INTERVAL: Duration = Duration::from_secs(1);

pub async fn follow_settings(party: Arc<Party>, role_dir: RoleDir) {
    let mut last_problem = String::new();
    loop {
        tokio::time::sleep(INTERVAL).await;
        let role_dir = role_dir.clone();
        let Ok(read) = tokio::task::spawn_blocking(move || read_again(role_dir)).await else {
            continue;
        };
        match read {
            Ok(mut config) => {
                last_problem.clear();
                config.trust.retain(|trusted| trusted.role == Role::Gateway);
                party.callers.trust_gateways(config.trust);
                party.meter.set(config.ceilings);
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

fn read_again(role_dir: RoleDir) -> anyhow::Result<Config> {
    let config = crate::config::load(&role_dir.dir)?;
    anyhow::ensure!(config.role == role_dir.config.role, "they are now {}'s", config.role);
    let now = RoleDir { config, ..role_dir };
    now.check().map(|()| now.config)
}
