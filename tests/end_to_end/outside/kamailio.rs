//! Kamailio as a record-routing proxy between the gateway and its MCPTT peer, or as a switch's
//! registrar and redirect server.

use super::daemon::Daemon;
use crate::support::site::{Host, Site};
use crate::support::wait_for;

/// What `tests/kamailio.cfg` takes for the right password.
pub const PASSWORD: &str = "green-aspect";

pub struct Kamailio(Daemon);

impl Kamailio {
    /// Makes the site's MCPTT link go through the proxy. With a `digest` algorithm, the proxy
    /// challenges the gateway's requests.
    pub fn start(site: &mut Site, digest: Option<&str>) -> Self {
        site.mcptt_peer = Host::Proxy;
        site.mcptt_keys += &format!("allow = ['{}']\n", site.ip(Host::Mcptt));
        Self::run(site, digest.map(|algorithm| format!("DIGEST=\"{algorithm}\"")))
    }

    /// It keeps registrations, and redirects each call to the address of the MCPTT peer.
    pub fn as_registrar(site: &Site) -> Self {
        Self::run(site, Some("REGISTRAR".to_owned()))
    }

    fn run(site: &Site, role: Option<String>) -> Self {
        let (transport, address) = (site.transport, site.sip(Host::Proxy));
        let uri = |host| format!("\"sip:{};transport={transport}\"", site.sip(host));
        let definitions = [
            format!("GATEWAY_IP={}", site.ip(Host::Gateway)),
            format!("GATEWAY_URI={}", uri(Host::Gateway)),
            format!("PEER_URI={}", uri(Host::Mcptt)),
            format!("PROXY_IP={}", address.ip()),
            format!("PROXY_SOCKET={transport}:{address}"),
            format!("SECRET=\"{PASSWORD}\""),
        ];
        let mut daemon = Daemon::start("kamailio", site, |command| {
            command.args(["-f", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/kamailio.cfg")]);
            command.args(["-DD", "-E", "-Y", ".", "-w", "."]);
            for definition in definitions.iter().chain(&role) {
                command.args(["-A", definition]);
            }
        });
        daemon.await_listening(transport, address);
        Self(daemon)
    }

    /// Waits until the proxy has done these things in this order, among others.
    #[track_caller]
    pub fn assert_did(&self, deeds: &[&str]) {
        wait_for(&format!("Kamailio to log {deeds:?}"), || {
            let log = self.0.output();
            let mut lines = log.lines();
            deeds.iter().all(|deed| lines.any(|line| line.ends_with(deed))).then_some(())
        });
    }

    pub fn has_done(&self, deed: &str) -> bool {
        self.0.output().contains(deed)
    }
}
