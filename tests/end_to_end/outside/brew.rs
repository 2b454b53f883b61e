//! The Brew server against curl's TLS, digest and HTTP.

use std::process::Command;

use crate::simulated::{site_with, tls_server};
use crate::support::assert_contains;
use crate::support::program::{Gateway, Outcome};
use crate::support::site::Host;
use crate::support::wait_for;

#[test]
#[ignore = "needs curl"]
fn curl_gets_a_path_with_the_right_password_only_and_is_upgraded_on_it() {
    let site = site_with(tls_server, "91");
    let gateway = Gateway::start(&site);
    let curl = |path: &str, arguments: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--noproxy", "*", "--write-out", " %{http_code}", "--cacert"])
            .arg(site.path("cert.pem"));
        Outcome::of(curl.args(arguments).arg(format!(
            "https://{}:{}{path}",
            site.ip(Host::Gateway),
            site.spare_port()
        )))
        .stdout
    };
    wait_for("the server", || (curl("/brew/", &[]) == " 401").then_some(()));
    assert_eq!(curl("/brew/", &["--digest", "--user", "100:Sesame"]), " 401");
    let reply = curl("/brew/", &["--digest", "--user", "100:sesame"]);
    let upgrade = [
        "--max-time",
        "2",
        "--include",
        "-H",
        "Upgrade: websocket",
        "-H",
        "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
    ];
    assert_contains(
        &curl(reply.strip_suffix(" 200").unwrap(), &upgrade),
        "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=",
    );
    gateway.event("link_up", &[("link", "far")]);
}
