//! The ISSI's RTP payload: a count, that many block headers, then the blocks.

use std::fmt;

use bytes::{Buf, BufMut, TryGetError};
use gateway_config::Suid;

const VOICE: u8 = 0;
const PACKET_TYPE: u8 = 1;
const HEADER_WORD: u8 = 5;
const PTT_WORD: u8 = 11;
const CONSOLE_PTT_WORD: u8 = 15;

/// The ALGID of voice that is not encrypted.
pub const CLEAR: u8 = 0x80;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PayloadError {
    #[error("the ISSI payload is cut short")]
    Truncated,
    #[error("the payload has the compact block headers of the fixed-station interface")]
    Compact,
    #[error("the ISSI payload has no packet type block")]
    NoPacketType,
    #[error("unknown ISSI packet type {0}")]
    UnknownPacketType(u8),
}

impl From<TryGetError> for PayloadError {
    fn from(_: TryGetError) -> Self {
        Self::Truncated
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum PacketType {
    Request = 0,
    Grant = 1,
    Progress = 2,
    End = 3,
    Start = 4,
    Mute = 5,
    Unmute = 6,
    Wait = 7,
    Deny = 8,
    Heartbeat = 9,
    HeartbeatQuery = 10,
}

/// Names one spurt on one leg, in 7 bits. The home uses odd ones, a serving RFSS even ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tsn(pub u8);

impl Tsn {
    /// Carried by heartbeats that are about no spurt.
    pub const NONE: Self = Self(0);

    pub fn next(self) -> Self {
        match (self.0 + 2) & 0x7f {
            0 => Self(2),
            next => Self(next),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServiceOptions(pub u8);

impl ServiceOptions {
    const EMERGENCY: u8 = 0x80;
    const PROTECTED: u8 = 0x40;
    const DEFAULT_PRIORITY: u8 = 4;

    pub fn clear_voice(emergency: bool) -> Self {
        Self(Self::DEFAULT_PRIORITY | if emergency { Self::EMERGENCY } else { 0 })
    }

    pub fn is_emergency(self) -> bool {
        self.0 & Self::EMERGENCY != 0
    }

    pub fn is_protected(self) -> bool {
        self.0 & Self::PROTECTED != 0
    }
}

/// The PTT control word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PttWord {
    pub unit: Suid,
    pub transmit_priority: u8,
}

impl PttWord {
    /// Unit 0 stands in until the station has decoded the radio's link control.
    pub fn talker(self) -> Option<Suid> {
        (self.unit.unit() != 0).then_some(self.unit)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeaderWord {
    pub message_indicator: [u8; 9],
    pub algorithm: u8,
    pub key: u16,
    pub manufacturer: u8,
    pub group: u16,
    pub network: u16,
    /// Superframe counter (2 bits), voice blocks per packet (2), reserved (4).
    pub flags: u8,
}

/// A voice frame's place in the 18 of a superframe, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FramePlace(u8);

impl FramePlace {
    pub(crate) const COUNT: u8 = 18;
    const TYPES: [u8; 18] = [
        0xc2, 0xc3, 0xc4, 0xc5, 0xc6, 0xc7, 0xc8, 0xc9, 0x6a, //
        0xcb, 0xcc, 0x6d, 0x6e, 0x6f, 0x70, 0x71, 0x72, 0x73,
    ];

    pub(crate) fn of_frame(count: u64) -> Self {
        Self((count % u64::from(Self::COUNT)) as u8)
    }

    /// How many frames lie between this one and `later`.
    pub fn gap_to(self, later: Self) -> u8 {
        (later.0 + Self::COUNT - self.0 - 1) % Self::COUNT
    }

    /// What follows the frame in clear voice: no low-speed data, and an encryption sync that says
    /// "clear" with its Reed-Solomon parity.
    fn clear_extra(self) -> &'static [u8] {
        match self.0 {
            8 | 17 => &[0; 3],
            11..=13 => &[0; 4],
            14 => &[CLEAR, 0, 0, 0],
            15 => &[0xac, 0xb8, 0xa4, 0],
            16 => &[0x9b, 0xdc, 0x75, 0],
            _ => &[],
        }
    }
}

/// A third or so of the encryption sync, which every superframe repeats.
pub enum SyncPart<'a> {
    MessageIndicator(&'a [u8]),
    Algorithm(u8),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VoiceBlock {
    pub frame_type: u8,
    pub imbe: [u8; 11],
    /// Et (3 bits), Er (3), mute (1), lost (1), E4 (1), E1 (3), superframe (2), reserved (2).
    pub status: u16,
    pub extra: Vec<u8>,
}

impl VoiceBlock {
    const LOST: u16 = 0x0100;

    /// The `count`th frame of a spurt of clear voice.
    pub fn clear(count: u64, imbe: [u8; 11], lost: bool) -> Self {
        let place = FramePlace::of_frame(count);
        let superframe = (count / u64::from(FramePlace::COUNT) % 4) as u16;
        Self {
            frame_type: FramePlace::TYPES[usize::from(place.0)],
            imbe,
            status: superframe << 2 | if lost { Self::LOST } else { 0 },
            extra: place.clear_extra().to_vec(),
        }
    }

    /// The sender never received this frame and made one up.
    pub fn is_lost(&self) -> bool {
        self.status & Self::LOST != 0
    }

    pub fn place(&self) -> Option<FramePlace> {
        // The top bits tell the variants of a frame apart; implementations differ on frame 9's.
        let place = FramePlace::TYPES.iter().position(|it| it & 0x1f == self.frame_type & 0x1f)?;
        Some(FramePlace(place as u8))
    }

    pub fn sync(&self) -> Option<SyncPart<'_>> {
        match self.frame_type {
            0x6d..=0x6f => self.extra.get(..3).map(SyncPart::MessageIndicator),
            0x70 => self.extra.first().copied().map(SyncPart::Algorithm),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    pub packet_type: PacketType,
    /// M: the sender is muted.
    pub muted: bool,
    pub options: ServiceOptions,
    pub tsn: Tsn,
    /// L: the spurt lost arbitration and is forwarded all the same.
    pub losing: bool,
    /// The heartbeat period that the sender wants, in seconds; 0 says nothing.
    pub interval: u8,
    pub ptt: Option<PttWord>,
    pub header: Option<HeaderWord>,
    pub voice: Vec<VoiceBlock>,
}

impl Payload {
    pub fn new(packet_type: PacketType, options: ServiceOptions, tsn: Tsn) -> Self {
        let (muted, losing, interval, voice) = Default::default();
        Self { packet_type, muted, options, tsn, losing, interval, ptt: None, header: None, voice }
    }

    pub fn parse(mut bytes: &[u8]) -> Result<Self, PayloadError> {
        let control = bytes.try_get_u8()?;
        if control & 0x40 != 0 {
            return Err(PayloadError::Compact);
        }
        let count = usize::from(control & 0x3f);
        let (mut headers, mut bodies) =
            bytes.split_at_checked(count * 4).ok_or(PayloadError::Truncated)?;
        let mut payload = None;
        while let Ok(header) = headers.try_get_u32() {
            let (kind, length) = ((header >> 24) as u8 & 0x7f, (header & 0x3ff) as usize);
            let block = bodies.split_off(..length).ok_or(PayloadError::Truncated)?;
            match (&mut payload, kind) {
                (None, PACKET_TYPE) => payload = Some(Self::parse_packet_type(block)?),
                (None, _) => break,
                (Some(payload), _) => payload.parse_block(kind, block)?,
            }
        }
        payload.ok_or(PayloadError::NoPacketType)
    }

    fn parse_packet_type(mut block: &[u8]) -> Result<Self, PayloadError> {
        let [kind, options, tsn, interval] = block.try_get_u32()?.to_be_bytes();
        let packet_type = PacketType::from_repr(kind & 0x7f)
            .ok_or(PayloadError::UnknownPacketType(kind & 0x7f))?;
        let plain = Self::new(packet_type, ServiceOptions(options), Tsn(tsn >> 1));
        Ok(Self { muted: kind & 0x80 != 0, losing: tsn & 1 != 0, interval, ..plain })
    }

    fn parse_block(&mut self, kind: u8, mut block: &[u8]) -> Result<(), TryGetError> {
        fn array<const N: usize>(block: &mut &[u8]) -> Result<[u8; N], TryGetError> {
            let mut bytes = [0; N];
            block.try_copy_to_slice(&mut bytes).map(|()| bytes)
        }
        match kind {
            PTT_WORD | CONSOLE_PTT_WORD => {
                let word = block.try_get_u64()?;
                self.ptt = Some(PttWord {
                    unit: Suid::from_bits(word >> 8),
                    transmit_priority: word as u8,
                });
            }
            HEADER_WORD => {
                self.header = Some(HeaderWord {
                    message_indicator: array(&mut block)?,
                    algorithm: block.try_get_u8()?,
                    key: block.try_get_u16()?,
                    manufacturer: block.try_get_u8()?,
                    group: block.try_get_u16()?,
                    network: block.try_get_u16()?,
                    flags: block.try_get_u8()?,
                });
            }
            VOICE => self.voice.push(VoiceBlock {
                frame_type: block.try_get_u8()?,
                imbe: array(&mut block)?,
                status: block.try_get_u16()?,
                extra: block.to_vec(),
            }),
            // A manufacturer's block, or one of a later edition.
            _ => {}
        }
        Ok(())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        use PacketType::{Grant, Mute, Progress, Start, Unmute};
        let (mut headers, mut bodies) = (Vec::new(), Vec::new());
        let mut block = |kind: u8, offset: u32, write: &dyn Fn(&mut Vec<u8>)| {
            let start = bodies.len();
            write(&mut bodies);
            headers.put_u32(
                u32::from(0x80 | kind) << 24 | offset << 10 | (bodies.len() - start) as u32,
            );
        };
        block(PACKET_TYPE, 0, &|out| {
            let kind = u8::from(self.muted) << 7 | self.packet_type as u8;
            out.put_slice(&[
                kind,
                self.options.0,
                self.tsn.0 << 1 | u8::from(self.losing),
                self.interval,
            ]);
        });
        if let Some(ptt) = self.ptt {
            block(PTT_WORD, 0, &|out| {
                out.put_u64(ptt.unit.bits() << 8 | u64::from(ptt.transmit_priority))
            });
        }
        if let Some(word) = self.header {
            block(HEADER_WORD, 0, &|out| {
                out.put_slice(&word.message_indicator);
                out.put_u8(word.algorithm);
                out.put_u16(word.key);
                out.put_u8(word.manufacturer);
                out.put_u16(word.group);
                out.put_u16(word.network);
                out.put_u8(word.flags);
            });
        }
        for (voice, offset) in self.voice.iter().zip((0..).step_by(160)) {
            block(VOICE, offset, &|out| {
                out.put_u8(voice.frame_type);
                out.put_slice(&voice.imbe);
                out.put_u16(voice.status);
                out.put_slice(&voice.extra);
            });
        }
        let signal = matches!(self.packet_type, Start | Progress | Grant | Mute | Unmute);
        let control = u8::from(signal) << 7 | (headers.len() / 4) as u8;
        [&[control], &headers[..], &bodies[..]].concat()
    }
}

impl fmt::Display for Tsn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
