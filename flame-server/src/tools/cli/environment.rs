//! Secrets come from the environment, since other users can read a command line.

use zeroize::Zeroizing;

pub fn secret(variable: &str) -> Option<Zeroizing<String>> {
    let value = Zeroizing::new(std::env::var(variable).ok()?);
    Some(Zeroizing::new(value.trim().to_owned())).filter(|value| !value.is_empty())
}
