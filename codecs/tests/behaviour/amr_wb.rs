use lmr_codecs::SampleRate::Wide;
use lmr_codecs::amr_wb::Packing::{BandwidthEfficient, OctetAligned};
use lmr_codecs::amr_wb::{Mode, ModeSet, Payload};
use lmr_codecs::{Codec, Error, Format, Frame};

use crate::signal::{AMR_WB, AMR_WB_DTX, dbov, decode, decoder, encode, encoder, noise, vowel};

fn mode(index: u8) -> Mode {
    Mode::new(index).unwrap()
}

fn speech_frame(index: u8) -> Frame {
    encode(Format::AmrWb { mode: mode(index), dtx: false }, &vowel(Wide, 120.0, 60)).remove(2)
}

fn sid() -> Frame {
    Frame::new(Codec::AmrWb, &[0x4c, 0x12, 0x34, 0x56, 0x78, 0x92]).unwrap()
}

/// A word, then two seconds of faint noise, coded with DTX; and the level of the noise.
fn word_and_pause() -> (Vec<Frame>, f64) {
    let pause = noise(Wide, 60.0, 2000);
    let mut speech = vowel(Wide, 120.0, 300);
    speech.samples.extend(&pause.samples);
    (encode(AMR_WB_DTX, &speech), dbov(&pause.samples))
}

#[test]
fn modes_are_named_by_their_bit_rates() {
    let names = ["6.60", "8.85", "12.65", "14.25", "15.85", "18.25", "19.85", "23.05", "23.85"];
    for (index, name) in (0..).zip(names) {
        assert_eq!(mode(index).to_string(), name);
        assert_eq!(name.parse(), Ok(mode(index)));
    }
    assert_eq!("6.6".parse(), Ok(mode(0)));
    assert_eq!(Mode::new(9), None);
    for name in ["12.2", "2", "", "NaN"] {
        assert_eq!(name.parse::<Mode>(), Err(Error::UnknownMode(name.into())));
    }
}

#[test]
fn a_mode_set_offers_its_best_member_under_a_ceiling() {
    let set: ModeSet = "7, 1,2".parse().unwrap();
    assert_eq!(set.to_string(), "1,2,7");
    assert_eq!([0, 1, 6, 8].map(|ceiling| set.best(mode(ceiling)).index()), [1, 1, 2, 7]);
    assert_eq!(ModeSet::ALL.to_string(), "0,1,2,3,4,5,6,7,8");
    for text in ["", "9", "1,,2", "one"] {
        assert_eq!(text.parse::<ModeSet>(), Err(Error::BadModeSet(text.into())));
    }
}

#[test]
fn payloads_have_the_standard_sizes_and_the_wrong_packing_is_refused() {
    let efficient = [18, 24, 33, 37, 41, 47, 51, 59, 61];
    for (index, size) in (0..).zip(efficient) {
        let payload = Payload { cmr: None, frames: vec![speech_frame(index)] };
        for (packing, other, size) in
            [(BandwidthEfficient, OctetAligned, size), (OctetAligned, BandwidthEfficient, size + 1)]
        {
            let bytes = payload.to_bytes(packing);
            assert_eq!(bytes.len(), size);
            assert_eq!(Payload::parse(&bytes, packing).as_ref(), Ok(&payload));
            assert!(Payload::parse(&bytes, other).is_err(), "mode {index} {packing}");
            assert!(Payload::parse(&bytes[..size - 1], packing).is_err());
            assert!(Payload::parse(&[&bytes[..], &[0]].concat(), packing).is_err());
        }
    }
}

#[test]
fn the_bits_lie_where_rfc_4867_puts_them() {
    let payload = Payload { cmr: Some(mode(1)), frames: vec![Frame::amr_no_data(), sid()] };
    // CMR 0001, then F FT Q as 1 1111 1 and 0 1001 1, then the SID's 40 bits.
    assert_eq!(payload.to_bytes(BandwidthEfficient), [0x1f, 0xd3, 0x12, 0x34, 0x56, 0x78, 0x92]);
    assert_eq!(payload.to_bytes(OctetAligned), [0x10, 0xfc, 0x4c, 0x12, 0x34, 0x56, 0x78, 0x92]);
}

