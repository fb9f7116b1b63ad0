//! The two ways in which libpq spells a connection: a URL, and `name=value` pairs.
//!
//! The driver's own parser knows few of the names and none of the variables. No error here quotes
//! its input, which may hold a password.

use anyhow::{Context, bail, ensure};
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

/// In order. A later value replaces an earlier one of the same name.
pub type Pairs = Vec<(String, Zeroizing<String>)>;

pub fn without_scheme(text: &str) -> Option<&str> {
    text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"))
}

pub fn parse(text: &str) -> anyhow::Result<Pairs> {
    without_scheme(text).map_or_else(|| parse_pairs(text), parse_url)
}

fn decode(text: &str) -> anyhow::Result<Zeroizing<String>> {
    let decoded = percent_decode_str(text).decode_utf8();
    Ok(decoded.context("the URL's percent-encoding is not UTF-8")?.into_owned().into())
}

/// `user:password@host:port,host:port/dbname?name=value&name=value`, where any part may be missing.
fn parse_url(url: &str) -> anyhow::Result<Pairs> {
    let (credentials, rest) = split_credentials(url);
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    ensure!(!servers.contains('@'), "an @ in the URL's user or password must be written %40");
    let servers = servers.split(',').map(split_port).collect::<anyhow::Result<Vec<_>>>()?;
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.into_iter().unzip();

    let mut pairs = Pairs::new();
    for (name, value) in [
        ("user", user),
        ("password", password),
        ("host", &hosts.join(",")),
        ("port", &ports.join(",")),
        ("dbname", dbname),
    ] {
        if value.contains(|character| character != ',') {
            pairs.push((name.into(), decode(value)?));
        }
    }
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let (name, value) = parameter.split_once('=').context("a URL's parameter lacks its =")?;
        pairs.push((decode(name)?.to_string(), decode(value)?));
    }
    Ok(pairs)
}

/// An `@` may also stand in the database's name or a parameter, and a bare `/` in the password.
fn split_credentials(url: &str) -> (&str, &str) {
    let Some((before, after)) = url.split_once('@') else { return ("", url) };
    match before.split_once('/') {
        Some((start, rest)) if !start.contains(':') || rest.contains('?') && rest.contains('=') => {
            ("", url)
        }
        _ => (before, after),
    }
}

fn split_port(server: &str) -> anyhow::Result<(&str, &str)> {
    let Some(bracketed) = server.strip_prefix('[') else {
        return Ok(server.split_once(':').unwrap_or((server, "")));
    };
    let (host, rest) = bracketed.split_once(']').context("an IPv6 address lacks its ]")?;
    Ok((host, rest.strip_prefix(':').unwrap_or(rest)))
}

/// `name=value name = 'a value'`, where a backslash escapes the next character.
fn parse_pairs(mut text: &str) -> anyhow::Result<Pairs> {
    let mut pairs = Pairs::new();
    while !text.trim().is_empty() {
        let pair = text.split_once('=').map(|(name, rest)| (name.trim(), rest.trim_start()));
        let (name, rest) = pair
            .filter(|(name, _)| !name.contains(char::is_whitespace))
            .context("a parameter lacks its =; a value with a space needs single quotes")?;
        let quoted = rest.starts_with('\'');
        let mut characters = rest[usize::from(quoted)..].chars();
        let mut value = Zeroizing::new(String::with_capacity(rest.len()));
        loop {
            match characters.next() {
                Some('\\') => value.extend(characters.next()),
                Some('\'') if quoted => break,
                Some(character) if quoted || !character.is_whitespace() => value.push(character),
                None if quoted => bail!("a quote is never closed"),
                _ => break,
            }
        }
        pairs.push((name.into(), value));
        text = characters.as_str();
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        let pairs = parse(text).unwrap().into_iter();
        pairs.map(|(name, value)| format!("{name}={}", *value)).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn each_spelling_gives_its_parameters() {
        for (text, expected) in [
            ("postgresql://", ""),
            ("postgres://u:p%40+@h:1/d?a=b+c&", "user=u|password=p@+|host=h|port=1|dbname=d|a=b+c"),
            ("postgres://h?port=7", "host=h|port=7"),
            ("postgres://a,b/d", "host=a,b|dbname=d"),
            ("postgres://[::1]:7,b", "host=::1,b|port=7,"),
            ("postgres://:7", "port=7"),
            ("postgres://%2Frun%2Fpg/d", "host=/run/pg|dbname=d"),
            ("postgres://h:1/d?user=me@corp", "host=h|port=1|dbname=d|user=me@corp"),
            ("postgres://h/d@x", "host=h|dbname=d@x"),
            ("postgres://u:a/b?c@h/d", "user=u|password=a/b?c|host=h|dbname=d"),
            (
                r"host=h  user = 'a \'b' password=c\ d dbname=''",
                "host=h|user=a 'b|password=c d|dbname=",
            ),
        ] {
            assert_eq!(shown(text), expected, "{text}");
        }
    }

    #[test]
    fn a_refusal_never_quotes_the_password() {
        for text in [
            "postgres://u:a@secret@h/d",
            "postgres://h?password=a&secret",
            "postgres://u:secret%ff@h",
            "password='secret",
            "password=a secret host=h",
        ] {
            let refusal = format!("{:#}", parse(text).unwrap_err());
            assert!(!refusal.contains("secret"), "{refusal}");
        }
    }
}
