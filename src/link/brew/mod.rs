//! The `tetra-brew` link.

use gateway_config::{Config, GroupId, LinkId};

use crate::call::Command;
use crate::clock::Instant;
use crate::link::{Io, Link};

pub(crate) struct BrewLink;

impl BrewLink {
    pub(crate) fn new(
        _config: &Config,
        _id: LinkId,
        _settings: &gateway_config::BrewLink,
        _seed: u64,
    ) -> Self {
        Self
    }
}

impl Link for BrewLink {
    fn handle_command(&mut self, _group: GroupId, _command: Command, _io: &mut Io) {}

    fn handle_timeout(&mut self, _io: &mut Io) {}

    fn next_deadline(&self) -> Option<Instant> {
        None
    }
}
