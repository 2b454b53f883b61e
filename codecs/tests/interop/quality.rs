//! Intelligibility by STOI, since a vocoder does not keep the waveform.

use std::fs;
use std::process::Command;

use lmr_codecs::amr_wb::Mode;
use lmr_codecs::{Codec, Format, Frame, Pcm, file};

use crate::outside::{
    codec2_example, decibels, decode, encode, from_hex, lines, path_from, read, read_wav, run,
    trace,
};

pub const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };
const RECORDINGS: [&str; 2] = ["male_hts1a", "female_hts2a"];

/// Two aligned versions of the same speech.
pub struct Trial {
    pub name: String,
    pub reference: Pcm,
    pub heard: Pcm,
}

impl Trial {
    /// Codes `reference` with each format in turn, and removes the documented delay.
    pub fn through(name: &str, reference: Pcm, formats: &[Format]) -> Self {
        let mut heard = reference.clone();
        let mut name = name.to_owned();
        for &format in formats {
            let codec = format.codec();
            let resampling_ms = if heard.rate == codec.sample_rate() { 0 } else { 2 };
            let delay_ms = resampling_ms
                + match codec {
                    Codec::Imbe => 20,
                    Codec::Acelp => 5,
                    _ => 6,
                };
            let duration_ms = heard.samples.len() * 1000 / heard.rate.hz() as usize;
            heard = decode(codec, &encode(format, &heard));
            let per_ms = heard.rate.hz() as usize / 1000;
            heard.samples = heard.samples[delay_ms * per_ms..][..duration_ms * per_ms].to_vec();
            name += &format!(" > {codec}");
        }
        Self { name, reference, heard }
    }
}

pub fn stoi(trials: &[Trial]) -> Vec<f64> {
    let folder = tempfile::tempdir().unwrap();
    let mut python = Command::new(path_from("LMR_PYTHON"));
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/interop/stoi.py"));
    for (index, pcm) in trials.iter().flat_map(|t| [&t.reference, &t.heard]).enumerate() {
        let path = folder.path().join(format!("{index}.wav"));
        fs::write(&path, file::write_wav(pcm)).unwrap();
        python.arg(path);
    }
    let scores: Vec<f64> = lines(&run(&mut python)).map(|line| line.parse().unwrap()).collect();
    assert_eq!(scores.len(), trials.len());
    scores
}

/// Prints every trial's figures, then requires them all to be good enough.
pub fn require(trials: &[Trial], min_stoi: f64, max_gain_db: f64) {
    let mut passed = true;
    for (trial, stoi) in trials.iter().zip(stoi(trials)) {
        let gain = decibels(&trial.heard.samples) - decibels(&trial.reference.samples);
        println!("{:<40} STOI {stoi:.3}, level {gain:+.2} dB", trial.name);
        passed &= stoi >= min_stoi && gain.abs() <= max_gain_db;
    }
    assert!(passed, "each needs STOI {min_stoi} and a level within {max_gain_db} dB");
}

fn imbe_frames(name: &str) -> Vec<Frame> {
    let text = read(&trace(&format!("p25/imbe/{name}.hex")));
    lines(&text).map(|line| Frame::new(Codec::Imbe, &from_hex(line)).unwrap()).collect()
}

fn imbe_wav(name: &str) -> Pcm {
    read_wav(&trace(&format!("p25/imbe/{name}.wav")))
}

pub fn recordings_through(formats: &[Format]) -> [Trial; 2] {
    RECORDINGS.map(|name| Trial::through(name, imbe_wav(&format!("{name}.input")), formats))
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn imbe_from_real_radios_sounds_as_it_does_through_op25() {
    let trials = ["nist_m1s11", "all_call_tsn9", "quantar_rx"].map(|name| Trial {
        name: name.to_owned(),
        reference: imbe_wav(&format!("{name}.op25")),
        heard: decode(Codec::Imbe, &imbe_frames(name)),
    });
    require(&trials, 0.95, 1.0);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn speech_survives_our_imbe() {
    require(&recordings_through(&[Format::Imbe]), 0.89, 1.0);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn speech_survives_transcoding_in_both_directions() {
    let chains = [[AMR_WB, Format::Imbe], [Format::Imbe, AMR_WB]];
    let trials: Vec<_> = chains.iter().flat_map(|chain| recordings_through(chain)).collect();
    require(&trials, 0.85, 1.5);
}

#[test]
#[ignore = "needs LMR_PYTHON and codec2-examples"]
fn other_voices_survive_our_imbe_too() {
    let names = [
        "wav/big_dog",
        "wav/forig",
        "wav/morig",
        "wav/vk5qi",
        "wav/wia_16kHz",
        "raw/speech_orig_16k",
    ];
    let trials = names.map(|name| {
        Trial::through(name, read_wav(&codec2_example(&format!("{name}.wav"))), &[Format::Imbe])
    });
    require(&trials, 0.84, 1.5);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn our_encoder_finds_the_pitch_that_op25_finds() {
    /// OP25 looks this many frames further ahead.
    const LAG: usize = 2;
    let period =
        |frame: &Frame| f64::from(frame.bytes()[0] & 0xfc | frame.bytes()[10] >> 1 & 3) + 39.5;
    // The two lowest bands are voiced, so the pitch means something.
    let voiced = |frame: &Frame| frame.bytes()[6] >> 6 == 0b11;

    for name in RECORDINGS {
        let theirs = imbe_frames(&format!("{name}.op25enc"));
        let ours = encode(Format::Imbe, &imbe_wav(&format!("{name}.input")));
        let pairs = || theirs[LAG..].iter().zip(&ours).filter(|(theirs, _)| voiced(theirs));
        let close = pairs().filter(|(a, b)| (period(a) / period(b) - 1.0).abs() < 0.05).count();
        let total = pairs().count();
        println!("{name}: pitch within 5 % in {close} of {total} voiced frames");
        assert!(total >= 40 && close * 100 >= total * 95);
    }
}
