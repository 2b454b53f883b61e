use std::f64::consts::TAU;

use lmr_codecs::SampleRate::Narrow;
use lmr_codecs::{Format, Frame};

use crate::signal::{dbov, decode, encode, noise, render, vowel};

const FIVE_BANDS_HZ: f64 = 270.0;

/// The fundamental in hertz, from the frame's field b0.
fn pitch(frame: &Frame) -> f64 {
    let b0 = frame.bytes()[0] & 0xfc | frame.bytes()[10] >> 1 & 3;
    16_000.0 / (f64::from(b0) + 39.5)
}

/// The voicing of the lowest five bands, which begin the frame's word u4.
/// Above [`FIVE_BANDS_HZ`] there are fewer.
fn low_bands(frame: &Frame) -> u8 {
    frame.bytes()[6] >> 3
}

#[test]
fn every_voice_from_bass_to_child_is_coded_at_its_own_pitch_and_level() {
    for hz in (70..=370).step_by(15).map(f64::from) {
        let speech = vowel(Narrow, hz, 400);
        let frames = encode(Format::Imbe, &speech);
        for frame in &frames[3..] {
            assert!((pitch(frame) / hz - 1.0).abs() < 0.02, "{hz} Hz as {}", pitch(frame));
        }
        let gain = dbov(&decode(&frames)[1600..]) - dbov(&speech.samples);
        assert!(gain.abs() < 1.5, "{hz} Hz: {gain} dB");
    }
}

#[test]
fn a_new_voice_an_octave_away_is_followed_within_100_ms() {
    for (from, to) in [(110.0, 220.0), (220.0, 110.0)] {
        let mut speech = vowel(Narrow, from, 300);
        speech.samples.extend(vowel(Narrow, to, 300).samples);
        let frames = encode(Format::Imbe, &speech);
        assert!(frames[20..].iter().all(|frame| (pitch(frame) / to - 1.0).abs() < 0.02), "{to}");
    }
}

#[test]
fn a_vowel_is_voiced() {
    let frames = encode(Format::Imbe, &vowel(Narrow, 160.0, 400));
    assert!(frames[3..].iter().all(|frame| low_bands(frame) == 0b11111));
}

#[test]
fn a_hiss_is_unvoiced_and_keeps_its_level() {
    let hiss = noise(Narrow, 3000.0, 1000);
    let frames = encode(Format::Imbe, &hiss);
    let judged: Vec<_> = frames.iter().filter(|frame| pitch(frame) < FIVE_BANDS_HZ).collect();
    // The lowest band is left out: the standard lets it be voiced however badly the pitch fits.
    let voiced: u32 = judged.iter().map(|frame| (low_bands(frame) & 0b1111).count_ones()).sum();
    let bands = 4 * judged.len() as u32;
    assert!(voiced * 10 < bands, "{voiced} of {bands} bands");
    let gain = dbov(&decode(&frames)[800..]) - dbov(&hiss.samples);
    assert!(gain.abs() < 1.5, "{gain} dB");
}

#[test]
fn the_synchronisation_bit_alternates() {
    let frames = encode(Format::Imbe, &vowel(Narrow, 160.0, 80));
    assert!(frames.iter().map(|frame| frame.bytes()[10] & 1).eq([0, 1, 0, 1]));
}

#[test]
fn silence_and_a_constant_offset_come_out_silent() {
    assert!(dbov(&decode(&vec![Frame::imbe_silence(); 10])) < -85.0);
    for offset in [0.0, 5000.0] {
        let heard = decode(&encode(Format::Imbe, &render(Narrow, 1000, |_| offset)));
        assert!(dbov(&heard[4000..]) < -80.0, "offset {offset}");
    }
}

#[test]
fn overload_comes_out_loud_rather_than_broken() {
    for hz in [100.0, 400.0, 1000.0] {
        let square = render(Narrow, 400, |t| 32767.0 * (TAU * hz * t).sin().signum());
        let heard = decode(&encode(Format::Imbe, &square));
        assert!(heard.chunks(160).skip(3).all(|frame| dbov(frame) > -20.0), "{hz} Hz");
    }
}
