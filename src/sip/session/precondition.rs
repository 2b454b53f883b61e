//! Quality-of-service preconditions. The clauses cited in this file are RFC 3312's.
//!
//! The gateway is on a fixed network and reserves nothing, so its own segment, and its own sending
//! direction end to end, are always ready. What remains is to say so, and to follow the peer's.

use sdp_types::Media;

use crate::Message;

/// What we say of a stream before the peer has said anything.
const OFFER: &str = "a=curr:qos local sendrecv\r\na=curr:qos remote none\r\n\
                     a=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv\r\n";

/// Each status type as the peer names it and as we do (5.2), and what is ready of it unaided.
const STATUS_TYPES: [(&str, &str, Directions); 3] = [
    ("remote", "local", Directions::BOTH),
    ("local", "remote", Directions::NONE),
    ("e2e", "e2e", Directions::SEND),
];

/// In rising order.
const STRENGTHS: [&str; 3] = ["none", "optional", "mandatory"];

/// A set of the two directions, as we see them.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Directions(u8);

impl Directions {
    const NONE: Self = Self(0);
    const SEND: Self = Self(1);
    const RECV: Self = Self(2);
    const BOTH: Self = Self(3);

    /// What the peer sends, we receive.
    fn of_peer(tag: &str) -> Self {
        match tag {
            "send" => Self::RECV,
            "recv" => Self::SEND,
            "sendrecv" => Self::BOTH,
            _ => Self::NONE,
        }
    }

    fn tag(self) -> &'static str {
        ["none", "send", "recv", "sendrecv"][usize::from(self.0)]
    }
}

/// Our side of the status tables.
#[derive(Default)]
pub(crate) struct Preconditions {
    /// The attributes for each `m=` section.
    pub attributes: Vec<String>,
    /// Whether a mandatory one waits for the peer.
    pub(crate) is_unmet: bool,
}

impl Preconditions {
    /// For an offer to a peer that insists on them.
    pub(crate) fn offered(streams: usize) -> Self {
        Self { attributes: vec![OFFER.to_owned(); streams], is_unmet: false }
    }

    /// Follows the peer's description, if the message has one.
    pub(crate) fn learn(&mut self, message: &Message) {
        let Some(Ok(description)) = message.sdp() else { return };
        self.is_unmet = false;
        self.attributes = description.medias.iter().map(|media| self.mirror(media)).collect();
    }

    fn mirror(&mut self, media: &Media) -> String {
        let mut lines = String::new();
        for (theirs, ours, ready) in STATUS_TYPES.into_iter().filter(|_| media.port != 0) {
            let desired = desires(media, theirs);
            let reported = qos(media, "curr").filter_map(|words| match &words[..] {
                [status, tag] if status == theirs => Some(Directions::of_peer(tag)),
                _ => None,
            });
            let current = reported.fold(ready, |all, it| Directions(all.0 | it.0));
            if !desired.is_empty() {
                lines += &format!("a=curr:qos {ours} {}\r\n", current.tag());
            }
            let mut missing = Directions::NONE;
            for (strength, directions) in desired {
                lines += &format!("a=des:qos {strength} {ours} {}\r\n", directions.tag());
                missing.0 |= if strength == "mandatory" { directions.0 & !current.0 } else { 0 };
            }
            // Without this the peer need not tell us when it is ready (7).
            if missing != Directions::NONE {
                lines += &format!("a=conf:qos {ours} {}\r\n", missing.tag());
                self.is_unmet = true;
            }
        }
        lines
    }
}

/// The directions that the peer desires of one status type, at each strength that it uses.
fn desires(media: &Media, status_type: &str) -> Vec<(&'static str, Directions)> {
    let at_strength = |wanted: &'static str| {
        let directions = qos(media, "des").filter_map(|words| match &words[..] {
            [strength, status, tag] if strength == wanted && status == status_type => {
                Some(Directions::of_peer(tag))
            }
            _ => None,
        });
        Some((wanted, directions.reduce(|all, it| Directions(all.0 | it.0))?))
    };
    STRENGTHS.into_iter().filter_map(at_strength).collect()
}

/// The words after `qos` in each attribute of this name, in lower case.
fn qos(media: &Media, name: &str) -> impl Iterator<Item = Vec<String>> {
    let named = media.attributes.iter().filter(move |it| it.attribute.eq_ignore_ascii_case(name));
    named.filter_map(|attribute| {
        let words = attribute.value.as_deref()?.split_ascii_whitespace();
        let mut words = words.map(str::to_ascii_lowercase);
        (words.next()? == "qos").then(|| words.collect())
    })
}
