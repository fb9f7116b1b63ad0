//! The addresses that a trusted key may call from.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// One address, or a network in CIDR notation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Source(IpNet);

impl Source {
    pub fn contains(self, address: IpAddr) -> bool {
        // A listener on IPv6 sees an IPv4 caller under a mapped address.
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for Source {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if let Ok(address) = text.parse::<IpAddr>() {
            return Ok(Self(address.to_canonical().into()));
        }
        match text.parse::<IpNet>() {
            Ok(network) if network == network.trunc() => Ok(Self(network)),
            Ok(_) => {
                Err("the address has bits beyond its prefix; for one address, leave the prefix out")
            }
            Err(_) => Err("a source is an IP address, or a network such as 192.0.2.0/24"),
        }
    }
}

impl TryFrom<String> for Source {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl From<Source> for String {
    fn from(source: Source) -> String {
        source.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv4_caller_is_known_under_its_mapped_address_too() {
        let contains = |source: &str, address: &str| {
            source.parse::<Source>().unwrap().contains(address.parse().unwrap())
        };
        assert!(contains("192.0.2.0/24", "::ffff:192.0.2.7"));
        assert!(contains("::ffff:192.0.2.7", "192.0.2.7"));
        assert!(contains("2001:db8::/32", "2001:db8::1"));
        assert!(!contains("192.0.2.7", "192.0.2.8"));
        assert!(!contains("::/0", "::ffff:192.0.2.7"));
    }
}
