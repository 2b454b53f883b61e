//! The AMR-WB of libvo-amrwbenc and libopencore-amrwb. Both speak RFC 4867's storage format.

#![expect(unsafe_code, reason = "these C libraries take about a third of the time")]

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use super::{FrameType, Header, Mode};
use crate::Frame;

const SAMPLES: usize = 320;
/// The header octet and the longest body.
const OCTETS: usize = 1 + FrameType::MOST_OCTETS;

#[link(name = "vo-amrwbenc")]
unsafe extern "C" {
    safe fn E_IF_init() -> *mut c_void;
    fn E_IF_encode(
        state: *mut c_void,
        mode: c_int,
        speech: *const i16,
        out: *mut u8,
        dtx: c_int,
    ) -> c_int;
    fn E_IF_exit(state: *mut c_void);
}

#[link(name = "opencore-amrwb")]
unsafe extern "C" {
    safe fn D_IF_init() -> *mut c_void;
    fn D_IF_decode(state: *mut c_void, bits: *const u8, synth: *mut i16, bad_frame: c_int);
    fn D_IF_exit(state: *mut c_void);
}

pub(super) struct Encoder(NonNull<c_void>);

// SAFETY: the state is heap memory that only this value points to, and no thread owns.
unsafe impl Send for Encoder {}

impl Encoder {
    pub(super) fn new() -> Self {
        Self(NonNull::new(E_IF_init()).expect("there is memory for an encoder"))
    }

    pub(super) fn encode(&mut self, samples: &[i16], mode: Mode, dtx: bool) -> Option<Frame> {
        // A copy, because the library casts the const away.
        let mut speech: [i16; SAMPLES] = samples.try_into().ok()?;
        let mut out = [0; OCTETS];
        let (state, mode) = (self.0.as_ptr(), mode.index().into());
        // SAFETY: the state is live and the mode is 0 to 8; each buffer holds one whole frame.
        let length =
            unsafe { E_IF_encode(state, mode, speech.as_mut_ptr(), out.as_mut_ptr(), dtx.into()) };
        let (&octet, body) = out.get(..usize::try_from(length).ok()?)?.split_first()?;
        Some(Frame::amr(Header::good(Header::from_octet(octet).ok()?.frame_type), body))
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: the state came from `E_IF_init`, and is not used again.
        unsafe { E_IF_exit(self.0.as_ptr()) }
    }
}

struct Opencore(NonNull<c_void>);

// SAFETY: as for `Encoder`.
unsafe impl Send for Opencore {}

impl Opencore {
    fn new() -> Self {
        Self(NonNull::new(D_IF_init()).expect("there is memory for a decoder"))
    }

    fn decode(&mut self, header: Header, body: &[u8]) -> Option<Vec<i16>> {
        let mut bits = [0; OCTETS];
        bits[0] = header.octet();
        bits.get_mut(1..=body.len())?.copy_from_slice(body);
        let mut samples = vec![0; SAMPLES];
        // The library ignores the header's quality bit, and would believe a damaged SID.
        let bad_frame = (!header.good).into();
        // SAFETY: the state is live. A `Header` has no reserved type, by which the library would
        // index its tables; `bits` holds the longest frame, and `samples` one frame of audio.
        unsafe { D_IF_decode(self.0.as_ptr(), bits.as_ptr(), samples.as_mut_ptr(), bad_frame) };
        Some(samples)
    }
}

impl Drop for Opencore {
    fn drop(&mut self) {
        // SAFETY: the state came from `D_IF_init`, and is not used again.
        unsafe { D_IF_exit(self.0.as_ptr()) }
    }
}

/// Left to itself, the library drops a lost frame by some 14 dB and takes many frames to recover.
pub(super) struct Decoder {
    library: Opencore,
    /// The last frame, if it can stand in for the next.
    spare: Option<Frame>,
    energy: f32,
    losses: usize,
}

impl Decoder {
    /// By then the sound has been faded out, so nobody hears the library start afresh.
    const LONG_LOSS: usize = 5;
    /// Repeating a frame that grew by more than this would make it swell further.
    const MAX_ENERGY_GROWTH: f32 = 1.25;

    pub(super) fn new() -> Self {
        Self { library: Opencore::new(), spare: None, energy: 0.0, losses: 0 }
    }

    pub(super) fn decode(&mut self, header: Header, body: &[u8]) -> Option<Vec<i16>> {
        if header.frame_type == FrameType::Lost {
            return self.conceal(header);
        }
        let samples = self.library.decode(header, body)?;
        let energy = samples.iter().map(|&sample| f32::from(sample).powi(2)).sum();
        let is_steady =
            !header.frame_type.is_dtx() && energy <= Self::MAX_ENERGY_GROWTH * self.energy;
        self.spare = is_steady.then(|| Frame::amr(header, body));
        (self.energy, self.losses) = (energy, 0);
        Some(samples)
    }

    fn conceal(&mut self, lost: Header) -> Option<Vec<i16>> {
        self.losses = self.losses.saturating_add(1);
        if self.losses == Self::LONG_LOSS {
            self.library = Opencore::new();
        }
        if self.losses >= Self::LONG_LOSS {
            return None;
        }
        let spare = self.spare.take();
        let (header, body) = spare.as_ref().and_then(Frame::amr_parts).unwrap_or((lost, &[]));
        self.library.decode(header, body)
    }
}
