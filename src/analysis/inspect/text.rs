//! The findings as people read them. The warnings are not part of it: they go to standard error.

use std::fmt::{self, Formatter};

use super::findings::{
    Alert, Call, Evidence, Exchange, Findings, Notice, Outcome, Over, PayloadUse, Rank, Spurt,
    Stream,
};
use crate::table::{self, known, remarks};

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        summary(f, self)?;
        calls(f, &self.calls)?;
        alerts(f, &self.alerts)?;
        floor(f, &self.floor)?;
        spurts(f, &self.spurts)?;
        streams(f, &self.streams)?;
        overs(f, &self.overs)?;
        notices(f, &self.notices)?;
        self.unrelated_rtp.iter().try_for_each(|(number, packets)| {
            let packets = counted(packets, "RTP packet");
            write!(f, "\n\nLeft out: {packets} of no call; --codec {number}=NAME lists them.")
        })
    }
}

fn summary(f: &mut Formatter<'_>, it: &Findings) -> fmt::Result {
    if let Some(packets) = it.packets {
        write!(f, "{} in {} s: ", counted(packets, "packet"), it.end)?;
    }
    if let messages @ 1.. = it.link_messages.iter().map(|(_, count)| count).sum() {
        write!(f, "{}", counted(messages, "Brew or serial message"))?;
        if it.sip_messages == 0 && it.streams.is_empty() {
            return Ok(());
        }
        f.write_str(", ")?;
    }
    let faults = remarks([some(it.sip_repeats, "repeated"), some(it.sip_unreadable, "unreadable")]);
    write!(
        f,
        "{}{}, {}, {}",
        counted(it.sip_messages, "SIP message"),
        if faults.is_empty() { faults } else { format!(" ({faults})") },
        counted(it.floor_messages, "MCPTT floor message"),
        counted(it.streams.len() as u64, "RTP stream"),
    )
}

fn calls(f: &mut Formatter<'_>, calls: &[Call]) -> fmt::Result {
    let notes = |call: &Call| {
        let first = call.ranks.first().and_then(urgency).map(str::to_owned);
        let changes = call.ranks.iter().skip(1).map(|rank| {
            let words = [urgency(rank).or(Some("normal")), rank.priority.as_deref()];
            let words: Vec<_> = words.into_iter().flatten().collect();
            Some(format!("{} from {}", words.join(" "), rank.since))
        });
        remarks([first, call.cause.as_deref().map(str::to_owned)].into_iter().chain(changes))
    };
    table::write(
        f,
        "Calls",
        calls,
        &[
            (">call", &|it| it.id.to_string()),
            (">start", &|it| it.start.to_string()),
            (">end", &|it| known(it.end)),
            ("kind", &|it| it.protocol.to_string()),
            ("from", &|it| it.from.to_string()),
            ("to", &|it| it.to.to_string()),
            ("answer", &|it| known(it.status)),
            (">set-up ms", &|it| milliseconds(it.setup_ms)),
            ("priority", &|it| known(it.ranks.first().and_then(|rank| rank.priority.as_ref()))),
            ("notes", &notes),
        ],
    )
}

fn urgency(rank: &Rank) -> Option<&'static str> {
    if rank.emergency { Some("EMERGENCY") } else { rank.imminent_peril.then_some("imminent peril") }
}

fn alerts(f: &mut Formatter<'_>, alerts: &[Alert]) -> fmt::Result {
    table::write(
        f,
        "Emergency alerts",
        alerts,
        &[
            (">time", &|it| it.time.to_string()),
            ("from", &|it| it.from.to_string()),
            ("to", &|it| it.to.to_string()),
            ("hop", &|it| format!("{} > {}", it.src, it.dst)),
            ("alert", &|it| if it.raised { "raised" } else { "cancelled" }.to_owned()),
        ],
    )
}

fn floor(f: &mut Formatter<'_>, exchanges: &[Exchange]) -> fmt::Result {
    let notes = |it: &Exchange| {
        let queued = it.queue_position.map(|position| format!("queued at {position}"));
        remarks([
            flag(it.emergency, "EMERGENCY"),
            flag(it.implicit, "asked in the INVITE"),
            flag(it.requests == 0, "no request seen"),
            (it.requests > 1).then(|| format!("asked {} times", it.requests)),
            queued.or_else(|| flag(it.queued && it.outcome != Outcome::Queued, "queued")),
            it.revoked.map(|time| format!("revoked at {time}")),
            it.cause.as_ref().map(|cause| format!("cause {cause}")),
        ])
    };
    table::write(
        f,
        "Floor",
        exchanges,
        &[
            (">start", &|it| it.start.to_string()),
            (">end", &|it| known(it.end)),
            (">call", &|it| known(it.call)),
            ("talker", &|it| {
                it.talker.as_ref().map_or(it.participant.to_string(), |it| it.to_string())
            }),
            (">priority", &|it| known(it.priority)),
            ("outcome", &|it| it.outcome.to_string()),
            (">access ms", &|it| milliseconds(it.access_ms)),
            ("notes", &notes),
        ],
    )
}

