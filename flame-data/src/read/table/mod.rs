//! Tables with an embedding in each row, as one cell or as a column per value.

mod columns;
mod header;

pub mod reader;
