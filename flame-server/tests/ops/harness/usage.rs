//! What processes use, as Linux tells it. Elsewhere the figures are NaN.

use flame_server::base::role::Role;

use super::{Site, postgres};

fn read(pid: impl std::fmt::Display, file: &str) -> String {
    std::fs::read_to_string(format!("/proc/{pid}/{file}")).unwrap_or_default()
}

fn number(text: Option<&str>, position: usize) -> f64 {
    text.and_then(|text| text.split_whitespace().nth(position)?.parse().ok()).unwrap_or(f64::NAN)
}

/// For each role, a line of its status such as `VmRSS`, in MiB.
pub fn memory(site: &Site, field: &str) -> [f64; 3] {
    let status = Role::ALL.map(|role| read(site[role].pid().as_raw_nonzero(), "status"));
    status.map(|status| number(status.split(field).nth(1), 1) / 1024.0)
}

/// Milliseconds of processor time so far: each role's, then its PostgreSQL connections'.
pub fn processor_time(site: &Site) -> Vec<f64> {
    let of = |pid: String| {
        let stat = read(pid, "stat");
        10.0 * (number(stat.rsplit(')').next(), 11) + number(stat.rsplit(')').next(), 12))
    };
    let connections = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'";
    let databases = site.databases.iter().filter(|url| url.starts_with("postgres:"));
    let databases =
        databases.map(|url| postgres::query(url, connections).into_iter().map(of).sum());
    let roles = Role::ALL.map(|role| of(site[role].pid().as_raw_nonzero().to_string()));
    roles.into_iter().chain(databases).collect()
}

/// Prints how fast `work` does `count` things, and what each costs.
pub async fn measure(site: &Site, count: u64, things: &str, work: impl Future<Output = ()>) {
    let before = processor_time(site);
    let start = std::time::Instant::now();
    work.await;
    let rate = count as f64 / start.elapsed().as_secs_f64();
    let spent = processor_time(site).into_iter().zip(before).map(|(after, before)| after - before);
    let each: Vec<_> = spent.map(|spent| spent / count as f64).collect();
    println!("{count} {things}, {rate:.0} a second; processor ms for each: {each:.2?}");
}
