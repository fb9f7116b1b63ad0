//! Recognises an embedding that was stored as bytes. They do not say how wide a number is, so
//! they are never read.

pub const REMEDY: &str = "turn each into a list of numbers, in Python with \
                          numpy.frombuffer(blob, dtype).tolist(), and save those as CSV or JSON";

/// Less of hexadecimal or base64 may be a word or an id.
const LEAST_ENCODED_LENGTH: usize = 32;

pub fn refusal() -> String {
    format!("the embeddings' column holds bytes, and not numbers: {REMEDY}")
}

/// As `sqlite3 -csv` writes a BLOB. Text in another encoding has no control characters.
pub fn are_raw(text: &str) -> bool {
    text.contains(|c: char| c.is_control() && !c.is_whitespace())
        && text.matches(char::REPLACEMENT_CHARACTER).count() > 3
}

/// As PostgreSQL, SQLite and Python print bytes, or in base64.
pub fn are_encoded(cell: &str) -> bool {
    let is_a_digit = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte);
    ["\\x", "\\\\x", "X'", "x'", "b'", "b\""].iter().any(|start| cell.starts_with(start))
        || cell.len() >= LEAST_ENCODED_LENGTH && cell.bytes().all(is_a_digit)
}
