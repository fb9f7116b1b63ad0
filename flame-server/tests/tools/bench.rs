use tokio::process::Command;

use crate::command::{Ran, run};

async fn bench(scratch: &std::path::Path, args: &str) -> Ran {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flame"));
    command.arg("bench").args(args.split(' ')).arg("--scratch").arg(scratch).kill_on_drop(true);
    command.stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::piped());
    run(command).await
}

#[tokio::test]
async fn every_suite_runs_and_leaves_nothing_behind() {
    let scratch = tempfile::tempdir().unwrap();
    let suites =
        "compute login network throughput micro parts gallery subjects searches duplicates";
    let sizes = "--rows 7 --dim 64 --runs 2 --max-rows 40 --subjects 50 --unique-rows 60";
    let document = bench(scratch.path(), &format!("{suites} {sizes} --json")).await.json();
    let figures = document["figures"].as_array().unwrap();
    for suite in suites.split(' ') {
        assert!(figures.iter().filter(|figure| figure["suite"] == suite).count() > 3, "{suite}");
    }
    assert!(figures.iter().all(|figure| figure["median"].is_number()), "{document:#}");
    let rounds = |of: &str| {
        let name = format!("{of}, rounds");
        &figures.iter().find(|figure| figure["name"] == name).unwrap()["median"]
    };
    assert_eq!([rounds("authenticate"), rounds("authenticate, 2 templates")], [5.0, 7.0]);
    assert_eq!([rounds("verify, one part"), rounds("verify, two parts")], [3.0, 4.0]);
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn it_prints_a_table_and_names_a_bad_option() {
    let scratch = tempfile::tempdir().unwrap();
    let table = bench(scratch.path(), "compute --rows 3 --runs 2").await;
    assert!(table.succeeded().contains("one party, online"), "{table:?}");
    bench(scratch.path(), "--rows 0").await.failed("--rows");
    bench(&scratch.path().join("absent"), "login").await.failed("cannot write in");
}

#[tokio::test]
async fn it_shows_another_programs_figures_beside_its_own() {
    let scratch = tempfile::tempdir().unwrap();
    let login = "login --rows 7 --dim 64 --runs 2 --json --beside";
    let document = bench(scratch.path(), &format!("{login} {}", env!("CARGO_BIN_EXE_flame"))).await;
    let document = document.json();
    let figures = document["figures"].as_array().unwrap();
    assert!(figures.iter().all(|figure| figure["beside"].is_number()), "{document:#}");
    let mut sizes = figures.iter().filter(|figure| figure["unit"] != "ms");
    assert!(sizes.all(|figure| figure["beside"] == figure["median"]), "{document:#}");
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
    bench(scratch.path(), &format!("{login} /absent")).await.failed("cannot run /absent");
}
