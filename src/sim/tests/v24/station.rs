//! An adapter and a station whose every byte the test writes.

use std::time::Duration;

use codecs::Format;
use gateway_config::{Config, GroupId, LinkId};
use lmr_types::clock::Instant;
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use lmr_v24::reed_solomon;

use crate::Cue;
use crate::network::Network;
use crate::tests::rig::{FRMCS, Site, ms, speech};
pub(super) use crate::tests::text::unhex;
use crate::virtual_streams::Owner;

pub(super) const STATION: LinkId = LinkId(2);
pub(super) const START: &str = "00 02 02 0c 0b 00 00 00 00 00";
pub(super) const STOP: &str = "00 02 02 25 0b 00 00 00 00 00";

const LINK: &str = "[[link]]\nname = 'station'\ntype = 'p25-v24'\nport = '/dev/station'\n";
const PTY: PipeId = PipeId { link: STATION, serial: 0, child: 0 };

pub(super) struct ThirdGroup(String);

/// The usual site, and a third group that has a leg on the station and this other one.
pub(super) fn site(other_leg: &str) -> ThirdGroup {
    let other_leg = other_leg.replace("0001", "0003");
    ThirdGroup(format!(
        "{LINK}[[group]]\nname = 'third'\nlegs = {{ station = 'abcde0020003', {other_leg} }}"
    ))
}

impl ThirdGroup {
    pub(super) fn start(&self) -> Network {
        Site { more: &self.0, ..Site::default() }.start()
    }
}

/// `crew` and `notice` between MCPTT and the station's talkgroups `first` and `first + 1`.
pub(super) fn config(first: u16) -> Config {
    let mut config =
        Site { more: &format!("{}\n", site("frmcs = 'sip:third@x.example'").0), ..Site::default() }
            .config();
    config.groups.pop();
    for (group, talkgroup) in config.groups.iter_mut().zip([first, first.wrapping_add(1)]) {
        let address =
            gateway_config::Address::P25(format!("abcde002{talkgroup:04x}").parse().unwrap());
        group.legs[1] = gateway_config::Leg { link: STATION, address };
    }
    config
}

fn hexbits(octets: &[u8]) -> Vec<u8> {
    let triples = octets.chunks(3).map(|it| u32::from_be_bytes([0, it[0], it[1], it[2]]));
    triples.flat_map(|bits| [18, 12, 6, 0].map(|shift| (bits >> shift) as u8 & 0x3f)).collect()
}

/// A word with its parity, in 18 octets.
pub(super) fn protected(data: &[u8]) -> Vec<u8> {
    let symbols = reed_solomon::encode(&hexbits(data), 24 - data.len() * 4 / 3);
    let triples = symbols
        .chunks(4)
        .map(|it| it.iter().fold(0, |bits, &symbol| bits << 6 | u32::from(symbol)));
    triples.flat_map(|bits| bits.to_be_bytes()[1..].to_vec()).collect()
}

pub(super) fn link_control(options: u8, group: u16, source: u32) -> Vec<u8> {
    protected(&unhex(&format!("00 00 {options:02x} 00 {group:04x} {source:06x}")))
}

pub(super) fn clear_sync() -> Vec<u8> {
    unhex("000000 000000 000000 800000 acb8a4 9bdc75")
}

pub(super) fn header(group: u16, algorithm: u8) -> Vec<Vec<u8>> {
    let word = reed_solomon::encode(
        &hexbits(&unhex(&format!("{} {algorithm:02x} 0000 {group:04x}", "00".repeat(10)))),
        16,
    );
    let half = |opening, it: &[u8]| {
        [&unhex(opening), &it[..8], &[0], &it[8..16], &[0], &it[16..], &[2]].concat()
    };
    vec![half("60 02 02 0c 0b 00 00 00 00", &word[..18]), half("61", &word[18..])]
}

pub(super) fn voice(link_control: &[u8], sync: &[u8], count: usize) -> Vec<Vec<u8>> {
    let record = |(index, frame): (usize, codecs::Frame)| {
        let (place, imbe) = (index % 18, frame.bytes());
        let word = if place < 9 { link_control } else { sync };
        let body = match place % 9 {
            0 => [&unhex("02 02 0c 0b 00 00 00 00 80"), imbe, &[2]].concat(),
            1 => [imbe, &[0, 2]].concat(),
            8 => [&[0, 0, 2], imbe, &[2]].concat(),
            part => [&word[3 * (part - 2)..][..3], &[0], imbe, &[2]].concat(),
        };
        [&[0x62 + place as u8], &body[..]].concat()
    };
    speech(Format::Imbe, count).into_iter().enumerate().map(record).collect()
}

