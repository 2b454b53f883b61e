use std::f64::consts::TAU;

use lmr_codecs::SampleRate::{Narrow, Wide};
use lmr_codecs::file::{read_frames, read_wav, write_frames, write_wav};
use lmr_codecs::{Codec, Frame};

use crate::signal::{AMR_WB, FORMATS, dbov, encode, render, vowel};

/// The body of a `fmt ` chunk.
fn format(tag: u16, channels: u16, hz: u32, width: u16) -> Vec<u8> {
    let block = channels * width;
    let head = [tag, channels].map(u16::to_le_bytes);
    let rates = [hz, hz * u32::from(block)].map(u32::to_le_bytes);
    let tail = [block, 8 * width].map(u16::to_le_bytes);
    [head.as_flattened(), rates.as_flattened(), tail.as_flattened()].concat()
}

fn riff(chunks: &[(&[u8; 4], &[u8])]) -> Vec<u8> {
    let chunk = |id: &[u8], body: &[u8]| {
        [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
    };
    let chunks = chunks.iter().flat_map(|(id, body)| chunk(*id, body));
    chunk(b"RIFF", &b"WAVE".iter().copied().chain(chunks).collect::<Vec<_>>())
}

fn wav(format: &[u8], data: &[u8]) -> Vec<u8> {
    riff(&[(b"fmt ", format), (b"data", data)])
}

#[test]
fn what_is_written_is_read_back() {
    for rate in [Narrow, Wide] {
        let speech = vowel(rate, 150.0, 100);
        assert_eq!(read_wav(&write_wav(&speech)).as_ref(), Ok(&speech));
        for format in FORMATS {
            let (codec, frames) = (format.codec(), encode(format, &speech));
            assert_eq!(read_frames(codec, &write_frames(codec, &frames)), Ok(frames));
        }
    }
}

#[test]
fn every_kind_of_sample_is_read_at_the_same_scale() {
    let guid = b"\x01\0\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
    let extensible = [&format(0xfffe, 1, 8000, 4)[..], &[22, 0, 24, 0, 4, 0, 0, 0], guid].concat();
    let cases: [(Vec<u8>, &[u8], i16); 10] = [
        (format(1, 1, 8000, 1), &[0x40], -16384),
        (format(1, 1, 8000, 3), &[0, 0, 0xc0], -16384),
        (format(1, 1, 8000, 4), &[0, 0, 0, 0xc0], -16384),
        (extensible, &[0, 0, 0, 0xc0], -16384),
        (format(1, 2, 8000, 2), &[0, 0x80, 0, 0], -16384),
        (format(3, 1, 8000, 4), &(-0.5_f32).to_le_bytes(), -16384),
        (format(3, 1, 8000, 8), &(-0.5_f64).to_le_bytes(), -16384),
        (format(3, 1, 8000, 4), &f32::INFINITY.to_le_bytes(), 32767),
        (format(6, 1, 8000, 1), &[0xaa], 32256),
        (format(7, 1, 8000, 1), &[0x80], 32124),
    ];
    for (format, data, expected) in cases {
        assert_eq!(read_wav(&wav(&format, data)).unwrap().samples, [expected], "{format:x?}");
    }
}

#[test]
fn other_rates_become_wideband_without_delay_or_aliasing() {
    let tone = |hz: f64, t: f64| 8000.0 * (TAU * hz * t).sin();
    let expected = render(Wide, 200, |t| tone(1000.0, t));
    for hz in [11_025, 22_050, 32_000, 44_100, 48_000, 96_000] {
        let too_high = if hz > 20_000 { 9000.0 } else { 0.0 };
        let data: Vec<_> = (0..hz / 5)
            .map(|n| f64::from(n) / f64::from(hz))
            .flat_map(|t| ((tone(1000.0, t) + tone(too_high, t)) as i16).to_le_bytes())
            .collect();
        let pcm = read_wav(&wav(&format(1, 1, hz, 2), &data)).unwrap();
        assert_eq!((pcm.rate, pcm.samples.len()), (Wide, 3200));
        let error: Vec<_> = pcm.samples.iter().zip(&expected.samples).map(|(a, b)| a - b).collect();
        assert!(dbov(&error[100..3100]) < -80.0, "{hz} Hz");
    }
}

#[test]
fn the_placeholder_lengths_of_a_piped_wav_are_ignored() {
    let speech = vowel(Narrow, 150.0, 20);
    for len in [0, 0x7fff_f000, u32::MAX] {
        let mut bytes = write_wav(&speech);
        bytes[4..8].copy_from_slice(&len.to_le_bytes());
        bytes[40..44].copy_from_slice(&len.to_le_bytes());
        assert_eq!(read_wav(&bytes).as_ref(), Ok(&speech));
    }
}

#[test]
fn other_chunks_are_not_taken_for_audio() {
    let format = format(1, 1, 8000, 2);
    for (data, expected) in [(&[7, 0][..], &[7][..]), (&[], &[])] {
        let chunks =
            [(b"JUNK", &b"odd"[..]), (b"fmt ", &format), (b"data", data), (b"LIST", b"INFO")];
        assert_eq!(read_wav(&riff(&chunks)).unwrap().samples, expected);
    }
}

#[test]
fn an_invalid_wav_is_refused_with_its_cause() {
    let cases = [
        (Vec::new(), "empty"),
        (b"OggS\0\x02".to_vec(), "an Ogg file"),
        (b"#!AMR-WB\n".to_vec(), "expected a WAV file, but this is an AMR-WB file"),
        (wav(&format(1, 1, 8000, 2), &[])[..30].to_vec(), "ends before the audio"),
        (wav(&format(0x11, 1, 8000, 256), &[]), "ADPCM"),
        (wav(&format(1, 0, 8000, 2), &[]), "no channels"),
        (wav(&format(1, 1, 1, 2), &[]), "at 1 Hz"),
    ];
    for (bytes, cause) in cases {
        let message = read_wav(&bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn an_invalid_file_of_frames_is_refused_with_its_cause() {
    let speech = vowel(Narrow, 150.0, 60);
    let amr = write_frames(Codec::AmrWb, &encode(AMR_WB, &speech));
    let imbe = write_frames(Codec::Imbe, &vec![Frame::imbe_silence(); 3]);
    let cases: [(Codec, &[u8], &str); 9] = [
        (Codec::Imbe, &imbe[..30], "cut off at frame 3, which has 8 of its 11 bytes"),
        (Codec::Imbe, b"040cfd7bfb7df27b3d9e44\r\n", "hexadecimal text"),
        (Codec::Imbe, &write_wav(&speech), "this is a WAV file"),
        (Codec::Imbe, &amr, "this is an AMR-WB file"),
        (Codec::Imbe, &[], "empty"),
        (Codec::AmrWb, &amr[..50], "cut off at frame 2"),
        (Codec::AmrWb, b"#!AMR\n\x7c", "narrowband"),
        (Codec::AmrWb, b"#!AMR-WB\n\x7c\x54", "at frame 2: AMR-WB frame type 10 is reserved"),
        (Codec::AmrWb, &imbe, "begins `#!AMR-WB`"),
    ];
    for (codec, bytes, cause) in cases {
        let message = read_frames(codec, bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
