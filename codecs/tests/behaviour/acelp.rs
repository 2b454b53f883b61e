//! With the stand-in codebooks. `interop/acelp.rs` has the tests that need ETSI's.

use fastrand::Rng;
use lmr_codecs::SampleRate::{Narrow, Wide};
use lmr_codecs::acelp::{pack_pair, unpack_pair};
use lmr_codecs::{Codec, Codecs, Format, Frame, Pcm};

use crate::signal::{dbov, decode, decoder, encode, encoder, render, vowel};

/// The encoder's look-ahead, in samples.
const LAG: usize = 40;

fn random_frame(rng: &mut Rng) -> Frame {
    Frame::new(Codec::Acelp, &[(); 18].map(|()| rng.u8(..))).unwrap()
}

fn is_quiet(samples: &[i16]) -> bool {
    Pcm { rate: Narrow, samples: samples.to_vec() }.is_quiet()
}

#[test]
fn without_codebooks_there_is_no_acelp_but_everything_else() {
    let codecs = Codecs::default();
    assert!(!codecs.has(Codec::Acelp));
    assert!(codecs.decoder(Codec::Acelp).is_none() && codecs.encoder(Format::Acelp).is_none());
    assert!(codecs.has(Codec::Imbe) && codecs.decoder(Codec::Imbe).is_some());
}

#[test]
fn a_pair_is_274_consecutive_bits() {
    let ones = Frame::new(Codec::Acelp, &[0xff; 18]).unwrap();
    assert_eq!(ones.bytes()[16..], [0xff, 0x80]);
    let first = pack_pair(&[ones.clone(), Frame::acelp_silence()]);
    assert_eq!(first[..], [&[0xff; 17][..], &[0x80], &[0; 17]].concat());
    let second = pack_pair(&[Frame::imbe_silence(), ones.clone()]);
    assert_eq!(second[..], [&[0; 17][..], &[0x7f], &[0xff; 16], &[0xc0]].concat());
    assert_eq!(unpack_pair(&[0xff; 35]), [ones.clone(), ones]);

    let mut rng = Rng::with_seed(1);
    for _ in 0..100 {
        let pair = [random_frame(&mut rng), random_frame(&mut rng)];
        assert_eq!(unpack_pair(&pack_pair(&pair)), pair);
    }
}

#[test]
fn three_blocks_of_20_ms_give_two_frames_at_either_rate() {
    for rate in [Narrow, Wide] {
        let (mut encoder, mut frames) = (encoder(Format::Acelp), Vec::new());
        let counts = [(); 6].map(|()| {
            encoder.encode(&vowel(rate, 150.0, 20), &mut frames);
            frames.len()
        });
        assert_eq!(counts, [0, 1, 2, 2, 3, 4]);
    }
}

#[test]
fn the_waveform_of_a_voice_survives_at_any_pitch() {
    for hz in [57.0, 80.0, 94.3, 131.0, 210.0, 333.0, 405.0] {
        let speech = vowel(Narrow, hz, 900).samples;
        let heard = decode(&encode(Format::Acelp, &Pcm { rate: Narrow, samples: speech.clone() }));
        let error: Vec<_> = heard[LAG..].iter().zip(&speech).map(|(a, b)| a - b).collect();
        let snr = dbov(&speech) - dbov(&error[2400..]);
        assert!(snr > 6.0, "{hz} Hz: {snr} dB");
    }
}

#[test]
fn silence_and_a_steady_offset_are_coded_as_a_pause() {
    for offset in [0.0, 5000.0] {
        let heard = decode(&encode(Format::Acelp, &render(Narrow, 1800, |_| offset)));
        assert!(is_quiet(&heard[12_000..]), "{offset}");
    }
}

#[test]
fn nothing_is_concealed_before_the_first_good_frame() {
    let frames = encode(Format::Acelp, &vowel(Narrow, 140.0, 300));
    let mut decoder = decoder(Codec::Acelp);
    for _ in 0..3 {
        assert_eq!(decoder.conceal().samples, [0; 240]);
    }
    let heard: Vec<_> = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
    assert_eq!(heard, decode(&frames));
}

#[test]
fn a_run_of_losses_fades_to_silence_and_speech_then_returns() {
    let speech = vowel(Narrow, 140.0, 300);
    let (frames, level) = (encode(Format::Acelp, &speech), dbov(&speech.samples));
    let mut decoder = decoder(Codec::Acelp);
    frames.iter().for_each(|frame| _ = decoder.decode(frame));

    let drops = [(); 12].map(|()| level - dbov(&decoder.conceal().samples));
    assert!(drops[0] < 7.0 && drops.is_sorted(), "{drops:?}");
    assert!((drops[4] - drops[0] - 24.0).abs() < 4.0, "6 dB a frame: {drops:?}");
    assert_eq!(drops[11], f64::INFINITY);

    let next_word = frames.iter().map(|frame| decoder.decode(frame)).last().unwrap();
    assert!((dbov(&next_word.samples) - level).abs() < 3.0);
}

#[test]
fn the_decoder_recovers_from_any_run_of_frames() {
    let speech = encode(Format::Acelp, &vowel(Narrow, 140.0, 600));
    let level = dbov(&decode(&speech)[2400..]);
    let mut rng = Rng::with_seed(2);
    for _ in 0..100 {
        // A frame that repeats can drive the pitch loop much harder than changing ones.
        let mut frames = vec![random_frame(&mut rng); 40];
        frames.extend([(); 10].map(|()| random_frame(&mut rng)));
        frames.extend(vec![Frame::acelp_silence(); 6]);
        let end_of_pause = 240 * frames.len();
        frames.extend_from_slice(&speech);

        let heard = decode(&frames);
        assert!(is_quiet(&heard[end_of_pause - 240..end_of_pause]), "{:?}", frames[0]);
        assert!((dbov(&heard[end_of_pause + 2400..]) - level).abs() < 3.0, "{:?}", frames[0]);
    }
}