/// Start, header, voice and two stops.
pub(super) fn over(group: u16, link_control: &[u8], frames: usize) -> Vec<Vec<u8>> {
    [
        vec![unhex(START)],
        header(group, 0x80),
        voice(link_control, &clear_sync(), frames),
        vec![unhex(STOP); 2],
    ]
    .concat()
}

pub(super) fn imbe_of(record: &[u8]) -> &[u8] {
    let start = match record[0] {
        0x62 | 0x6b => 10,
        0x63 | 0x6c => 1,
        0x6a | 0x73 => 4,
        _ => 5,
    };
    &record[start..start + 11]
}

pub(super) fn framed(record: &[u8]) -> Vec<u8> {
    [&[0xfe, record.len() as u8 + 4, 0x31, 0], record].concat()
}

pub(super) struct Bench {
    pub(super) network: Network,
    /// The flags with which the adapter answers a status request; `None` is not to answer.
    pub(super) status: Option<u8>,
    is_plugged_in: bool,
    records: Vec<(Instant, Vec<u8>)>,
}

impl Bench {
    pub(super) fn on(config: Config, cues: impl FnOnce(&Network) -> Vec<Cue>) -> Self {
        let mut bench = Self {
            network: Network::new(config, 1),
            status: None,
            is_plugged_in: false,
            records: Vec::new(),
        };
        bench.plug_in();
        bench.network.add_peer(FRMCS, cues(&bench.network));
        bench.run_for(ms(50));
        bench
    }

    pub(super) fn new(cues: Vec<Cue>) -> Self {
        Self::on(config(1), |_| cues)
    }

    /// Unit 1771 talks from the MCPTT side, 100 ms after the start.
    pub(super) fn with_cue(group: GroupId, call_type: &str, frames: usize) -> Self {
        Self::on(config(1), |network| {
            let talker = network.cue(crate::tests::rig::P25, ms(0), group, call_type, 0).talker;
            vec![Cue { talker, ..network.cue(FRMCS, ms(100), group, call_type, frames) }]
        })
    }

    pub(super) fn plug_in(&mut self) {
        self.status = Some(0x48);
        if !std::mem::replace(&mut self.is_plugged_in, true) {
            self.network.pipe(PTY, PipeCommand::Open(Endpoint::Pty("/dev/station".into())));
        }
    }

    pub(super) fn unplug(&mut self) {
        self.is_plugged_in = false;
        self.network.virtual_streams.unplug(self.network.now, Owner::Driver);
    }

    pub(super) fn write(&mut self, bytes: &[u8]) {
        self.network.pipe(PTY, PipeCommand::Write(bytes.to_vec().into()));
    }

    pub(super) fn run_for(&mut self, span: Duration) {
        let end = self.network.now + span;
        while self.network.now < end {
            self.network.run_for(end.since(self.network.now).min(ms(10)));
            for (at, _, event) in std::mem::take(&mut self.network.piped) {
                let PipeEvent::Data(frame) = event else { continue };
                assert_eq!((frame[0], usize::from(frame[1])), (0xfe, frame.len()));
                match (frame[2], self.status) {
                    (0x31, _) => self.records.push((at, frame[4..].to_vec())),
                    (0x01, Some(flags)) => {
                        self.write(&[0xfe, 12, 0x01, flags, 2, 0, 0, 0, 0, 0, 200, 0, 0, 0, 0])
                    }
                    _ => {}
                }
            }
        }
    }

    /// Sends records at the station's pace, and lets what they cause settle.
    pub(super) fn transmit(&mut self, records: &[Vec<u8>]) {
        for record in records {
            self.write(&framed(record));
            self.run_for(ms(20));
        }
        self.run_for(ms(300));
    }

    /// Takes out the records that the gateway has sent.
    pub(super) fn records(&mut self) -> Vec<(Instant, Vec<u8>)> {
        std::mem::take(&mut self.records)
    }
}
