use super::problem::{Code, Problem};

/// Users' text is measured in bytes, and is never empty.
pub fn check_length(field: &str, text: &str, limit: usize) -> Result<(), Problem> {
    let len = text.len();
    if len == 0 || len > limit {
        return Err(Code::InvalidRequest
            .because(format!("{field} has {len} bytes, but must have 1 to {limit}")));
    }
    Ok(())
}
