//! The codecs, and their files.

use codecs::acelp::Codebooks;
use codecs::amr_wb::Mode;
use codecs::file::{read_frames, read_wav};
use codecs::{Codec, Format, Frame, Level, Pcm, SampleRate};
use lmr_sim::stand_in_codecs;

const CODECS: [Codec; 5] = [Codec::Acelp, Codec::AmrWb, Codec::Imbe, Codec::Pcma, Codec::Pcmu];

/// The first byte picks a codec. The rest is frames, and a byte that begins none is a loss.
pub(super) fn decoders(input: &[u8]) {
    let Some((&choice, mut rest)) = input.split_first() else { return };
    let codec = CODECS[usize::from(choice) % CODECS.len()];
    let mut decoder = stand_in_codecs().decoder(codec).expect("the stand-ins lack no codec");
    let mut level = Level::new(0.0, true);
    while let Some((&first, after)) = rest.split_first() {
        let whole = |length| Frame::new(codec, rest.get(..length)?).ok();
        let frame = (1..=160).find_map(whole).filter(|_| first != 0xff);
        let mut pcm = match &frame {
            Some(frame) => decoder.decode(frame),
            None => decoder.conceal(),
        };
        assert_eq!(pcm.samples.len(), codec.frame_samples());
        level.apply(&mut pcm);
        rest = frame.map_or(after, |it| &rest[it.bytes().len()..]);
    }
}

/// The first byte picks a format and a rate. The rest is samples, repeated so as to have a pitch.
pub(super) fn encoders(input: &[u8]) {
    let Some((&choice, rest)) = input.split_first() else { return };
    let format = match choice % 16 {
        0..3 => Format::Imbe,
        3..6 => Format::Acelp,
        6 => Format::Pcma,
        other => {
            let mode = Mode::new(other - 7).expect("there are nine modes");
            Format::AmrWb { mode, dtx: choice & 16 != 0 }
        }
    };
    let rate = if choice & 32 == 0 { SampleRate::Narrow } else { SampleRate::Wide };
    let samples = rest.as_chunks().0.iter().map(|&it| i16::from_le_bytes(it)).cycle().take(1280);
    let mut encoder = stand_in_codecs().encoder(format).expect("the stand-ins lack no codec");
    let mut frames = Vec::new();
    encoder.encode(&Pcm { rate, samples: samples.collect() }, &mut frames);
    encoder.flush(&mut frames);
    assert!(frames.iter().all(|it| Frame::new(format.codec(), it.bytes()).is_ok()));
}

pub(super) fn files(input: &[u8]) {
    drop(read_wav(input));
    CODECS.into_iter().for_each(|codec| drop(read_frames(codec, input)));
    drop((Codebooks::from_file(input), Codebooks::from_etsi_files([input; 2])));
}
