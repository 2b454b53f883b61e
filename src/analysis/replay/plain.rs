//! A replay runs in the clear: TLS, SRTP and NAT are taken off the configuration and the capture.
//!
//! The recorded peer's packets are read and spliced, which protected ones could not be. A capture
//! that shows the SIP shows the keys in its SDP too.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use gateway_config::{Config, IpRange, SipLink, SipTransport};
use lmr_capture::reader::{Carrier, Datagram};
use lmr_sip::Message;
use lmr_types::net::Transport;
use lmr_wire::srtp::{Crypto, MasterKey, Opener};
use memchr::{memchr2, memmem};

use super::media::MediaEnds;
use super::sip_in;

/// Leaves a link one peer, reached directly and in the clear.
pub(super) fn strip(link: &mut SipLink) {
    if link.tls.take().is_some() {
        link.transport = SipTransport::Tcp;
    }
    (link.srtp, link.advertise) = (false, None);
    link.allow.extend(link.backup_peer.take().into_iter().flat_map(|it| it.ips).map(IpRange::from));
}

#[derive(Default)]
pub(super) struct Decryptor {
    /// Every key in the capture, by the port that it was given for. Media may overtake its key.
    keys: BTreeMap<u16, Vec<MasterKey>>,
    /// The addresses whose latest description has no key.
    plain: BTreeSet<SocketAddr>,
    /// By sender.
    openers: BTreeMap<SocketAddr, Opener>,
    /// Each `listen` IP with an `advertise` that stands for it.
    translations: Vec<(IpAddr, IpAddr)>,
    described: BTreeSet<SocketAddr>,
    opened: u64,
    refused: u64,
}

/// The port of each stream that a message describes, with the keys given for it.
fn streams(message: &Message) -> Vec<(u16, Vec<MasterKey>)> {
    let session = message.sdp().and_then(Result::ok);
    let keys = |media: &sdp_types::Media| {
        let lines = media.attributes.iter().filter(|it| it.attribute == "crypto");
        lines.filter_map(|it| Some(Crypto::parse(it.value.as_deref()?)?.key)).collect()
    };
    session.iter().flat_map(|it| &it.medias).map(|media| (media.port, keys(media))).collect()
}

fn media_ends(message: &Message) -> impl Iterator<Item = SocketAddr> {
    let ends = MediaEnds::of(message);
    ends.speech.into_iter().chain(ends.floor)
}

/// Turns RTP/SAVP into RTP/AVP. A space at the end of the line keeps every length true.
fn without_savp(message: &Bytes) -> Bytes {
    let mut text = message.to_vec();
    for at in memmem::find_iter(message, " RTP/SAVP") {
        let line = &mut text[at + " RTP/".len()..];
        let end = memchr2(b'\r', b'\n', line).unwrap_or(line.len());
        line[0] = b' ';
        line[..end].rotate_left(1);
    }
    text.into()
}

impl Decryptor {
    pub(super) fn new(site: &Config) -> Self {
        let links = site.links.iter().filter_map(|link| link.kind.sip());
        let translations = links.filter_map(|it| Some((it.listen.ip(), it.advertise?.ip())));
        Self { translations: translations.collect(), ..Self::default() }
    }

    /// Takes each packet on the first reading.
    pub(super) fn survey(&mut self, datagram: &Datagram) {
        let Some(message) = sip_in(datagram) else { return };
        self.described.extend(media_ends(&message));
        for (port, keys) in streams(&message) {
            for key in keys {
                let known = self.keys.entry(port).or_default();
                if !known.contains(&key) {
                    known.push(key);
                }
            }
        }
    }

    /// Takes each packet on the second reading. `None` for one that SRTP refuses.
    pub(super) fn unveil(&mut self, mut datagram: Datagram) -> Option<Datagram> {
        if self.keys.is_empty() && self.translations.is_empty() {
            return Some(datagram);
        }
        if let Some(message) = sip_in(&datagram) {
            let streams = streams(&message);
            for end in media_ends(&message) {
                if streams.iter().any(|(port, keys)| *port == end.port() && !keys.is_empty()) {
                    self.plain.remove(&end);
                    datagram.payload = without_savp(&datagram.payload);
                } else {
                    self.plain.insert(end);
                }
            }
        } else if datagram.carrier == Carrier::Ip && datagram.transport == Transport::Udp {
            (datagram.src, datagram.dst) =
                (self.as_described(datagram.src), self.as_described(datagram.dst));
            if self.keys.contains_key(&datagram.src.port()) && !self.plain.contains(&datagram.src) {
                let opened = self.open(datagram.src, &datagram.payload);
                *if opened.is_some() { &mut self.opened } else { &mut self.refused } += 1;
                datagram.payload = opened?;
            }
        }
        Some(datagram)
    }

    /// A capture from inside a NAT has our media at one address and its description at another.
    fn as_described(&self, end: SocketAddr) -> SocketAddr {
        let outer = self.translations.iter().filter(|(inner, _)| *inner == end.ip());
        let mut outer = outer.map(|&(_, ip)| SocketAddr::new(ip, end.port()));
        outer.find(|it| self.described.contains(it)).unwrap_or(end)
    }

    fn open(&mut self, sender: SocketAddr, packet: &[u8]) -> Option<Bytes> {
        if let Some(Ok(clear)) = self.openers.get_mut(&sender).map(|it| it.open(packet)) {
            return Some(clear);
        }
        let tried = self.openers.get(&sender).map(|it| it.key);
        let mut others = self.keys.get(&sender.port())?.iter().filter(|&&key| Some(key) != tried);
        let (clear, opener) = others.find_map(|&key| {
            let mut opener = Opener::new(key).ok()?;
            Some((opener.open(packet).ok()?, opener))
        })?;
        self.openers.insert(sender, opener);
        Some(clear)
    }

    pub(super) fn note(&self) -> Option<String> {
        let Self { opened, refused, .. } = self;
        (!self.keys.is_empty()).then(|| {
            format!(
                "SRTP was taken off {opened} packets with the keys in the capture's SDP; \
                 {refused} that were repeated or not authentic were left out"
            )
        })
    }
}
