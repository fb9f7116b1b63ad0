//! Holds flame-core to the vectors. Under valgrind, the same run is the constant-time check.
//!
//! `check planted` shows that valgrind follows each kind of secret to the end of a session.

mod json;
mod secrets;
mod session;
mod upload;
mod valgrind;

use std::hint::black_box;

use flame_core::kernel::{Cipher, Unit};

use crate::secrets::{Secret, Secrets};

fn main() {
    let uploads = json::vectors("uploads.json");
    let sessions = json::vectors("sessions.json");
    if std::env::args().nth(1).as_deref() == Some("planted") {
        let named = sessions.iter().find(|it| it["plan"]["circuit"] == "authenticate").unwrap();
        for secret in [Secret::Seeds, Secret::Templates, Secret::NamedRows] {
            let [party, _] = session::run(named, Secrets(&[secret])).finished.unwrap();
            plant_branch(secret, party.report().encode()[1]);
        }
        let upload = upload::run(&uploads[0], Secrets(&[Secret::Embedding])).unwrap();
        return plant_branch(Secret::Embedding, upload[0]);
    }
    uploads.iter().for_each(upload::check);
    let part_uploads = json::vectors("part_uploads.json");
    part_uploads.iter().for_each(upload::check_parts);
    sessions.iter().for_each(session::check);
    let (cipher, _) = Cipher::variants(&[0; 16]).last().unwrap();
    let (unit, _) = Unit::variants().last().unwrap();
    let counts =
        format!("{} uploads and {} sessions", uploads.len() + part_uploads.len(), sessions.len());
    println!("The Rust reproduces {counts}, on the {cipher} and {unit} kernels");
}

fn plant_branch(secret: Secret, derived: u8) {
    let before = valgrind::errors();
    if derived & 1 == 1 {
        black_box(secret);
    }
    assert!(valgrind::errors() > before, "valgrind missed a branch on {secret:?}");
    println!("Valgrind caught a planted branch on {secret:?}");
}
