//! Nothing from a wire or a file may panic.

use fastrand::Rng;
use lmr_codecs::SampleRate::{Narrow, Wide};
use lmr_codecs::amr_wb::{Packing, Payload};
use lmr_codecs::{Codec, Frame, Level, Pcm, file};

use crate::signal::{AMR_WB_DTX, FORMATS, decoder, encode, encoder, vowel};

fn bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

/// Random bytes, of whichever length makes them a frame.
fn frame(rng: &mut Rng, codec: Codec) -> Option<Frame> {
    let bytes = bytes(rng, 160);
    (1..=160).find_map(|len| Frame::new(codec, &bytes[..len]).ok())
}

#[test]
fn random_frames_and_losses_always_give_one_frame_of_audio() {
    let mut rng = Rng::with_seed(1);
    for codec in FORMATS.map(|format| format.codec()) {
        let mut decoder = decoder(codec);
        for _ in 0..3000 {
            let frame = frame(&mut rng, codec).filter(|_| rng.u8(..8) > 0);
            let pcm = match frame {
                Some(frame) => decoder.decode(&frame),
                None => decoder.conceal(),
            };
            assert_eq!((pcm.rate, pcm.samples.len()), (codec.sample_rate(), codec.frame_samples()));
        }
    }
}

#[test]
fn extreme_audio_always_gives_valid_frames() {
    let mut rng = Rng::with_seed(2);
    for format in FORMATS.into_iter().chain([AMR_WB_DTX]) {
        let (mut encoder, mut level) = (encoder(format), Level::new(20.0, true));
        let mut frames = Vec::new();
        for _ in 0..150 {
            let shift = rng.u8(..16);
            let cycle: Vec<_> = (0..rng.usize(1..130)).map(|_| rng.i16(..) >> shift).collect();
            let samples = cycle.into_iter().cycle().take(rng.usize(..600)).collect();
            let mut pcm = Pcm { rate: if rng.bool() { Narrow } else { Wide }, samples };
            level.apply(&mut pcm);
            encoder.encode(&pcm, &mut frames);
        }
        assert!(frames.iter().all(|f| Frame::new(format.codec(), f.bytes()).as_ref() == Ok(f)));
        assert!(!frames.contains(&Frame::amr_lost()));
    }
}

#[test]
fn a_random_payload_is_refused_or_survives_being_written_again() {
    let mut rng = Rng::with_seed(3);
    let mut accepted = 0;
    for round in 0..20_000 {
        let bytes = bytes(&mut rng, round % 70);
        for packing in [Packing::BandwidthEfficient, Packing::OctetAligned] {
            if let Ok(payload) = Payload::parse(&bytes, packing) {
                assert_eq!(Payload::parse(&payload.to_bytes(packing), packing), Ok(payload));
                accepted += 1;
            }
        }
    }
    assert!(accepted > 100);
}

#[test]
fn a_damaged_file_is_refused_or_read_within_bounds() {
    let mut rng = Rng::with_seed(4);
    let speech = vowel(Narrow, 150.0, 40);
    let files =
        [file::write_wav(&speech), file::write_frames(Codec::AmrWb, &encode(AMR_WB_DTX, &speech))];
    for mut bytes in files.iter().cycle().take(4000).cloned() {
        for _ in 0..rng.usize(..4) {
            bytes[rng.usize(..48)] = if rng.bool() { 0 } else { rng.u8(..) };
        }
        bytes.truncate(rng.usize(..120));
        assert!(file::read_wav(&bytes).map_or(0, |pcm| pcm.samples.len()) <= 4 * bytes.len());
        for format in FORMATS {
            assert!(
                file::read_frames(format.codec(), &bytes).map_or(0, |f| f.len()) <= bytes.len()
            );
        }
    }
}