#[test]
fn every_frame_of_a_packet_comes_out_in_order() {
    let mut frames: Vec<_> = (0..9).map(speech_frame).collect();
    frames.splice(3..3, [sid(), Frame::amr_no_data(), Frame::amr_lost()]);
    let payload = Payload { cmr: Some(mode(8)), frames };
    for packing in [BandwidthEfficient, OctetAligned] {
        assert_eq!(Payload::parse(&payload.to_bytes(packing), packing).as_ref(), Ok(&payload));
    }
}

#[test]
fn endless_and_reserved_entries_are_refused_but_a_strange_mode_request_is_not() {
    let parse_empty_frames = |count| {
        let payload = Payload { cmr: None, frames: vec![Frame::amr_no_data(); count] };
        Payload::parse(&payload.to_bytes(OctetAligned), OctetAligned)
    };
    assert!(parse_empty_frames(Payload::MAX_FRAMES).is_ok());
    assert_eq!(parse_empty_frames(Payload::MAX_FRAMES + 1), Err(Error::TooManyFrames));
    assert_eq!(Payload::parse(&[0xf0, 0x54], OctetAligned), Err(Error::ReservedFrameType(10)));
    assert_eq!(Payload::parse(&[0xc0, 0x7c], OctetAligned).unwrap().cmr, None);
}

#[test]
fn a_payload_is_well_formed_whatever_it_is_given() {
    let bytes = |frames| Payload { cmr: None, frames }.to_bytes(OctetAligned);
    assert_eq!(bytes(vec![]), [0xf0, 0x7c]);
    assert_eq!(bytes(vec![Frame::imbe_silence()]), [0xf0, 0x74]);
}

#[test]
fn a_change_of_mode_takes_effect_at_once_and_is_not_heard() {
    let speech = vowel(Wide, 150.0, 20);
    let mut encoder = encoder(AMR_WB);
    let mut frames = Vec::new();
    for index in [2, 2, 2, 2, 2, 2, 2, 2, 8, 0, 5, 2] {
        assert!(encoder.retarget(Format::AmrWb { mode: mode(index), dtx: false }));
        encoder.encode(&speech, &mut frames);
        assert_eq!(frames.last().unwrap().amr_mode(), Some(mode(index)));
    }
    for heard in decode(&frames).chunks(320).skip(7) {
        assert!((dbov(heard) - dbov(&speech.samples)).abs() < 2.0);
    }
}

#[test]
fn a_pause_becomes_sid_and_no_data_and_is_heard_as_comfort_noise() {
    let (frames, level) = word_and_pause();
    assert!(frames[..15].iter().all(|frame| frame.amr_mode().is_some() && !frame.is_dtx()));
    let pause = &frames[frames.len() - 32..];
    assert!(pause.iter().all(|frame| frame.is_dtx() && frame.amr_mode().is_none()));
    assert_eq!(pause.iter().filter(|&frame| *frame != Frame::amr_no_data()).count(), 4);

    let heard = decode(&frames);
    assert_eq!(heard.len(), frames.len() * 320);
    let comfort = dbov(&heard[heard.len() - 32 * 320..]);
    assert!((comfort - level).abs() < 6.0, "{comfort} dBov for {level}");
}

#[test]
fn comfort_noise_spans_the_unsent_frames_but_ends_when_the_sids_do() {
    let (frames, _) = word_and_pause();
    let mut decoder = decoder(Codec::AmrWb);
    let as_sent = frames.iter().flat_map(|frame| {
        if *frame == Frame::amr_no_data() { decoder.conceal() } else { decoder.decode(frame) }
            .samples
    });
    assert!(as_sent.eq(decode(&frames)));

    let later = (0..30).map(|_| decoder.conceal()).last().unwrap();
    assert_eq!(later.samples, [0; 320]);
}
