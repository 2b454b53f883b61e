//! One step of a talk spurt, still encoded: a single talker's frame, or a part from each voice in a
//! mix.

use std::sync::Arc;
use std::time::Duration;

use codecs::{Codec, Frame, Level};
use lmr_types::call::{Duplex, PartyId, Reception, SpurtId};

/// The step of a mix. Every codec but ACELP has frames of this length.
pub(crate) const MIX_INTERVAL: Duration = Duration::from_millis(20);

/// The talker that a voice comes from.
pub(crate) struct Source {
    pub spurt: SpurtId,
    pub party: PartyId,
    pub duplex: Duplex,
    /// The level control in its initial state.
    pub level: Level,
}

/// What one voice brings to one mix frame.
#[derive(Clone)]
pub(crate) enum Contribution {
    Frame(Frame),
    /// A frame that was lost on its way here.
    Lost(Codec),
    /// The rest of earlier frames that were longer than a mix frame.
    Remainder,
    /// The talker is silent, or late.
    Nothing,
}

impl Contribution {
    pub(crate) fn of(frame: Option<Frame>, codec: Codec) -> Self {
        frame.map_or(Self::Lost(codec), Self::Frame)
    }

    pub(crate) fn frame(&self) -> Option<&Frame> {
        if let Self::Frame(frame) = self { Some(frame) } else { None }
    }

    pub(crate) fn codec(&self) -> Option<Codec> {
        match self {
            Self::Frame(frame) => Some(frame.codec()),
            Self::Lost(codec) => Some(*codec),
            Self::Remainder | Self::Nothing => None,
        }
    }

    pub(crate) fn is_dtx(&self) -> bool {
        self.frame().is_some_and(Frame::is_dtx)
    }
}

#[derive(Clone)]
pub(crate) struct Part {
    pub source: Arc<Source>,
    pub emergency: bool,
    pub(crate) contribution: Contribution,
}

#[derive(Clone)]
pub(crate) enum MixFrame {
    Solo(Part),
    /// One part for everybody in the mix, also for those who have nothing to say just now.
    Mixed(Vec<Part>),
}

impl MixFrame {
    pub(crate) fn parts(&self) -> &[Part] {
        match self {
            Self::Solo(part) => std::slice::from_ref(part),
            Self::Mixed(parts) => parts,
        }
    }

    pub(crate) fn duration(&self) -> Duration {
        match self {
            Self::Solo(part) => {
                part.contribution.codec().map_or(MIX_INTERVAL, Codec::frame_duration)
            }
            Self::Mixed(_) => MIX_INTERVAL,
        }
    }

    pub(crate) fn includes(&self, party: PartyId) -> bool {
        self.parts().iter().any(|part| part.source.party == party)
    }

    /// What there is for `listener` to hear.
    pub(crate) fn audible_to(&self, listener: PartyId) -> impl Iterator<Item = &Contribution> {
        let others = self.parts().iter().filter(move |part| part.source.party != listener);
        others
            .map(|part| &part.contribution)
            .filter(|contribution| !matches!(contribution, Contribution::Nothing))
    }

    /// The talker's own bits, if `listener` hears only one voice in this mix frame and takes its
    /// codec.
    pub(crate) fn passthrough(
        &self,
        listener: PartyId,
        reception: Reception,
    ) -> Option<&Contribution> {
        let mut audible = self.audible_to(listener);
        let only = audible.next().filter(|_| audible.next().is_none())?;
        let codec = reception.format.codec();
        let fits = only.codec() == Some(codec) && codec.frame_duration() == self.duration();
        (fits && only.frame().is_none_or(|frame| reception.takes(frame))).then_some(only)
    }
}
