//! Just enough of an HTTP client.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use serde_json::Value;

use super::site::{Host, Site};
use super::{PATIENCE, wait_for};

pub const ROLES: [&str; 3] = ["viewer", "controller", "administrator"];

pub fn token(role: &str) -> String {
    format!("{role}-0123456789abcdefghij")
}

/// Puts the site's API on TCP, with a token for each role. `keys` are further ones for `[api]`.
pub fn open_api(site: &mut Site, keys: &str) -> SocketAddr {
    let address = SocketAddr::new(site.ip(Host::Gateway), site.spare_port());
    site.group_keys += &format!("\n[api]\nlisten = '{address}'\n{keys}\n");
    for role in ROLES {
        let secret = token(role);
        site.group_keys +=
            &format!("[[api.token]]\nname = 'the {role}'\nrole = '{role}'\nsecret = '{secret}'\n");
    }
    address
}

/// An answer whose body has not been read.
pub struct Answer {
    pub status: u16,
    pub body: BufReader<TcpStream>,
}

impl Answer {
    pub fn text(mut self) -> String {
        let mut bytes = Vec::new();
        self.body.read_to_end(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    #[track_caller]
    pub fn json(self) -> Value {
        let (status, text) = (self.status, self.text());
        assert_eq!(status, 200, "{text}");
        serde_json::from_str(&text).unwrap()
    }
}

/// `request` is a method and a path. It is sent as HTTP/1.0, so that the answer is not in chunks.
pub fn ask(address: SocketAddr, token: &str, request: &str, body: &str) -> Answer {
    let mut stream = wait_for("the HTTP port", || TcpStream::connect(address).ok());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let authorization =
        if token.is_empty() { String::new() } else { format!("Authorization: Bearer {token}\r\n") };
    let request = format!(
        "{request} HTTP/1.0\r\nHost: localhost\r\n{authorization}Content-Type: application/json\r\n\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut body = BufReader::new(stream);
    let head: Vec<_> =
        body.by_ref().lines().map(Result::unwrap).take_while(|it| !it.is_empty()).collect();
    Answer { status: head[0].split(' ').nth(1).unwrap().parse().unwrap(), body }
}
