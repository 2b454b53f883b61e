//! WAV files.
//!
//! hound writes them. Reading is done here, because hound refuses much that people have: the
//! length fields of a pipe, chunks of odd length, G.711 and 64-bit floats.

use std::io::Cursor;
use std::ops::RangeInclusive;

use super::kind::Kind;
use super::rate;
use crate::dsp::{self, FULL_SCALE};
use crate::g711::Law;
use crate::{Error, Pcm, SampleRate};

const RIFF_HEADER: usize = 12;
const CHUNK_HEADER: usize = 8;

const TAG_PCM: u16 = 0x0001;
const TAG_FLOAT: u16 = 0x0003;
const TAG_A_LAW: u16 = 0x0006;
const TAG_MU_LAW: u16 = 0x0007;
const TAG_EXTENSIBLE: u16 = 0xfffe;

/// Every rate in use. The bounds keep a damaged header from multiplying the file's size.
const RATES: RangeInclusive<u32> = 4_000..=768_000;

/// Reads a WAV file as mono: 8 kHz stays narrow, and every other rate becomes wide.
///
/// It takes integers of 8 to 32 bits, floats and G.711, under a plain or an extensible header, and
/// averages the channels. Audio that ends before its stated length is read as far as it goes,
/// since a program writing to a pipe cannot know the length.
pub fn read_wav(bytes: &[u8]) -> Result<Pcm, Error> {
    match Kind::of(bytes)? {
        Kind::Wav => {}
        kind => return Err(kind.wrong_file_error("a WAV file")),
    }
    let (format, data) = format_and_data(bytes)?;
    let layout = Layout::parse(format)?;
    let rate =
        if layout.hz == SampleRate::Narrow.hz() { SampleRate::Narrow } else { SampleRate::Wide };
    let samples = rate::convert(&layout.mix(data), layout.hz, rate.hz());
    Ok(Pcm { rate, samples: samples.into_iter().map(dsp::to_sample).collect() })
}

/// Writes a 16-bit mono WAV file.
pub fn write_wav(pcm: &Pcm) -> Vec<u8> {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: pcm.rate.hz(),
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut file = Cursor::new(Vec::new());
    hound::WavWriter::new(&mut file, spec)
        .and_then(|mut writer| {
            pcm.samples.iter().try_for_each(|&sample| writer.write_sample(sample))?;
            writer.finalize()
        })
        .expect("writing 16-bit samples to memory cannot fail");
    file.into_inner()
}

/// The bodies of the `fmt ` and `data` chunks.
fn format_and_data(file: &[u8]) -> Result<(&[u8], &[u8]), Error> {
    let riff_len = little_endian(&file[4..CHUNK_HEADER]) as usize;
    let lengths_were_filled_in = riff_len == file.len() - CHUNK_HEADER;

    let mut format = None;
    let mut rest = &file[RIFF_HEADER..];
    while let Some(header) = rest.split_off(..CHUNK_HEADER) {
        let (id, len) = (&header[..4], little_endian(&header[4..]) as usize);
        let body = rest.get(..len).unwrap_or(rest);
        match id {
            b"fmt " => format = Some(body),
            b"data" => {
                let format = format.ok_or(Error::DamagedWav("no format precedes the audio"))?;
                let unknown_len = len == 0 && !lengths_were_filled_in;
                return Ok((format, if unknown_len { rest } else { body }));
            }
            _ => {}
        }
        rest = rest.get(body.len().next_multiple_of(2)..).unwrap_or_default();
    }
    Err(Error::DamagedWav("it ends before the audio begins"))
}

/// What the `fmt ` chunk says.
struct Layout {
    hz: u32,
    channels: usize,
    /// Bytes per sample.
    width: usize,
    decode: fn(&[u8]) -> f32,
}

impl Layout {
    fn parse(format: &[u8]) -> Result<Self, Error> {
        let field = |offset: usize, len: usize| {
            let bytes = format.get(offset..offset + len);
            bytes.map(little_endian).ok_or(Error::DamagedWav("its format is cut off"))
        };
        let tag = match field(0, 2)? as u16 {
            // The real tag opens the sub-format's GUID.
            TAG_EXTENSIBLE => field(24, 2)? as u16,
            tag => tag,
        };
        let channels = field(2, 2)? as usize;
        let hz = field(4, 4)? as u32;
        let block = field(12, 2)? as usize;

        let width = block.checked_div(channels).ok_or(Error::DamagedWav("it has no channels"))?;
        let decode: fn(&[u8]) -> f32 = match (tag, width) {
            (TAG_PCM, 1) => |b| (f32::from(b[0]) - 128.0) * 256.0,
            // Samples fill their container from the top, whatever the number of valid bits.
            (TAG_PCM, 2..=4) => {
                |b| (little_endian(b) << (32 - 8 * b.len())) as i32 as f32 / 65_536.0
            }
            (TAG_FLOAT, 4) => |b| from_float(f32::from_bits(little_endian(b) as u32)),
            (TAG_FLOAT, 8) => |b| from_float(f64::from_bits(little_endian(b)) as f32),
            (TAG_A_LAW, 1) => |b| f32::from(Law::A.expand(b[0])),
            (TAG_MU_LAW, 1) => |b| f32::from(Law::Mu.expand(b[0])),
            _ => return Err(Error::UnsupportedWav(describe(tag, width))),
        };
        if !RATES.contains(&hz) {
            return Err(Error::UnsupportedWav(format!("audio sampled at {hz} Hz")));
        }
        Ok(Self { hz, channels, width, decode })
    }

    /// The mean of the channels, in 16-bit units.
    fn mix(&self, data: &[u8]) -> Vec<f32> {
        data.chunks_exact(self.channels * self.width)
            .map(|block| block.chunks_exact(self.width).map(self.decode).sum::<f32>())
            .map(|sum| sum / self.channels as f32)
            .collect()
    }
}

fn describe(tag: u16, width: usize) -> String {
    match tag {
        TAG_PCM | TAG_FLOAT | TAG_A_LAW | TAG_MU_LAW => format!("samples of {width} bytes"),
        0x0002 | 0x0011 => "ADPCM".to_owned(),
        0x0031 => "GSM 06.10".to_owned(),
        0x0055 => "MP3".to_owned(),
        _ => format!("audio in format {tag:#06x}"),
    }
}

/// Floats may exceed full scale or be no number at all; neither must spread through the resampler.
fn from_float(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value.clamp(-1.0, 1.0) * FULL_SCALE }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
