//! What `git add .` would take from a project that holds a data folder.

use std::fs;
use std::path::Path;

use flame_server::base::role::Role;
use flame_server::tools::dev::{Cluster, Options};
use tempfile::TempDir;

use crate::harness::{Server, binary, command, run};

async fn project() -> TempDir {
    let project = tempfile::tempdir().unwrap();
    run(command("git").arg("init").current_dir(&project)).await.ok();
    project
}

async fn untracked(project: &TempDir) -> String {
    let list = ["ls-files", "--others", "--exclude-per-directory=.gitignore"];
    run(command("git").args(list).current_dir(project)).await.ok()
}

async fn run_dev(dir: &Path) {
    Cluster::start(dir, Options::default()).await.unwrap().shut_down().await;
}

#[tokio::test]
async fn new_and_older_folders_ignore_themselves() {
    let project = project().await;
    let dev = project.path().join(".flame");
    run_dev(&dev).await;
    Server::init(Role::Party0, project.path().join("roles/party"), "flame.db").await;
    assert_eq!(untracked(&project).await, "");

    // As release 0.2 left it.
    for folder in ["", "gateway", "party0", "party1"] {
        fs::remove_file(dev.join(folder).join(".gitignore")).unwrap();
    }
    assert!(untracked(&project).await.contains("party1/flame.db"));
    run_dev(&dev).await;
    assert_eq!(untracked(&project).await, "");
    assert!(dev.join(".gitignore").exists());
}

#[tokio::test]
async fn the_users_own_files_are_neither_hidden_nor_replaced() {
    let project = project().await;
    let [app, ruled] = ["app", "ruled"].map(|name| project.path().join(name));
    for (dir, file) in [(&app, "index.ts"), (&ruled, ".gitignore")] {
        fs::create_dir(dir).unwrap();
        fs::write(dir.join(file), "mine").unwrap();
        run_dev(dir).await;
    }
    assert_eq!(untracked(&project).await, "app/index.ts\nruled/.gitignore");
    assert_eq!(fs::read_to_string(ruled.join(".gitignore")).unwrap(), "mine");
}

#[tokio::test]
async fn the_current_folder_never_ignores_itself_and_init_says_so() {
    let empty = tempfile::tempdir().unwrap();
    let init = ["init", "party0", "--data-dir", "."];
    let ran = run(command(binary()).args(init).current_dir(&empty)).await;
    assert!(ran.succeeded && ran.stderr.contains("Never commit"), "{}", ran.stderr);
    assert!(!empty.path().join(".gitignore").exists());
}
