//! The alert rules in deploy/, against the manual, the running roles and Prometheus's own checker.

use std::collections::BTreeSet;
use std::path::Path;

use flame_server::base::role::Role;

use crate::harness::{Site, Storage, command, need, run};

const RULES: &str = include_str!("../../../deploy/alerts.yml");
const RULE_TESTS: &str = include_str!("alerts.test.yml");

/// Each metric's name, with its label if the text chooses one.
fn series_in(text: &str) -> BTreeSet<&str> {
    let is_part = |letter: char| letter.is_ascii_alphanumeric() || "_{}=\"".contains(letter);
    text.split(|letter| !is_part(letter)).filter(|word| word.starts_with("flame_")).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_alarm_has_a_rule_whose_metric_is_there_before_it_rises() {
    let manual = include_str!("../../../docs/operate/run.md");
    let alarms = manual.split("\n## ").find(|section| section.starts_with("Alarms")).unwrap();
    let watched = series_in(RULES);
    assert!(series_in(alarms).len() >= 9);
    for metric in series_in(alarms) {
        assert!(watched.iter().any(|series| series.starts_with(metric)), "{metric} has no rule");
    }

    let site = Site::start(Storage::Sqlite).await;
    let mut scraped = String::new();
    for role in [Role::Gateway, Role::Party0] {
        scraped += &site[role].get("metrics", &site.api_key).await.unwrap();
    }
    for series in watched {
        let found = [' ', '{'].iter().any(|next| scraped.contains(&format!("\n{series}{next}")));
        assert!(found, "no role reports {series}");
    }
}

#[tokio::test]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn promtool_accepts_the_rules_and_each_fires_when_it_should() {
    let promtool = need("promtool").join("promtool");
    for alert in RULES.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(RULE_TESTS.contains(&format!("alertname=\"{alert}\"")), "{alert} has no test");
    }
    let server = Path::new(env!("CARGO_MANIFEST_DIR"));
    for args in [
        ["check", "rules", "--lint-fatal", "../deploy/alerts.yml"].as_slice(),
        &["test", "rules", "tests/ops/alerts.test.yml"],
    ] {
        assert!(
            run(command(&promtool).args(args).current_dir(server)).await.ok().contains("SUCCESS")
        );
    }
}
