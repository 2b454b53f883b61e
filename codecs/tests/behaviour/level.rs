use lmr_codecs::SampleRate::{Narrow, Wide};
use lmr_codecs::{Level, Pcm};

use crate::signal::{dbov, noise, vowel};

fn through(level: &mut Level, pcm: &Pcm) -> Vec<i16> {
    let mut pcm = pcm.clone();
    level.apply(&mut pcm);
    pcm.samples
}

fn every_sample() -> Pcm {
    Pcm { rate: Narrow, samples: (i16::MIN..=i16::MAX).collect() }
}

#[test]
fn the_default_changes_no_sample() {
    for gain in [0.0, f32::NAN] {
        assert!(through(&mut Level::new(gain, false), &every_sample()) == every_sample().samples);
    }
}

#[test]
fn a_fixed_gain_is_exact_below_the_limiter() {
    let speech = vowel(Wide, 150.0, 100);
    for gain in [-12.0, 6.0] {
        let out = through(&mut Level::new(gain, false), &speech);
        assert!((dbov(&out) - dbov(&speech.samples) - f64::from(gain)).abs() < 0.01);
    }
}

#[test]
fn the_limiter_compresses_peaks_instead_of_clipping_them() {
    let out = through(&mut Level::new(12.0, false), &every_sample());
    assert!(out.is_sorted());
    assert!(out.windows(2).all(|pair| pair[1] - pair[0] <= 4));
    let at_full_scale = out.iter().filter(|sample| sample.unsigned_abs() >= 32767).count();
    assert!(at_full_scale < 200, "{at_full_scale}, where clipping gives 49000");
}

#[test]
fn soft_and_loud_talkers_are_slowly_brought_to_the_nominal_level() {
    for (rate, start) in [(Narrow, -35.0), (Wide, -16.0)] {
        let mut speech = vowel(rate, 150.0, 3000);
        Level::new((start - dbov(&speech.samples)) as f32, false).apply(&mut speech);
        let out = through(&mut Level::new(0.0, true), &speech);
        let levels: Vec<_> = out.chunks(out.len() / 30).map(dbov).collect();
        assert!((levels[0] - start).abs() < 0.5 && (levels[29] + 26.0).abs() < 0.5, "{levels:?}");
        assert!(levels.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.7), "{levels:?}");
    }
}

#[test]
fn the_automatic_gain_is_bounded_and_leaves_a_pause_alone() {
    for (peak, expected) in [(100.0, 0.0), (300.0, 12.0)] {
        let hiss = noise(Narrow, peak, 5000);
        let out = through(&mut Level::new(0.0, true), &hiss);
        let gain = dbov(&out[32_000..]) - dbov(&hiss.samples[32_000..]);
        assert!((gain - expected).abs() < 0.1, "{gain} dB");
    }
}

#[test]
fn a_pause_is_quiet_but_a_weak_consonant_or_a_brief_burst_is_not() {
    assert!(noise(Narrow, 30.0, 20).is_quiet());
    assert!(!noise(Narrow, 150.0, 20).is_quiet());
    let mut burst = noise(Wide, 0.0, 200);
    burst.samples[1000..1016].fill(200);
    assert!(!burst.is_quiet());
}
