//! What passes outside calls, between the literal MCPTT peer and a simulated TETRA radio.

mod alerts;
mod aliases;
mod attachment;
mod clients;
mod routing;
mod short_data;

use gateway_config::{GroupId, LinkId};
use lmr_types::pipe::{PipeCommand, PipeId};

use super::*;
use crate::virtual_streams::Owner;

const TETRA: LinkId = LinkId(2);
const CAB: GroupId = GroupId(2);
const CAB_URI: &str = "sip:cab@iwf.rail.example";

/// `rest` is further keys of the group `cab`, and further tables.
fn with_radio(rest: &str) -> Bench {
    site_with_radio(Site::default(), rest, &[])
}

fn site_with_radio(site: Site, rest: &str, calls: &[RadioCall]) -> Bench {
    let more = &format!(
        "[[link]]\nname = 'tetra'\ntype = 'tetra-pei'\nport = '/cab'\nidentity = 1000\n\
         audio.rtp = {{ listen = '127.0.0.10:4000', peer = '127.0.0.40:4000' }}\n\
         [[group]]\nname = 'cab'\nlegs = {{ frmcs = '{CAB_URI}', tetra = 91 }}\n{rest}"
    );
    let mut b = Bench::new(Site { more, ..site }, calls);
    b.add_peer(TETRA, Vec::new());
    b.wait(4000);
    b
}

impl Bench {
    /// Radio 1001 sends short data.
    fn radio_sends(&mut self, service: u8, to: u32, hex: &str) {
        let report = format!("\r\n+CTSDSR: {service},1001,0,{to},0,{}\r\n{hex}\r\n", hex.len() * 4);
        let (pty, now) =
            ((Owner::Peer(TETRA), PipeId { link: LinkId(0), serial: 1, child: 0 }), self.now);
        self.virtual_streams.obey(now, pty, PipeCommand::Write(report.into()));
        self.wait(50);
    }

    /// The messages that the radio has been given since the last look: addressee, then hex.
    fn given_to_radio(&mut self) -> Vec<String> {
        self.wait(100);
        let read = |bytes: &[u8]| {
            let (to, rest) =
                str::from_utf8(bytes).ok()?.strip_prefix("AT+CMGS=")?.split_once(',')?;
            Some(format!("{to} {}", rest.split_once('\n')?.1.trim_end_matches('\x1a')))
        };
        self.stream_data
            .drain(..)
            .filter(|it| it.outgoing)
            .filter_map(|it| read(&it.bytes))
            .collect()
    }

    /// Accepts every MESSAGE that has come, and returns them.
    fn messages(&mut self) -> Vec<Sip> {
        let all: Vec<_> = std::iter::from_fn(|| self.sent_request("MESSAGE")).collect();
        all.iter().for_each(|it| _ = self.reply(it, 200, "", &[]));
        all
    }
}
