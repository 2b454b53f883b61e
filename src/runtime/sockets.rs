//! Makes the listening sockets fit a configuration, at the start and at each reload.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use gateway_config::{Config, LinkId, SipLink};
use lmr_core::call::Core;
use lmr_engine::Input;
use lmr_types::journal::{Discard, Kind};
use tokio::net::{TcpListener, UdpSocket};

use super::tcp::{self, ListenerPolicy, Security};
use super::tls::Mutual;
use super::{Host, StartError, udp};

/// All that can fail about one listening address, done and not yet in use.
struct Prepared {
    address: SocketAddr,
    listener_policy: ListenerPolicy,
    /// Each is `None` if it is open already or not wanted.
    udp: Option<UdpSocket>,
    tcp: Option<TcpListener>,
}

impl<C: Core> Host<C> {
    /// Opens the listeners that are new, and takes up TLS files, marks and names afresh. Those that
    /// are gone close once the gateway's next output has been sent, so that it can take leave on
    /// them. After an error nothing has changed.
    ///
    /// The gateway must have taken up `config` before [`Host::run`] next goes round.
    pub fn reconfigure_sockets(&mut self, config: &Arc<Config>) -> Result<(), StartError> {
        let mut sharing = BTreeMap::<_, Vec<_>>::new();
        for (id, sip) in config.links.iter().filter_map(|it| Some((it.id, it.kind.sip()?))) {
            sharing.entry(sip.listen).or_default().push((id, sip.clone()));
        }
        let gone = self
            .tcp
            .listener_policies()
            .map(|(address, _)| address)
            .filter(|it| !sharing.contains_key(it));
        let gone = gone.collect();
        let prepared = sharing.into_iter().map(|(address, links)| self.prepare(address, links));
        let prepared = prepared.collect::<Result<Vec<_>, _>>()?;

        self.retiring = gone;
        self.pipes.take_marks(config);
        let peers = config.links.iter().filter_map(|it| it.kind.sip()).flat_map(SipLink::peers);
        let known = self.names.follow(peers.filter_map(|peer| peer.name.clone()).collect());
        for mut one in prepared {
            for (_, link) in &mut one.listener_policy.links {
                known.iter().for_each(|lookup| link.resolve(&lookup.name, &lookup.ips));
            }
            self.commit(one);
        }
        // A link that has been built anew knows no address yet.
        self.news.extend(known.into_iter().map(Input::Lookup));
        Ok(())
    }

    fn prepare(
        &self,
        address: SocketAddr,
        links: Vec<(LinkId, SipLink)>,
    ) -> Result<Prepared, StartError> {
        let dscp = links.first().map(|(_, link)| link.signalling_dscp).unwrap_or_default();
        let old = self.tcp.listener_policy(address);
        let security = match links.iter().find_map(|(_, link)| link.tls.as_ref()).map(Mutual::load)
        {
            None => Security::Plain,
            Some(Ok(tls)) => Security::Tls(tls),
            // A link that works is not given up for one that cannot.
            Some(Err(cause))
                if old.is_some_and(|it| !matches!(it.security, Security::Broken(_))) =>
            {
                return Err(StartError::Tls { address, cause });
            }
            // One link's files must not keep the others from starting.
            Some(Err(cause)) => Security::Broken(cause.to_string()),
        };
        let failed = |protocol| move |cause| StartError::Listen { address, protocol, cause };
        let needs_udp = matches!(security, Security::Plain) && !self.udp.is_open(address);
        let udp = needs_udp
            .then(|| udp::bind_for_sip(address, dscp))
            .transpose()
            .map_err(failed("UDP"))?;
        let tcp =
            old.is_none().then(|| tcp::bind(address, dscp)).transpose().map_err(failed("TCP"))?;
        Ok(Prepared {
            address,
            listener_policy: ListenerPolicy { links, dscp, security },
            udp,
            tcp,
        })
    }

    fn commit(&mut self, Prepared { address, listener_policy, udp, tcp }: Prepared) {
        if let Security::Broken(why) = &listener_policy.security {
            let alarm = |&(link, _): &_| Input::Alarm(link, Kind::TlsFailed, why.clone());
            self.news.extend(listener_policy.links.iter().map(alarm));
        }
        match udp {
            Some(socket) => self.udp.listen(address, socket),
            None if matches!(listener_policy.security, Security::Plain) => {}
            None => self.udp.close(address),
        }
        let mut marked = self.udp.mark(address, listener_policy.dscp);
        match tcp {
            Some(socket) => self.tcp.listen(address, socket, listener_policy),
            None => marked = marked.and(self.tcp.change(address, listener_policy, &mut self.news)),
        }
        if let Err(error) = marked {
            let detail = format!("the new mark on {address}: {error}");
            self.news.push_back(Input::Discarded(Discard::NotSent, detail));
        }
    }

    pub(super) fn close_retired(&mut self) {
        for address in self.retiring.drain(..) {
            self.udp.close(address);
            self.tcp.close(address);
        }
    }
}
