//! The way of speech through the gateway.
//!
//! A link puts packets back in order ([`Reorder`]) and hands frames to the core. The call's
//! [`Relay`] keeps them until every listener has had them, has them transcoded by [`CodecJob`]s
//! for the listeners who need that, and plays them out at each listener's own pace. While
//! several talk, each listener gets a [`mix`] of all but itself.

mod beat;
mod job;
mod mix;
mod pauses;
mod relay;
mod reorder;
mod share;
mod sound;
mod spurt;

use codecs::amr_wb::{Mode, ModeSet};
use codecs::{Format, Frame};

pub(crate) use self::job::{CodecJob, JobTicket};
pub(crate) use self::relay::{Output, Relay};
pub(crate) use self::reorder::{Arrival, InOrder, Reorder};
pub(crate) use self::share::{Delivery, Gate};

/// The speech that a listener can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reception {
    /// What to encode for it.
    pub(crate) format: Format,
    /// The AMR-WB modes that it has agreed to, and the highest that it wants now.
    pub(crate) modes: (ModeSet, Option<Mode>),
    /// It must get on the air for each spurt, and is sent no voice until it opens its [`Gate`].
    pub(crate) gated: bool,
}

impl Reception {
    pub(crate) const fn of(format: Format) -> Self {
        Self { format, modes: (ModeSet::ALL, None), gated: false }
    }

    pub(crate) const fn gated(format: Format) -> Self {
        Self { gated: true, ..Self::of(format) }
    }

    /// Whether a talker's frame can go to this listener untouched.
    fn takes(&self, frame: &Frame) -> bool {
        let (set, ceiling) = self.modes;
        let allowed = |mode| set.contains(mode) && ceiling.is_none_or(|ceiling| mode <= ceiling);
        frame.codec() == self.format.codec() && frame.amr_mode().is_none_or(allowed)
    }
}
