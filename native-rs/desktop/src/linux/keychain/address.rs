//! Finds the session bus.

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use crate::error::{Fault, Result};
use crate::job::Settings;

fn unescape(value: &str) -> Option<Vec<u8>> {
    let mut parts = value.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (hex, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(hex, 16).ok()?);
        bytes.extend(rest.as_bytes());
    }
    Some(bytes)
}

/// Only Unix sockets: the key exchange would not notice somebody in the middle of a network.
fn parse(address: &str) -> Option<SocketAddr> {
    address.strip_prefix("unix:")?.split(',').find_map(|pair| match pair.split_once('=')? {
        ("path", path) => SocketAddr::from_pathname(OsStr::from_bytes(&unescape(path)?)).ok(),
        ("abstract", name) => SocketAddr::from_abstract_name(unescape(name)?).ok(),
        _ => None,
    })
}

pub fn connect(settings: &Settings) -> Result<UnixStream> {
    let sockets = match (&settings.bus_address, &settings.runtime_dir) {
        (Some(addresses), _) => addresses.split(';').filter_map(parse).collect(),
        (None, Some(folder)) => Vec::from_iter(SocketAddr::from_pathname(format!("{folder}/bus"))),
        (None, None) => Vec::new(),
    };
    let mut connected = Err(io::Error::other("DBUS_SESSION_BUS_ADDRESS names no Unix socket"));
    for socket in sockets {
        connected = connected.or_else(|_| UnixStream::connect_addr(&socket));
    }
    connected.map_err(|error| Fault::NoBus.because(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_unescaped_wherever_it_stands_among_the_keys() {
        let socket = parse("unix:guid=1,path=/a%20b%2cc").unwrap();
        assert_eq!(socket.as_pathname().unwrap().to_str(), Some("/a b,c"));
    }

    #[test]
    fn other_transports_and_broken_escapes_name_no_socket() {
        for address in
            ["", "autolaunch:", "unixexec:path=/bin/true", "unix:path=/a%2", "unix:path=/%zz", "unix:"]
        {
            assert!(parse(address).is_none(), "{address}");
        }
    }
}
