//! The frames of a pcap or pcapng file, parsed by `pcap-file`.
//!
//! Its parsers are used rather than its readers, which cannot tell a file that was cut off from
//! one with a damaged length.

use std::io::ErrorKind;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapParseError, PcapParser, PcapTsResolution};
use pcap_file::pcapng::blocks::{ENHANCED_PACKET_BLOCK, PACKET_BLOCK, SIMPLE_PACKET_BLOCK};
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};

use super::error::Cause;
use super::source::Source;

/// Far above any packet, even one that a network card has joined from many.
const LONGEST_RECORD: usize = 8 << 20;

/// The parser keeps every interface's description.
const MOST_INTERFACES: usize = 1024;

/// The year 2242. Later stamps are damage, and held here they cannot overflow anyone's sums.
const LATEST: Duration = Duration::from_secs(1 << 33);

pub(super) struct Frame<'a> {
    pub(super) time: Duration,
    pub(super) link: DataLink,
    pub(super) data: &'a [u8],
    /// On the wire.
    pub(super) original_length: usize,
}

/// Why there are no more frames.
#[derive(Debug, Default)]
pub(super) enum Ending {
    #[default]
    Clean,
    CutOff,
    Damaged(String),
}

/// Why the front of the window is not a record.
enum Fault {
    Incomplete,
    Damaged(String),
}

impl From<PcapParseError> for Fault {
    fn from(error: PcapParseError) -> Self {
        match error {
            PcapParseError::IncompleteBuffer(..) => Self::Incomplete,
            other => Self::Damaged(other.to_string()),
        }
    }
}

impl From<PcapNgParseError> for Fault {
    fn from(error: PcapNgParseError) -> Self {
        match error {
            PcapNgParseError::IncompleteBuffer(..) => Self::Incomplete,
            PcapNgParseError::InvalidFormat(cause) => Self::Damaged(cause.to_string()),
            _ => Self::Damaged("a block's contents are invalid".to_owned()),
        }
    }
}

enum Format {
    Pcap(PcapParser),
    /// A simple packet block has no time of its own and borrows the latest.
    PcapNg {
        parser: PcapNgParser,
        latest: Duration,
    },
}

pub(super) struct Frames {
    source: Source,
    format: Format,
}

impl Frames {
    pub(super) fn new(mut source: Source) -> Result<Self, Cause> {
        let mut format = None;
        let mut is_foreign = true;
        let ending = read_record(&mut source, |bytes| {
            let (rest, found) = match bytes.first_chunk().copied().map(u32::from_be_bytes) {
                Some(0xa1b2_c3d4 | 0xa1b2_3c4d | 0xd4c3_b2a1 | 0x4d3c_b2a1) => {
                    is_foreign = false;
                    PcapParser::new(bytes).map(|(rest, parser)| (rest, Format::Pcap(parser)))?
                }
                Some(0x0a0d_0d0a) => {
                    is_foreign = false;
                    let (rest, parser) = PcapNgParser::new(bytes)?;
                    (rest, Format::PcapNg { parser, latest: Duration::ZERO })
                }
                // Enough is read to say what the file is instead.
                _ if bytes.len() < 512 => return Err(Fault::Incomplete),
                _ => return Err(Fault::Damaged(String::new())),
            };
            format = Some(found);
            Ok(rest.len())
        })?;
        match (format, ending) {
            (Some(format), _) => Ok(Self { source, format }),
            (None, Some(Ending::Clean)) => Err(Cause::Empty),
            _ if is_foreign && !source.window().is_empty() => Err(Cause::foreign(source.window())),
            (None, Some(Ending::Damaged(how))) => Err(Cause::Damaged(how)),
            (None, _) => Err(Cause::CutHeader),
        }
    }

    /// Reads one record and, if it is a frame, lends it to `take`; or says why there is none.
    pub(super) fn next(&mut self, mut take: impl FnMut(Frame)) -> Result<Option<Ending>, Cause> {
        read_record(&mut self.source, |bytes| match &mut self.format {
            Format::Pcap(parser) => pcap_record(parser, bytes, &mut take),
            Format::PcapNg { parser, latest } => pcapng_block(parser, latest, bytes, &mut take),
        })
    }
}

/// Widens the window until `parse` accepts its front and says how many bytes are left over.
fn read_record(
    source: &mut Source,
    mut parse: impl FnMut(&[u8]) -> Result<usize, Fault>,
) -> Result<Option<Ending>, Cause> {
    let ending = loop {
        match parse(source.window()) {
            Ok(rest) => {
                source.keep(rest);
                return Ok(None);
            }
            Err(Fault::Damaged(how)) => break Ending::Damaged(how),
            Err(Fault::Incomplete) if source.window().len() > LONGEST_RECORD => {
                break Ending::Damaged("a record has an impossible length".to_owned());
            }
            Err(Fault::Incomplete) => {}
        }
        match source.fill() {
            Ok(true) => {}
            Ok(false) if source.window().is_empty() => break Ending::Clean,
            Ok(false) => break Ending::CutOff,
            Err(error) if error.raw_os_error().is_some() => return Err(error.into()),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => break Ending::CutOff,
            Err(gzip) => break Ending::Damaged(gzip.to_string()),
        }
    };
    Ok(Some(ending))
}

fn pcap_record(
    parser: &PcapParser,
    bytes: &[u8],
    take: &mut impl FnMut(Frame),
) -> Result<usize, Fault> {
    // Raw, because writers do exceed their own snap length, and that harms nothing.
    let (rest, packet) = parser.next_raw_packet(bytes)?;
    let header = parser.header();
    let fraction = match header.ts_resolution {
        PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
        PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
    };
    take(Frame {
        time: Duration::from_secs(packet.ts_sec.into()) + fraction,
        // The upper bits say whether frames end in a checksum.
        link: DataLink::from(u32::from(header.datalink) & 0xffff),
        data: &packet.data,
        original_length: packet.orig_len as usize,
    });
    Ok(rest.len())
}

fn pcapng_block(
    parser: &mut PcapNgParser,
    latest: &mut Duration,
    bytes: &[u8],
    take: &mut impl FnMut(Frame),
) -> Result<usize, Fault> {
    let (rest, raw) = parser.next_raw_block(bytes)?;
    if parser.interfaces().len() > MOST_INTERFACES {
        return Err(Fault::Damaged(format!("it has over {MOST_INTERFACES} interfaces")));
    }
    // The other blocks are left unparsed, so that nothing odd in them can cost a packet.
    if ![ENHANCED_PACKET_BLOCK, PACKET_BLOCK, SIMPLE_PACKET_BLOCK].contains(&raw.type_) {
        return Ok(rest.len());
    }
    let block = raw.try_into_block(parser.state()).map_err(PcapNgParseError::from)?;
    let (interface, time, original_length, data) = match block {
        Block::EnhancedPacket(it) => (it.interface_id, it.timestamp, it.original_len, it.data),
        Block::Packet(it) => (it.interface_id.into(), it.timestamp, it.original_len, it.data),
        Block::SimplePacket(it) => (0, *latest, it.original_len, it.data),
        _ => return Ok(rest.len()),
    };
    let Some(interface) = parser.interfaces().get(interface as usize) else {
        return Err(Fault::Damaged("a packet names no known interface".to_owned()));
    };
    *latest = time.min(LATEST);
    take(Frame {
        time: *latest,
        link: interface.linktype,
        data: &data,
        original_length: original_length as usize,
    });
    Ok(rest.len())
}
