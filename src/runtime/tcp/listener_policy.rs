//! Which peers may connect to one listening address, and with what TLS.

use std::net::SocketAddr;

use gateway_config::{Dscp, LinkId, Peer, SipLink};

use crate::tls::Mutual;

pub(crate) enum Security {
    Plain,
    Tls(Mutual),
    /// The files are unusable, for this reason. Nothing passes.
    Broken(String),
}

pub(crate) struct ListenerPolicy {
    /// The links that share the address. They agree on the mark and the TLS files.
    pub(crate) links: Vec<(LinkId, SipLink)>,
    pub(crate) dscp: Dscp,
    pub(crate) security: Security,
}

impl ListenerPolicy {
    pub(super) fn links_with(
        &self,
        remote: SocketAddr,
    ) -> impl Iterator<Item = &(LinkId, SipLink)> {
        self.links.iter().filter(move |(_, link)| link.allows(remote.ip()))
    }

    /// The names that a certificate from `remote` may have, the likeliest first. A peer must show
    /// its own; a host in `allow` may show either peer's.
    pub(super) fn names_for(&self, remote: SocketAddr) -> Vec<String> {
        let mut names = Vec::new();
        for (_, link) in self.links_with(remote) {
            let Some(tls) = &link.tls else { continue };
            let is_peer = link.peers().any(|peer| peer.has_ip(remote.ip()));
            let fits = |peer: &&Peer| !is_peer || peer.has_ip(remote.ip());
            names.extend(link.peers().filter(fits).map(|peer| {
                (!peer.is_at(remote), tls.peer_name.clone().unwrap_or_else(|| peer.host()))
            }));
        }
        names.sort_by_key(|&(is_elsewhere, _)| is_elsewhere);
        names.dedup_by(|a, b| a.1 == b.1);
        names.into_iter().map(|(_, name)| name).collect()
    }

    /// Whether a connection that `old` let in was made as this policy demands. Files that only
    /// have new contents, as when a certificate is renewed, count as the same.
    pub(super) fn has_terms_of(&self, old: &Self) -> bool {
        let terms = |listener_policy: &Self| {
            let tls = listener_policy.links.iter().find_map(|(_, link)| link.tls.clone());
            (listener_policy.dscp, tls.map(|tls| (tls.identity, tls.trust)))
        };
        terms(self) == terms(old)
    }
}
