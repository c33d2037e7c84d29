//! Classifies an IP address as loopback, private, public or special. The class decides whether an
//! address that a stranger gives may be dialled or fetched.

use std::net::IpAddr;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Loopback = 1,
    Private = 2,
    Public = 4,
    /// Link-local, multicast and the like. Only a `--peer` of this kind opens it.
    Special = 8,
}

impl Scope {
    pub fn of(ip: IpAddr) -> Self {
        match ip.to_canonical() {
            ip if ip.is_loopback() => Self::Loopback,
            ip if ip.is_unspecified() || ip.is_multicast() => Self::Special,
            IpAddr::V4(ip) => match ip.octets() {
                [0 | 240.., ..] | [169, 254, ..] => Self::Special,
                [100, 64..128, ..] | [198, 18 | 19, ..] => Self::Private,
                _ if ip.is_private() => Self::Private,
                _ => Self::Public,
            },
            IpAddr::V6(ip) if ip.is_unique_local() => Self::Private,
            // Everything routed on the internet is in 2000::/3.
            IpAddr::V6(ip) if ip.segments()[0] >> 13 == 1 => Self::Public,
            IpAddr::V6(_) => Self::Special,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_fall_in_their_scopes() {
        for (scope, addresses) in [
            (Scope::Loopback, "127.0.0.1 127.8.8.8 ::1 ::ffff:127.0.0.1"),
            (Scope::Private, "10.0.0.1 172.16.0.1 192.168.1.1 100.64.0.1 fd00::1 ::ffff:10.0.0.1"),
            (
                Scope::Special,
                "0.0.0.0 0.1.2.3 169.254.1.1 224.0.0.1 255.255.255.255 :: fe80::1 64:ff9b::a00:1",
            ),
            (Scope::Public, "192.0.2.1 100.128.0.1 2001:db8::1"),
        ] {
            for ip in addresses.split(' ') {
                assert_eq!(Scope::of(ip.parse().unwrap()), scope, "{ip}");
            }
        }
    }
}
