//! Real voices from `FLAME_VOICES_DIR`, alone and beside real faces.

mod fusion;
mod preset;
mod speakers;
