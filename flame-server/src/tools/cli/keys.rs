//! `flame keys`. Changes take effect at once, on every running gateway.

use anyhow::ensure;
use clap::{Args, Subcommand};

use super::folder::Folder;
use crate::base::clock::Clock;
use crate::store::gateway::keys::{self, KeyHash};

#[derive(Args)]
pub struct Keys {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    folder: Folder,
}

#[derive(Subcommand)]
enum Action {
    /// Make a key and print it, this once
    Create {
        /// A note of who uses it
        #[arg(long, default_value = "")]
        name: String,
        /// Limit the key to this collection
        #[arg(long, value_name = "ID")]
        collection: Option<String>,
    },
    /// List the keys, without their secrets
    List {
        #[arg(long)]
        json: bool,
    },
    /// Stop a key from working
    Revoke {
        /// As `flame keys list` shows it
        id: String,
    },
}

impl Keys {
    pub async fn run(self) -> anyhow::Result<()> {
        let db = self.folder.gateway()?.open_existing_db().await?;
        let now = Clock::default().now();
        match self.action {
            Action::Create { name, collection } => {
                if let Some(id) = &collection {
                    ensure!(crate::api::is_collection_id(id), "{id:?} cannot be a collection's id");
                }
                let secret = keys::new_secret();
                let hash = KeyHash::of(secret.as_bytes());
                let id = db
                    .write(move |sql| keys::create(sql, now, hash, &name, collection.as_deref()))
                    .await?;
                println!("{}", *secret);
                eprintln!(
                    "That is the key {id}. Only its hash is stored, so it cannot be shown again."
                );
            }
            Action::List { json: true } => {
                println!("{}", serde_json::to_string_pretty(&db.read(keys::list).await?)?)
            }
            Action::List { json: false } => {
                println!("{:<17} {:<8} {:<25} {:<16} name", "id", "state", "created", "collection");
                for key in db.read(keys::list).await? {
                    let state = if key.revoked_at.is_some() { "revoked" } else { "active" };
                    let collection = key.collection.unwrap_or("(any)".into());
                    let name = key.name.escape_debug();
                    println!(
                        "{:<17} {state:<8} {:<25} {collection:<16} {name}",
                        key.id, key.created_at
                    );
                }
            }
            Action::Revoke { id } => {
                let revoked = db.write(move |sql| keys::revoke(sql, now, &id)).await?;
                ensure!(revoked, "no active key has that id; `flame keys list` shows them");
                eprintln!("The key is revoked.");
            }
        }
        db.close().await;
        Ok(())
    }
}
