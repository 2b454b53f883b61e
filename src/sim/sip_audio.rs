//! The far end of a `sip-audio` link is the same link, dialling only where ours does not, behind
//! the habits of real switches. These are put on as text, so that they share none of our mistakes.

use bytes::Bytes;
use codecs::Format;
use codecs::amr_wb::Mode;
use gateway_config::{AudioCodec, Dial, GroupId, SipAudioLink, SipLink};
use lmr_link::trunk::SipTrunk;
use lmr_link::{Claim, Link, LinkContext, SipSignalling};
use lmr_sip::Message;
use lmr_types::call::Command;
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_types::net::Packet;

/// The link's payload type for telephone events beside G.711, and the switch's own.
const LINKS_EVENTS: u8 = 101;
const OWN_EVENTS: u8 = 96;

pub(super) fn mirror(link: &mut SipAudioLink) {
    link.dial = if link.dial == Dial::Never { Dial::Always } else { Dial::OnDemand };
    link.register = None;
    link.identity = super::DISPATCHER.parse().unwrap_or(link.identity.clone());
    link.codecs = vec![codec(link)];
}

/// The one codec that the switch decodes: the G.711 that the link likes least, if it has any.
fn codec(link: &SipAudioLink) -> AudioCodec {
    link.codecs.iter().copied().rfind(|it| *it != AudioCodec::AmrWb).unwrap_or(AudioCodec::AmrWb)
}

pub(super) fn format(link: &SipAudioLink) -> Format {
    match codec(link) {
        AudioCodec::Pcma => Format::Pcma,
        AudioCodec::Pcmu => Format::Pcmu,
        AudioCodec::AmrWb => Format::AmrWb { mode: Mode::DEFAULT, dtx: false },
    }
}

/// A message of the link's as the switch writes it.
///
/// It requires reliable responses, and asserts a number before its name. Its answers list both laws
/// of G.711, of which it uses only the first.
fn reworded(message: &[u8]) -> Option<Bytes> {
    let (head, description) = str::from_utf8(message).ok()?.split_once("\r\n\r\nv=0\r\n")?;
    let is_invite = head.starts_with("INVITE ");
    let mut body = "v=0\r\n".to_owned();
    for line in description.lines() {
        let mut words: Vec<_> = line.split(' ').map(str::to_owned).collect();
        let is_audio = line.starts_with("m=audio ");
        let numbers = words.iter_mut().enumerate().filter(|(at, _)| !is_audio || *at > 2);
        for (_, word) in numbers {
            let prefix = word.strip_suffix(&LINKS_EVENTS.to_string());
            if let Some(prefix @ ("" | "a=rtpmap:" | "a=fmtp:")) = prefix {
                *word = format!("{prefix}{OWN_EVENTS}");
            }
        }
        match words.get(3).map(String::as_str).filter(|_| is_audio && !is_invite) {
            Some("0") => words.insert(4, "8".to_owned()),
            Some("8") => words.insert(4, "0".to_owned()),
            _ => {}
        }
        body += &(words.join(" ") + if is_audio { "\r\nb=AS:82.4\r\n" } else { "\r\n" });
    }
    body.push('\0');

    let kept = head.lines().filter(|line| !line.starts_with("Content-Length:"));
    let mut head: String = kept.flat_map(|line| [line, "\r\n"]).collect();
    if is_invite {
        let name = super::DISPATCHER;
        head += &format!("Require: 100rel\r\nP-Asserted-Identity: <tel:+15550100>, <{name}>\r\n");
    }
    Some(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).into())
}

pub(super) struct Switch(pub(super) lmr_sip_audio::SipAudioLink);

impl Switch {
    fn act(
        &mut self,
        cx: &mut LinkContext,
        deed: impl FnOnce(&mut lmr_sip_audio::SipAudioLink, &mut LinkContext),
    ) {
        let before = cx.resources.packets.len();
        deed(&mut self.0, cx);
        for packet in cx.resources.packets.iter_mut().skip(before) {
            packet.payload = reworded(&packet.payload).unwrap_or(packet.payload.clone());
        }
    }
}

impl Link for Switch {
    /// It sends under the numbers of the gateway's description, and takes only those of its own.
    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        let mut rtp = packet.payload.to_vec();
        match rtp.get_mut(1) {
            Some(octet) if *octet & 0x7f == OWN_EVENTS => *octet = *octet & 0x80 | LINKS_EVENTS,
            Some(octet) if *octet & 0x7f == LINKS_EVENTS => {
                return cx.discard(Discard::MalformedRtp, "the switch did not list this type");
            }
            _ => {}
        }
        let packet = Packet { payload: rtp.into(), ..packet.clone() };
        self.act(cx, |link, cx| link.handle_media(&packet, cx));
    }

    fn start(&mut self, cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.start(cx));
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.reload_groups(groups, cx));
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.handle_command(group, command, cx));
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.handle_timeout(cx));
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.0.next_deadline()
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.shut_down(cx));
    }

    fn is_settled(&self) -> bool {
        self.0.is_settled()
    }

    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        Some(self)
    }
}

impl SipSignalling for Switch {
    fn trunk(&mut self) -> &mut SipTrunk {
        self.0.trunk()
    }

    fn settings_mut(&mut self) -> &mut SipLink {
        self.0.settings_mut()
    }

    fn is_exempt_from_limit(&self, request: &Message, cx: &LinkContext) -> bool {
        self.0.is_exempt_from_limit(request, cx)
    }

    fn poll_trunk(&mut self, cx: &mut LinkContext) {
        self.act(cx, |link, cx| link.poll_trunk(cx));
    }

    fn claim(&self, message: &Message, packet: &Packet) -> Claim {
        self.0.claim(message, packet)
    }
}
