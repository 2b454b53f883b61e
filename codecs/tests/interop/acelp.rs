//! ACELP with ETSI's codebooks, against what ETSI's fixed-point program made of the same input.

use lmr_codecs::SampleRate::Narrow;
use lmr_codecs::acelp::{Codebooks, pack_pair, unpack_pair};
use lmr_codecs::{Codec, Codecs, Format, Frame, Pcm, file};

use crate::outside::{
    agreement, codec2_example, codecs_for, decibels, decode, encode, from_hex, read, read_wav,
    trace,
};
use crate::quality::{AMR_WB, Trial, recordings_through, require, stoi};

const VECTORS: [&str; 4] = ["hts1a", "hts2a", "forig", "morig"];
/// The encoder's look-ahead, in samples.
const LAG: usize = 40;

fn frames(name: &str) -> Vec<Frame> {
    file::read_frames(Codec::Acelp, &read(&trace(&format!("tetra/acelp/{name}.acelp")))).unwrap()
}

fn pcm(name: &str) -> Pcm {
    let bytes = read(&trace(&format!("tetra/acelp/{name}.pcm")));
    let samples = bytes.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect();
    Pcm { rate: Narrow, samples }
}

/// A vector's input against a round trip of it.
fn round_trip(name: &str, mut heard: Pcm) -> Trial {
    let mut reference = pcm(&format!("{name}.in"));
    heard.samples = heard.samples[LAG..reference.samples.len()].to_vec();
    reference.samples.truncate(heard.samples.len());
    Trial { name: name.to_owned(), reference, heard }
}

