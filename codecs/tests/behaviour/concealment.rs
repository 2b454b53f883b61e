use lmr_codecs::SampleRate::Narrow;
use lmr_codecs::{Codec, Decoder, Format, Frame};

use crate::signal::{AMR_WB, FORMATS, dbov, decode, decoder, encode, vowel};

/// A decoder in the middle of a vowel, the vowel's frames, and its level.
fn in_mid_vowel(format: Format) -> (Box<dyn Decoder>, Vec<Frame>, f64) {
    let speech = vowel(Narrow, 140.0, 300);
    let frames = encode(format, &speech);
    let mut decoder = decoder(format.codec());
    frames.iter().for_each(|frame| _ = decoder.decode(frame));
    (decoder, frames, dbov(&speech.samples))
}

#[test]
fn one_lost_frame_is_bridged_at_about_the_same_level() {
    for format in FORMATS {
        let (mut decoder, _, level) = in_mid_vowel(format);
        let bridge = decoder.conceal();
        assert_eq!(bridge.samples.len(), format.codec().frame_samples());
        let drop = level - dbov(&bridge.samples);
        assert!(drop.abs() < 4.0, "{format:?}: {drop} dB");
    }
}

#[test]
fn a_long_loss_fades_to_silence_and_speech_then_returns() {
    for format in FORMATS {
        let (mut decoder, frames, level) = in_mid_vowel(format);
        let levels: Vec<_> = (0..20).map(|_| dbov(&decoder.conceal().samples)).collect();
        assert!(levels.is_sorted_by(|a, b| a >= b), "{format:?}: {levels:?}");
        assert!(levels[2].is_finite() && levels[4] == f64::NEG_INFINITY, "{format:?}: {levels:?}");

        let next_word = frames[..10].iter().map(|frame| decoder.decode(frame)).last().unwrap();
        let gain = dbov(&next_word.samples) - level;
        assert!(gain.abs() < 3.0, "{format:?}: {gain} dB");
    }
}

#[test]
fn the_sound_before_a_long_loss_does_not_come_back_after_it() {
    let (mut decoder, ..) = in_mid_vowel(Format::Imbe);
    (0..10).for_each(|_| _ = decoder.conceal());
    assert!(decoder.decode(&Frame::imbe_silence()).is_quiet());
}

#[test]
fn g711_carries_the_waveform_on_across_a_loss() {
    let frames = encode(Format::Pcma, &vowel(Narrow, 125.0, 200));
    let whole = decode(&frames);
    let mut decoder = decoder(Codec::Pcma);
    let patched = frames.iter().enumerate().flat_map(|(index, frame)| {
        if index == 5 { decoder.conceal() } else { decoder.decode(frame) }.samples
    });
    let error: Vec<_> = patched.zip(&whole).map(|(a, b)| a - b).collect();
    assert!(dbov(&error[800..1120]) < dbov(&whole) - 30.0);
}

#[test]
fn an_unusable_frame_is_treated_as_a_lost_one() {
    let bad_pitch = Frame::new(Codec::Imbe, &[0xfc; 11]).unwrap();
    let marked_damaged = Frame::new(Codec::AmrWb, &[0x10; 33]).unwrap();
    let cases = [
        (Format::Imbe, bad_pitch),
        (Format::Imbe, Frame::amr_no_data()),
        (Format::Pcma, Frame::new(Codec::Pcmu, &[0; 160]).unwrap()),
        (AMR_WB, marked_damaged),
        (AMR_WB, Frame::amr_lost()),
        (AMR_WB, Frame::amr_no_data()),
        (AMR_WB, Frame::imbe_silence()),
    ];
    for (format, frame) in cases {
        let (mut given, ..) = in_mid_vowel(format);
        let (mut starved, ..) = in_mid_vowel(format);
        for _ in 0..6 {
            assert_eq!(given.decode(&frame), starved.conceal(), "{format:?} {frame:?}");
        }
    }
}

#[test]
fn a_loss_before_any_speech_is_quiet() {
    for format in FORMATS {
        assert!(decoder(format.codec()).conceal().is_quiet(), "{format:?}");
    }
}
