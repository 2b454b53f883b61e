//! Our files through SoX, and its files through us.

use std::fs;
use std::process::Command;

use lmr_codecs::amr_wb::Mode;
use lmr_codecs::{Format, Pcm, file};

use crate::outside::{agreement, codec2_example, decode, encode, read_wav, run};

const SPEECH: &str = "raw/speech_orig_16k.wav";

/// What SoX makes of our file of frames, given the options that describe it.
fn decoded_by_sox(bytes: &[u8], options: &str) -> Pcm {
    let input = tempfile::NamedTempFile::new().unwrap();
    fs::write(&input, bytes).unwrap();
    let mut sox = Command::new("sox");
    sox.args(options.split(' ')).arg(input.path()).args("-t wav -e signed -b 16 -".split(' '));
    file::read_wav(&run(&mut sox)).unwrap()
}

#[test]
#[ignore = "needs sox and codec2-examples"]
fn sox_decodes_our_frames_as_we_do() {
    let mut speech = read_wav(&codec2_example(SPEECH));
    speech.samples.truncate(48_000);
    let amr_wb = (0..).map_while(Mode::new).map(|mode| Format::AmrWb { mode, dtx: true });
    let cases = amr_wb
        .map(|format| (format, "-t amr-wb"))
        .chain([(Format::Pcma, "-t al -r 8000 -c 1"), (Format::Pcmu, "-t ul -r 8000 -c 1")]);
    for (format, options) in cases {
        let frames = encode(format, &speech);
        let theirs = decoded_by_sox(&file::write_frames(format.codec(), &frames), options);
        let ours = decode(format.codec(), &frames);
        assert_eq!(theirs.samples.len(), ours.samples.len());
        let agreement = agreement(&theirs, &ours);
        println!("{format:?}: the difference is {agreement:.0} dB down");
        assert!(agreement > 40.0);
    }
}

#[test]
#[ignore = "needs sox and codec2-examples"]
fn wav_files_as_sox_pipes_them_are_read() {
    let original = read_wav(&codec2_example(SPEECH));
    let variants = [
        "-r 44100 -c 2 -b 24",
        "-r 48000 -e float -b 32",
        "-r 22050 -e signed -b 32",
        "-r 32000 -c 6",
        "-e float -b 64",
        "-b 8",
        "-e a-law",
        "-e mu-law",
    ];
    for options in variants {
        let mut sox = Command::new("sox");
        sox.arg("-D").arg(codec2_example(SPEECH)).args(options.split(' '));
        let pcm = file::read_wav(&run(sox.args(["-t", "wav", "-"]))).unwrap();
        assert_eq!((pcm.rate, pcm.samples.len()), (original.rate, original.samples.len()));
        assert!(agreement(&original, &pcm) > 25.0, "{options}: {}", agreement(&original, &pcm));
    }
}

#[test]
#[ignore = "needs espeak-ng"]
fn a_wav_file_as_espeak_pipes_it_is_read() {
    let bytes = run(Command::new("espeak-ng").args(["--stdout", "Stop all trains"]));
    let pcm = file::read_wav(&bytes).unwrap();
    assert!((8_000..48_000).contains(&pcm.samples.len()) && !pcm.is_quiet());
}