fn correlation(Trial { reference: a, heard: b, .. }: &Trial) -> f64 {
    let dot = |a: &Pcm, b: &Pcm| -> f64 {
        a.samples.iter().zip(&b.samples).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
    };
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn acelp_is_decoded_as_the_reference_decodes_it() {
    let trials = ["hts1a", "hts2a", "forig", "morig", "hello"].map(|name| Trial {
        name: name.to_owned(),
        reference: pcm(&format!("{name}.out")),
        heard: decode(Codec::Acelp, &frames(name)),
    });
    for Trial { name, reference, heard } in &trials {
        let snr = agreement(reference, heard);
        println!("{name}: SNR {snr:.1} dB");
        assert_eq!(heard.samples.len(), reference.samples.len());
        // `hello` is so quiet that the reference's own rounding is much of it.
        assert!(snr >= if name == "hello" { 20.0 } else { 35.0 });
    }
    require(&trials, 0.97, 0.5);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn acelp_losses_are_concealed_as_the_reference_conceals_them() {
    let mut decoder = codecs_for(Codec::Acelp).decoder(Codec::Acelp).unwrap();
    let heard = frames("hts1a").into_iter().enumerate().flat_map(|(index, frame)| match index {
        10 | 25..=27 | 44..=49 => decoder.conceal().samples,
        _ => decoder.decode(&frame).samples,
    });
    let (reference, heard) = (pcm("hts1a.lossy"), Pcm { rate: Narrow, samples: heard.collect() });
    let snr = agreement(&reference, &heard);
    println!("hts1a with losses: SNR {snr:.1} dB");
    assert!(snr >= 35.0);
    require(&[Trial { name: "hts1a with losses".to_owned(), reference, heard }], 0.97, 0.5);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn our_acelp_round_trip_is_as_good_as_that_of_the_reference() {
    let theirs = VECTORS.map(|name| round_trip(name, pcm(&format!("{name}.out"))));
    let ours = VECTORS.map(|name| {
        round_trip(name, decode(Codec::Acelp, &encode(Format::Acelp, &pcm(&format!("{name}.in")))))
    });
    let scores = stoi(&ours).into_iter().zip(stoi(&theirs));
    for ((ours, theirs), (our_stoi, their_stoi)) in ours.iter().zip(&theirs).zip(scores) {
        let (our_match, their_match) = (correlation(ours), correlation(theirs));
        let gain = decibels(&ours.heard.samples) - decibels(&ours.reference.samples);
        println!(
            "{}: STOI {our_stoi:.3} against {their_stoi:.3}, \
             correlation {our_match:.3} against {their_match:.3}, level {gain:+.2} dB",
            ours.name
        );
        assert!(our_stoi >= their_stoi - 0.02 && our_match >= their_match - 0.02);
        assert!(gain.abs() <= 1.5);
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn our_acelp_encoder_finds_the_envelope_that_the_reference_finds() {
    let rows = |frame: &Frame| {
        let bits = u32::from_be_bytes(*frame.bytes().first_chunk().unwrap());
        [bits >> 24, bits >> 15 & 511, bits >> 6 & 511]
    };
    for name in VECTORS {
        let (theirs, ours) = (frames(name), encode(Format::Acelp, &pcm(&format!("{name}.in"))));
        let pairs = theirs.iter().flat_map(rows).zip(ours.iter().flat_map(rows));
        let (same, total) = (pairs.filter(|(a, b)| a == b).count(), 3 * theirs.len());
        println!("{name}: {same} of {total} LSP indices are the same");
        assert!(same * 100 >= total * 85);
    }
}

#[test]
#[ignore = "needs LMR_TRACES, LMR_PYTHON and codec2-examples"]
fn other_voices_survive_acelp_too() {
    let names = ["wav/big_dog", "wav/vk5qi", "wav/wia_16kHz", "raw/speech_orig_16k"];
    let trials = names.map(|name| {
        Trial::through(name, read_wav(&codec2_example(&format!("{name}.wav"))), &[Format::Acelp])
    });
    require(&trials, 0.82, 1.5);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn speech_survives_transcoding_to_and_from_acelp() {
    let chains = [AMR_WB, Format::Imbe].map(|it| [[it, Format::Acelp], [Format::Acelp, it]]);
    let trials: Vec<_> = chains.iter().flatten().flat_map(|it| recordings_through(it)).collect();
    require(&trials, 0.80, 2.0);
}

#[test]
#[ignore = "needs LMR_TRACES and LMR_PYTHON"]
fn speech_gets_through_the_stand_in_codebooks() {
    let codecs = Codecs::with_acelp(Codebooks::stand_in());
    let trials = VECTORS.map(|name| {
        let mut frames = Vec::new();
        codecs.encoder(Format::Acelp).unwrap().encode(&pcm(&format!("{name}.in")), &mut frames);
        let mut decoder = codecs.decoder(Codec::Acelp).unwrap();
        let samples = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
        round_trip(name, Pcm { rate: Narrow, samples })
    });
    require(&trials, 0.80, 2.0);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn acelp_pairs_are_packed_as_a_base_station_packs_them() {
    let capture = String::from_utf8(read(&trace("tetra/brew/two-overs.tsv"))).unwrap();
    let messages: Vec<_> =
        capture.lines().skip(1).filter_map(|line| line.rsplit('\t').next()).map(from_hex).collect();
    let frames = frames("hts1a");
    assert_eq!(frames.len(), 100);
    for pair in frames.as_chunks().0 {
        let packed = pack_pair(pair);
        assert!(messages.iter().any(|message| message.ends_with(&packed)), "{pair:?}");
        assert_eq!(&unpack_pair(&packed), pair);
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn acelp_silence_is_quiet_from_its_third_frame_wherever_speech_stops() {
    let codecs = codecs_for(Codec::Acelp);
    for (name, frames) in VECTORS.map(|name| (name, frames(name))) {
        for stop in 0..frames.len() {
            let mut decoder = codecs.decoder(Codec::Acelp).unwrap();
            frames[..stop].iter().for_each(|frame| _ = decoder.decode(frame));
            let [.., third] = [(); 3].map(|()| decoder.decode(&Frame::acelp_silence()));
            assert!(third.is_quiet(), "{name} after {stop} frames");
        }
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_acelp_decoder_recovers_from_any_run_of_frames() {
    let mut decoder = codecs_for(Codec::Acelp).decoder(Codec::Acelp).unwrap();
    let (speech, reference) = (frames("forig"), pcm("forig.out"));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let frame = Frame::new(Codec::Acelp, &[(); 18].map(|()| rng.u8(..))).unwrap();
        (0..rng.u8(1..50)).for_each(|_| _ = decoder.decode(&frame));
        let heard: Vec<_> = speech.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
        // The first 300 ms are left for the recovery.
        let gain = decibels(&heard[2400..]) - decibels(&reference.samples[2400..]);
        assert!(gain.abs() < 1.0, "{frame:?}: {gain} dB");
    }
}
