//! What a call is given while it handles one input, and where its output goes.

use std::collections::VecDeque;

use gateway_config::{Config, GroupId, LinkId};
use lmr_types::call::{Command, ShortMessage, Speech};
use lmr_types::clock::Instant;
use lmr_types::journal::Journal;
use lmr_types::railway::{Device, Notice};

use crate::media::CodecJob;

/// A command with its destination.
#[derive(Debug)]
pub struct Order {
    pub link: LinkId,
    pub group: GroupId,
    pub command: Command,
}

/// Everything that the core has to say, for its driver to drain after each input.
#[derive(Default)]
pub struct Outbox {
    pub orders: VecDeque<Order>,
    /// Each for one leg, whose link says whether it could carry it.
    pub short_messages: VecDeque<(LinkId, GroupId, ShortMessage)>,
    pub notices: VecDeque<(Device, Notice)>,
    pub jobs: VecDeque<CodecJob>,
    pub journal: Journal,
    pub speech: VecDeque<Speech>,
}

/// What a call needs from its surroundings while it handles one input.
pub(super) struct Context<'a> {
    pub(super) now: Instant,
    pub(super) config: &'a Config,
    pub(super) out: &'a mut Outbox,
    /// Set when a channel or zone was freed or is newly needed, or a call changed type.
    pub(super) needs_admission: bool,
    /// The groups whose calls must be advanced before this input is finished.
    pub(super) to_advance: Vec<GroupId>,
}

impl<'a> Context<'a> {
    pub(super) fn new(now: Instant, config: &'a Config, out: &'a mut Outbox) -> Self {
        Self { now, config, out, needs_admission: false, to_advance: Vec::new() }
    }
}
