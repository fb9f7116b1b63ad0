//! JSON Lines and whole JSON documents, with any number of embeddings in a record.

mod faces;
mod keys;
mod records;
mod scanner;
mod survey;
mod value;

pub mod cell;
pub mod labels;
pub mod reader;
