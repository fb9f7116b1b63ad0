//! What a reader is told about a file.

/// What a file cannot always say about itself.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The column or JSON key that holds the subject.
    pub subject_column: Option<String>,
    /// The encoding of text without a byte-order mark, such as `windows-1252`. Default: UTF-8.
    pub encoding: Option<String>,
}
