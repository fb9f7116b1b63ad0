//! The flag that names a role's folder.

use std::path::PathBuf;

use clap::Args;

use crate::base::role::Role;
use crate::config::RoleDir;

#[derive(Args)]
pub struct Folder {
    /// The role's folder
    #[arg(
        long,
        env = "FLAME_DATA_DIR",
        default_value = ".flame",
        global = true,
        value_name = "DIR"
    )]
    pub data_dir: PathBuf,
}

impl Folder {
    pub fn role_dir(&self) -> anyhow::Result<RoleDir> {
        RoleDir::load(&self.data_dir)
    }

    pub fn gateway(&self) -> anyhow::Result<RoleDir> {
        let role_dir = self.role_dir()?;
        let dir = role_dir.dir.display();
        let role = role_dir.config.role;
        anyhow::ensure!(
            role == Role::Gateway,
            "this command is for the gateway, and {dir} is {role}'s folder"
        );
        Ok(role_dir)
    }
}
