use serde_json::json;

use crate::command::{flame, photos, run, write_csv};
use crate::support::photo;

#[tokio::test]
async fn the_table_counts_the_queries_that_find_their_subject() {
    let dir = tempfile::tempdir().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    // Four people with three photos each, two unlike photos under one name, and a single.
    let mut rows = photos(4, 3);
    let opposite = photo(64, 50, 0).iter().map(|value| -value).collect();
    rows.extend([("mixed".into(), photo(64, 50, 0)), ("mixed".into(), opposite)]);
    rows.push(("single".into(), photo(64, 60, 0)));
    let mut command = flame("accuracy", &write_csv(dir.path(), &rows), &["--json"]);
    command.env("TMPDIR", scratch.path());
    let table = run(command).await.json();

    let line = |metric, k, right: f64| {
        let shares = json!({"top_k": 12.0 / 14.0, "precision": right / f64::from(14 * k)});
        json!({"metric": metric, "k": k, "secure": shares, "floating_point": shares})
    };
    let lines = |metric| [line(metric, 1, 12.0), line(metric, 5, 24.0), line(metric, 10, 24.0)];
    let results = [lines("cosine"), lines("euclidean")].concat();
    assert_eq!(table, json!({"rows": 14, "dim": 64, "queries": 14, "results": results}));
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0, "templates were left on disk");
}

#[tokio::test]
async fn the_secure_column_is_not_the_floating_point_one() {
    // Twelve bits cannot tell these apart, and the tie goes to the row enrolled last.
    let dir = tempfile::tempdir().unwrap();
    let rows = [("a", 0.0), ("a", 1e-6), ("b", 1e-5)].map(|(name, y)| (name.into(), vec![1.0, y]));
    let args = ["--metric", "cosine", "--keep-singles"];
    let ran = run(flame("accuracy", &write_csv(dir.path(), &rows), &args)).await;
    let top_1 = ran.succeeded().lines().find(|line| line.starts_with("cosine")).unwrap();
    assert_eq!(top_1.split_whitespace().collect::<Vec<_>>()[1..4], ["1", "50.00%", "100.00%"]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn under_a_limit_on_address_space_it_finishes_or_refuses() {
    use std::process::Stdio;

    let dir = tempfile::tempdir().unwrap();
    let file = write_csv(dir.path(), &photos(4, 2));
    let limited = |kibibytes: &str| {
        let mut command = tokio::process::Command::new("sh");
        command.args(["-c", r#"ulimit -v "$0" && exec "$1" accuracy "$2" --json"#, kibibytes]);
        command.arg(env!("CARGO_BIN_EXE_flame")).arg(&file);
        // So that the number of cores does not decide whether it starts.
        command.env("TOKIO_WORKER_THREADS", "2").stdout(Stdio::piped()).stderr(Stdio::piped());
        run(command)
    };
    assert_eq!(limited("1000000").await.json()["queries"], 8);
    limited("350000").await.failed("`ulimit -v` allows 350000 KiB");
}
