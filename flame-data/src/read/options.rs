//! What a reader is told about a file.

/// What a file cannot always say about itself.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The column, JSON key or array that holds the subject. A nested key is named by its path,
    /// as in `metadata.name`, and a column without a header by its number, from 1.
    pub subject_column: Option<String>,
    /// The encoding of text without a byte-order mark, such as `windows-1252`. Default: UTF-8.
    pub encoding: Option<String>,
}

/// Where the subjects of a file's rows are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subjects {
    InFile,
    InLabels,
}
