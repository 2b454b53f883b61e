//! What every wire test needs: a site, a way to send to it, and a look at what came back.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use codecs::Format;
use codecs::amr_wb::Mode;
use gateway_config::{Config, GroupId, LinkId};
use lmr_engine::Input;
use lmr_types::clock::Instant;
use lmr_types::journal::{Kind, Record};
use lmr_types::net::{Packet, Transport};
use lmr_types::pipe::{PipeCommand, PipeId};

use crate::Heard;
use crate::network::Network;
pub(super) use crate::scripted::speech;
use crate::virtual_streams::Owner;

pub(super) const FRMCS: LinkId = LinkId(0);
pub(super) const P25: LinkId = LinkId(1);
pub(super) const CREW: GroupId = GroupId(0);
pub(super) const NOTICE: GroupId = GroupId(1);
pub(super) const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };

pub(super) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Two links and two groups. Each field is TOML that is added to the table of that name.
#[derive(Clone, Copy, Default)]
pub(super) struct Site<'a> {
    pub(super) gateway: &'a str,
    pub(super) frmcs: &'a str,
    pub(super) p25: &'a str,
    pub(super) crew: &'a str,
    pub(super) notice: &'a str,
    /// Further tables.
    pub(super) more: &'a str,
}

impl Site<'_> {
    pub(super) fn config(self) -> Config {
        let Self { gateway, frmcs, p25, crew, notice, more } = self;
        let text = format!(
            r#"
            [gateway]
            {gateway}

            [[link]]
            name = "frmcs"
            type = "mcptt"
            listen = "127.0.0.10:5060"
            peer = "127.0.0.20:5060"
            domain = "iwf.rail.example"
            {frmcs}

            [[link]]
            name = "p25"
            type = "p25-issi"
            listen = "127.0.0.10:5062"
            peer = "127.0.0.30:5060"
            rfss = "01.002.abcde"
            peer_rfss = "02.002.abcde"
            {p25}

            [[group]]
            name = "crew"
            legs = {{ frmcs = "sip:crew@iwf.rail.example", p25 = "abcde0020001" }}
            {crew}

            [[group]]
            name = "notice"
            legs = {{ frmcs = "sip:notice@iwf.rail.example", p25 = "abcde0020002" }}
            {notice}

            {more}"#
        );
        Config::parse(&text, Path::new("site.toml")).unwrap()
    }

    pub(super) fn start(self) -> Network {
        Network::new(self.config(), 1)
    }
}

impl Network {
    /// Works a pipe of the test's own. What happens on it is in `piped`.
    pub(super) fn pipe(&mut self, pipe: PipeId, command: PipeCommand) {
        self.virtual_streams.obey(self.now, (Owner::Driver, pipe), command);
    }

    /// A datagram reaches the gateway now.
    pub(super) fn receive(&mut self, from: SocketAddr, to: SocketAddr, payload: impl Into<Bytes>) {
        let payload = payload.into();
        self.input(Input::Packet(Packet {
            transport: Transport::Udp,
            local: to,
            remote: from,
            payload,
        }));
    }

    /// Takes out what the gateway has sent to one address, each packet with its time.
    pub(super) fn take_sent(&mut self, to: SocketAddr) -> Vec<(Instant, Packet)> {
        self.sent.extract_if(.., |(_, packet)| packet.remote == to).collect()
    }

    pub(super) fn logged(&self, kind: Kind) -> Vec<&Record> {
        self.records.iter().filter(|record| record.kind == kind).collect()
    }

    /// What the people behind a link's simulated peer have heard.
    pub(super) fn heard(&self, link: LinkId) -> &[Heard] {
        &self.peers[&link].core.heard
    }
}
