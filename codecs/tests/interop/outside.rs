//! Files and programs from outside the repository.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use lmr_codecs::acelp::Codebooks;
use lmr_codecs::{Codec, Codecs, Format, Frame, Pcm, file};

pub fn path_from(variable: &str) -> PathBuf {
    env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set")).into()
}

pub fn trace(name: &str) -> PathBuf {
    path_from("LMR_TRACES").join(name)
}

/// A recording from Debian's codec2-examples.
pub fn codec2_example(name: &str) -> PathBuf {
    Path::new("/usr/share/codec2").join(name)
}

pub fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn read_wav(path: &Path) -> Pcm {
    file::read_wav(&read(path)).unwrap()
}

/// The standard output of a program that has to succeed.
pub fn run(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn lines(text: &[u8]) -> std::str::Lines<'_> {
    str::from_utf8(text).unwrap().lines()
}

pub fn from_hex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

/// With ETSI's codebooks, if `codec` needs them.
pub fn codecs_for(codec: Codec) -> Codecs {
    if codec != Codec::Acelp {
        return Codecs::default();
    }
    let codebooks = Codebooks::from_file(&read(&trace("tetra/acelp/codebooks.tsv"))).unwrap();
    assert!(!codebooks.is_stand_in());
    Codecs::with_acelp(codebooks)
}

pub fn encode(format: Format, pcm: &Pcm) -> Vec<Frame> {
    let mut encoder = codecs_for(format.codec()).encoder(format).unwrap();
    let mut frames = Vec::new();
    encoder.encode(pcm, &mut frames);
    encoder.flush(&mut frames);
    frames
}

pub fn decode(codec: Codec, frames: &[Frame]) -> Pcm {
    let mut decoder = codecs_for(codec).decoder(codec).unwrap();
    let samples = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
    Pcm { rate: codec.sample_rate(), samples }
}

pub fn decibels(samples: &[i16]) -> f64 {
    let energy: f64 = samples.iter().map(|&sample| f64::from(sample).powi(2)).sum();
    10.0 * (energy / samples.len() as f64).log10()
}

/// How far below `reference` its difference from `other` lies, in decibels.
pub fn agreement(reference: &Pcm, other: &Pcm) -> f64 {
    let pairs = reference.samples.iter().zip(&other.samples);
    let difference: Vec<_> = pairs.map(|(a, b)| a.saturating_sub(*b)).collect();
    decibels(&reference.samples) - decibels(&difference)
}
