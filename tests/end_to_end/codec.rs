//! `lmr-gateway codec`

use std::fs;

use codecs::acelp::Codebooks;
use codecs::{Pcm, SampleRate, file};
use tempfile::TempDir;

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};
use crate::support::speech::{EMERGENCY, clip, is_heard_in};

/// A folder with the same words in `speech.wav` and `speech.awb`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("speech.wav", &file::write_wav(&clip(EMERGENCY)));
        folder.write("speech.awb", EMERGENCY);
        folder
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn codec(&self, arguments: &str) -> Outcome {
        Outcome::of(lmr_gateway().current_dir(&self.0).arg("codec").args(arguments.split(' ')))
    }

    /// Encodes the speech and decodes it again. Returns the frames, their number and the result.
    fn round_trip(&self, codec: &str) -> (Vec<u8>, usize, Pcm) {
        let said = self.codec(&format!("encode {codec} speech.wav frames")).with_code(0).stdout;
        let count = said.split(' ').nth(1).unwrap().parse().unwrap();
        self.codec(&format!("decode {codec} frames back.wav")).with_code(0);
        (self.read("frames"), count, file::read_wav(&self.read("back.wav")).unwrap())
    }
}

#[test]
fn speech_survives_imbe_in_frames_of_11_bytes() {
    let (frames, count, back) = Folder::new().round_trip("imbe");
    assert_eq!(frames.len(), count * 11);
    assert_eq!((back.rate, back.samples.len()), (SampleRate::Narrow, count * 160));
    assert!(is_heard_in(&clip(EMERGENCY), &back));
}

#[test]
fn speech_survives_amr_wb_in_the_storage_format_at_the_chosen_rate() {
    for (codec, frame_length) in [("amr-wb", 33), ("amr-wb --mode 23.85", 61)] {
        let (frames, count, back) = Folder::new().round_trip(codec);
        assert_eq!(frames.strip_prefix(b"#!AMR-WB\n").unwrap().len(), count * frame_length);
        assert_eq!((back.rate, back.samples.len()), (SampleRate::Wide, count * 320));
        assert!(is_heard_in(&clip(EMERGENCY), &back));
    }
}

#[test]
fn speech_survives_acelp_in_frames_of_18_bytes() {
    let folder = Folder::new();
    folder.write("books", &Codebooks::stand_in().to_stored());
    let (frames, count, back) = folder.round_trip("acelp --codebooks books");
    assert_eq!(frames.len(), count * 18);
    assert_eq!((back.rate, back.samples.len()), (SampleRate::Narrow, count * 240));
    assert!(is_heard_in(&clip(EMERGENCY), &back));
}

#[test]
fn acelp_without_codebooks_says_where_to_get_them() {
    let complaint = Folder::new().codec("encode acelp speech.wav out").with_code(1).stderr;
    assert_contains(&complaint, "EN 300 395-2");
    assert_contains(&complaint, "--codebooks");
}

#[test]
fn bad_input_is_named_and_leaves_the_output_alone() {
    let folder = Folder::new();
    folder.write("empty", b"");
    folder.write("cut.awb", &EMERGENCY[..100]);
    folder.write("cut.imbe", &[0x81; 30]);
    folder.write("out", b"earlier work");
    let cases = [
        ("encode imbe", "absent.wav", "cannot read"),
        ("encode imbe", "empty", "is empty"),
        ("encode amr-wb", "speech.awb", "an AMR-WB file"),
        ("decode amr-wb", "speech.wav", "a WAV file"),
        ("decode imbe", "speech.awb", "an AMR-WB file"),
        ("decode amr-wb", "cut.awb", "frame 2"),
        ("decode imbe", "cut.imbe", "frame 3"),
    ];
    for (command, input, cause) in cases {
        let complaint = folder.codec(&format!("{command} {input} out")).with_code(1).stderr;
        assert_contains(&complaint, input);
        assert_contains(&complaint, cause);
        assert_eq!(folder.read("out"), b"earlier work");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_named() {
    let outcome = Folder::new().codec("decode amr-wb speech.awb absent/out.wav").with_code(1);
    assert_contains(&outcome.stderr, "cannot write absent/out.wav");
}
