use lmr_codecs::SampleRate::{Narrow, Wide};
use lmr_codecs::{Codec, Error, Format, Frame, Pcm};

use crate::signal::{AMR_WB, AMR_WB_DTX, FORMATS, dbov, decode, encode, encoder, render, vowel};

#[test]
fn each_20_ms_gives_one_frame_even_when_the_rate_changes() {
    for format in FORMATS.into_iter().chain([AMR_WB_DTX]) {
        let mut encoder = encoder(format);
        let mut frames = Vec::new();
        for (count, rate) in (1..).zip([Narrow, Narrow, Wide, Wide, Narrow, Wide].repeat(8)) {
            encoder.encode(&render(rate, 20, |_| 0.0), &mut frames);
            assert_eq!(frames.len(), count, "{format:?}");
        }
        assert!(frames.iter().all(|f| Frame::new(format.codec(), f.bytes()).as_ref() == Ok(f)));
    }
}

#[test]
fn the_input_block_size_makes_no_difference() {
    for format in FORMATS {
        for rate in [Narrow, Wide] {
            let speech = vowel(rate, 130.0, 200);
            let mut encoder = encoder(format);
            let mut frames = Vec::new();
            for piece in speech.samples.chunks(77) {
                encoder.encode(&Pcm { rate, samples: piece.to_vec() }, &mut frames);
            }
            assert_eq!(frames, encode(format, &speech), "{format:?} from {rate:?}");
        }
    }
}

#[test]
fn a_voice_keeps_its_level_through_every_codec_from_either_rate() {
    for format in FORMATS {
        for rate in [Narrow, Wide] {
            let speech = vowel(rate, 170.0, 600);
            let heard = decode(&encode(format, &speech));
            let gain = dbov(&heard[heard.len() / 2..]) - dbov(&speech.samples);
            assert!(gain.abs() < 1.0, "{format:?} from {rate:?}: {gain} dB");
        }
    }
}

/// The centre of gravity of the energy, in milliseconds.
fn centre(samples: &[i16], hz: u32) -> f64 {
    let energies = || samples.iter().map(|&sample| f64::from(sample).powi(2));
    let moment: f64 = energies().zip(0..).map(|(energy, n)| energy * f64::from(n)).sum();
    moment / energies().sum::<f64>() * 1000.0 / f64::from(hz)
}

#[test]
fn the_delays_are_the_documented_ones() {
    let cases = [
        (Format::Pcma, Narrow, 0.0),
        (Format::Pcma, Wide, 2.0),
        (Format::Imbe, Narrow, 20.0),
        (Format::Imbe, Wide, 22.0),
        (AMR_WB, Wide, 6.0),
        (AMR_WB, Narrow, 8.0),
    ];
    for (format, rate, expected) in cases {
        let mut syllable = vowel(rate, 250.0, 400);
        let len = syllable.samples.len() as f64;
        for (n, sample) in (0..).zip(&mut syllable.samples) {
            let swell = (-(8.0 * (f64::from(n) / len - 0.5)).powi(2)).exp();
            *sample = (f64::from(*sample) * swell) as i16;
        }
        let heard = decode(&encode(format, &syllable));
        let delay = centre(&heard, format.codec().sample_rate().hz())
            - centre(&syllable.samples, rate.hz());
        // IMBE redraws the envelope from one level a frame, which blurs its centre.
        let tolerance = if format == Format::Imbe { 3.0 } else { 1.0 };
        assert!((delay - expected).abs() < tolerance, "{format:?} from {rate:?}: {delay} ms");
    }
}

#[test]
fn a_flush_brings_out_the_last_sound_once() {
    let energy =
        |samples: &[i16], hz: f64| dbov(samples) + 10.0 * (samples.len() as f64 / hz).log10();
    for format in FORMATS {
        for (rate, pause_ms) in [(Narrow, 185), (Wide, 185), (Narrow, 192), (Wide, 204)] {
            let mut speech = render(rate, pause_ms, |_| 0.0);
            speech.samples.extend(vowel(rate, 170.0, 15).samples);
            let mut encoder = encoder(format);
            let mut frames = Vec::new();
            encoder.encode(&speech, &mut frames);
            encoder.flush(&mut frames);
            let flushed = frames.len();
            encoder.flush(&mut frames);
            assert_eq!(frames.len(), flushed);

            let heard = energy(&decode(&frames), f64::from(format.codec().sample_rate().hz()));
            let lost = energy(&speech.samples, f64::from(rate.hz())) - heard;
            assert!(lost < 3.0, "{format:?} from {rate:?} after {pause_ms} ms: {lost} dB");
        }
    }
}

#[test]
fn a_flush_with_no_pending_audio_gives_no_frame() {
    for format in FORMATS {
        let mut frames = Vec::new();
        let mut encoder = encoder(format);
        encoder.encode(&Pcm { rate: Wide, samples: Vec::new() }, &mut frames);
        encoder.flush(&mut frames);
        assert_eq!(frames, []);
    }
}

#[test]
fn an_encoder_cannot_be_turned_into_another_codec() {
    for from in FORMATS {
        for to in FORMATS {
            assert_eq!(encoder(from).retarget(to), from == to);
        }
    }
}

#[test]
fn a_frame_of_the_wrong_length_is_refused() {
    for (codec, expected) in [(Codec::Imbe, 11), (Codec::Pcmu, 160), (Codec::AmrWb, 33)] {
        for found in [expected - 1, expected + 1, 1000] {
            let error = Frame::new(codec, &vec![0x14; found]).unwrap_err();
            assert_eq!(error, Error::FrameLength { codec, expected, found });
        }
        assert!(Frame::new(codec, &[]).is_err());
    }
}
