//! What speech a listener can take, and when.

use codecs::amr_wb::{Mode, ModeSet};
use codecs::{Format, Frame};

/// The speech that a listener can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reception {
    /// What to encode for it.
    pub format: Format,
    /// The AMR-WB modes that it has agreed to, and the highest that it wants now.
    pub modes: (ModeSet, Option<Mode>),
    /// It needs a radio channel for each talk spurt, and is sent no voice until it opens its
    /// [`Gate`].
    pub gated: bool,
}

impl Reception {
    pub const fn of(format: Format) -> Self {
        Self { format, modes: (ModeSet::ALL, None), gated: false }
    }

    pub const fn gated(format: Format) -> Self {
        Self { gated: true, ..Self::of(format) }
    }

    /// Whether a talker's frame can go to this listener untouched.
    pub fn takes(&self, frame: &Frame) -> bool {
        let (set, ceiling) = self.modes;
        let allowed = |mode| set.contains(mode) && ceiling.is_none_or(|ceiling| mode <= ceiling);
        frame.codec() == self.format.codec() && frame.amr_mode().is_none_or(allowed)
    }
}

/// Whether a listener takes a spurt's voice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    /// Voice is buffered until the gate opens.
    Shut,
    Open,
    /// Voice is dropped, for this reason.
    Muted(&'static str),
}