fn spurts(f: &mut Formatter<'_>, spurts: &[Spurt]) -> fmt::Result {
    let notes = |it: &Spurt| {
        remarks([
            flag(it.emergency, "EMERGENCY"),
            flag(it.encrypted, "encrypted"),
            it.algorithm.map(|id| format!("algorithm {id:#04x}")),
            flag(it.losing, "marked as losing"),
        ])
    };
    table::write(
        f,
        "Talk spurts",
        spurts,
        &[
            (">start", &|it| it.start.to_string()),
            (">seconds", &|it| format!("{:.2}", it.end.ms_since(it.start) / 1e3)),
            (">call", &|it| known(it.call)),
            (">stream", &|it| it.stream.to_string()),
            ("talker", &|it| known(it.talker.as_ref())),
            (">priority", &|it| known(it.priority)),
            (">TSN", &|it| known(it.tsn)),
            (">frames", &|it| known(it.frames)),
            ("notes", &notes),
            ("audio", &|it| known(it.wav.as_ref().and_then(|it| Some(it.file_name()?.display())))),
        ],
    )
}

fn streams(f: &mut Formatter<'_>, streams: &[Stream]) -> fmt::Result {
    let notes = |it: &Stream| {
        let others = it.payload_types.iter().filter(|other| other.codec != it.codec);
        let main = it.payload_types.iter().find(|main| main.codec == it.codec);
        let faults = [
            some(it.malformed, "malformed"),
            (it.restarts > 0).then(|| counted(it.restarts, "restart")),
        ];
        let others = others.map(|other| some(other.packets, &other.codec));
        remarks([main.and_then(doubt)].into_iter().chain(others).chain(faults))
    };
    table::write(
        f,
        "Streams",
        streams,
        &[
            (">stream", &|it| it.id.to_string()),
            (">call", &|it| known(it.call)),
            ("from", &|it| it.src.to_string()),
            ("to", &|it| it.dst.to_string()),
            ("SSRC", &|it| format!("{:#010x}", it.ssrc)),
            ("codec", &|it| it.codec.to_string()),
            (">packets", &|it| it.packets.to_string()),
            (">duplicates", &|it| it.duplicates.to_string()),
            (">missing", &|it| it.missing.to_string()),
            (">reordered", &|it| it.reordered.to_string()),
            (">jitter ms", &|it| milliseconds(it.jitter_ms)),
            ("notes", &notes),
        ],
    )
}

fn overs(f: &mut Formatter<'_>, overs: &[Over]) -> fmt::Result {
    let notes =
        |it: &Over| remarks([flag(it.emergency, "EMERGENCY"), flag(it.encrypted, "encrypted")]);
    table::write(
        f,
        "Overs",
        overs,
        &[
            (">start", &|it| it.start.to_string()),
            (">seconds", &|it| format!("{:.2}", it.end.ms_since(it.start) / 1e3)),
            ("kind", &|it| it.protocol.to_string()),
            ("hop", &|it| format!("{} > {}", it.src, it.dst)),
            ("group", &|it| known(it.group.as_ref())),
            ("talker", &|it| known(it.talker.as_ref())),
            (">priority", &|it| known(it.priority)),
            (">frames", &|it| known(Some(it.frames).filter(|&frames| frames > 0))),
            ("end", &|it| known(it.ending.as_ref())),
            ("notes", &notes),
            ("audio", &|it| known(it.wav.as_ref().and_then(|it| Some(it.file_name()?.display())))),
        ],
    )
}

fn notices(f: &mut Formatter<'_>, notices: &[Notice]) -> fmt::Result {
    table::write(
        f,
        "Status, text and positions",
        notices,
        &[
            (">time", &|it| it.time.to_string()),
            ("from", &|it| known(it.from.as_ref())),
            ("to", &|it| known(it.to.as_ref())),
            ("message", &|it| it.what.to_string()),
            ("notes", &|it| known(flag(it.emergency, "EMERGENCY"))),
        ],
    )
}

/// Says so if nobody named the codec.
fn doubt(payload: &PayloadUse) -> Option<String> {
    match payload.known_by {
        Evidence::Payload => Some("codec inferred".to_owned()),
        Evidence::Nothing => Some(format!("name it with --codec {}=NAME", payload.number)),
        Evidence::Flag | Evidence::Sdp | Evidence::Number => None,
    }
}

fn milliseconds(value: Option<f64>) -> String {
    known(value.map(|ms| format!("{ms:.1}")))
}

fn flag(is_set: bool, word: &str) -> Option<String> {
    is_set.then(|| word.to_owned())
}

fn some(count: u64, what: &str) -> Option<String> {
    (count > 0).then(|| format!("{count} {what}"))
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
