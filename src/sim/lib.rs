//! Simulated peers, for the demo, for replays, for commissioning and for tests.
//!
//! A simulated peer is a [`Link`] with people behind it in place of the call core. Where a protocol
//! is symmetric, it is our own link in the opposite role. Either way it shows that the gateway's
//! parts work together, not that they work with anyone else's.

mod auto_answer;
pub mod brew;
pub mod clips;
pub mod conversation;
#[cfg(test)]
mod corpus_recorder;
mod issi;
pub mod network;
mod pei;
mod replay_users;
mod script;
mod scripted;
mod sip_audio;
#[cfg(test)]
mod tests;
mod v24;
pub mod virtual_streams;
mod worker;

use std::net::Ipv4Addr;
use std::sync::LazyLock;

use codecs::acelp::Codebooks;
use codecs::amr_wb::Mode;
use codecs::{Codecs, Format};
use gateway_config::{Config, IpRange, LinkId, LinkKind};
use lmr_link::Link;
use lmr_types::identity::Identity;

pub use self::replay_users::{Direction, ReplayUsers};
pub use self::script::{Cue, Heard, Script};

/// A simulated peer has one link.
const FAR_LINK: LinkId = LinkId(0);

/// Every codec, with an ACELP that needs no import and that no real equipment understands.
pub fn stand_in_codecs() -> Codecs {
    static CODECS: LazyLock<Codecs> = LazyLock::new(|| Codecs::with_acelp(Codebooks::stand_in()));
    CODECS.clone()
}

/// What simulated talkers send on a link.
pub fn format_of(link: &gateway_config::Link) -> Format {
    match link.kind {
        LinkKind::Mcptt(_) | LinkKind::None => Format::AmrWb { mode: Mode::DEFAULT, dtx: false },
        LinkKind::Issi(_) | LinkKind::V24(_) => Format::Imbe,
        LinkKind::Pei(_) => Format::Pcma,
        LinkKind::SipAudio(ref link) => sip_audio::format(link),
        LinkKind::Brew(_) => Format::Acelp,
    }
}

/// Who a simulated talker on a link is, unless somebody says otherwise.
pub fn talker_on(link: &gateway_config::Link) -> Identity {
    let identity = match link.kind {
        LinkKind::Mcptt(_) | LinkKind::SipAudio(_) | LinkKind::None => {
            DISPATCHER.parse().map(Identity::Mcptt)
        }
        LinkKind::Issi(_) | LinkKind::V24(_) => "abcde002001771".parse().map(Identity::P25),
        LinkKind::Pei(_) | LinkKind::Brew(_) => RADIO.parse().map(Identity::Tetra),
    };
    identity.expect("each of these is well formed")
}

const DISPATCHER: &str = "sip:dispatcher@simulated.invalid";
const RADIO: &str = "1000001";

/// Builds the one link of a configuration that [`far_end`] has made.
pub fn build_far_link(config: &Config, id: LinkId, seed: u64) -> Box<dyn Link> {
    match &config.link(id).kind {
        LinkKind::Mcptt(settings) => {
            Box::new(lmr_mcptt::McpttLink::as_server(config, id, settings, seed))
        }
        LinkKind::Pei(settings) => Box::new(pei::Radio::new(config, id, settings, seed)),
        LinkKind::Issi(settings) => Box::new(issi::Rfss::new(config, id, settings, seed)),
        LinkKind::V24(settings) => Box::new(v24::Station::new(config, id, settings)),
        LinkKind::Brew(settings) => Box::new(brew::far_link(config, id, settings, seed)),
        LinkKind::SipAudio(settings) => Box::new(sip_audio::Switch(
            lmr_sip_audio::SipAudioLink::new(config, id, settings, seed),
        )),
        _ => lmr_links::build(config, id, seed),
    }
}

/// Like [`far_end`]. An MCPTT peer has one user, who becomes the cue's talker.
pub fn far_end_for(config: &Config, link: LinkId, cue: Option<&Cue>) -> Config {
    let mut config = far_end(config, link);
    if let (LinkKind::Mcptt(link), Some(Identity::Mcptt(user))) =
        (&mut config.links[0].kind, cue.map(|cue| &cue.talker.identity))
    {
        link.identity = user.clone();
    }
    config
}

/// The configuration of the system at the far end of `link`. Groups keep their ids; the link
/// becomes the only one.
pub fn far_end(config: &Config, link: LinkId) -> Config {
    let mut far = config.link(link).clone();
    far.id = FAR_LINK;
    if let Some(sip) = far.kind.sip_mut() {
        let listen = sip.peer.address().unwrap_or((Ipv4Addr::LOCALHOST, sip.peer.port).into());
        sip.peer = std::mem::replace(&mut sip.listen, listen).into();
        sip.allow.extend(sip.advertise.take().map(|it| IpRange::from(it.ip())));
        (sip.backup_peer, sip.rate_limit) = (None, None);
        (sip.options_interval, sip.credentials) = (None, None);
    }
    match &mut far.kind {
        LinkKind::Mcptt(mcptt) => {
            mcptt.identity = DISPATCHER.parse().unwrap_or(mcptt.identity.clone());
            (mcptt.peer_psi, mcptt.adhoc_emergency_group, mcptt.require_affiliation) =
                (None, None, false);
            (mcptt.peer_data_psi, mcptt.adhoc, mcptt.call_as) = Default::default();
            mcptt.affiliate_mcdata = true;
        }
        LinkKind::Issi(issi) => {
            std::mem::swap(&mut issi.rfss, &mut issi.peer_rfss);
            issi.default_unit = issi.rfss.unit(issi.default_unit.unit());
        }
        LinkKind::Brew(settings) => brew::mirror(settings),
        LinkKind::SipAudio(settings) => sip_audio::mirror(settings),
        LinkKind::Pei(_) | LinkKind::V24(_) | LinkKind::None => {}
    }

    // Of two ends that have a floor protocol, one is the home. Elsewhere people just key up.
    let has_home = matches!(far.kind, LinkKind::Mcptt(_) | LinkKind::Issi(_));
    let mut config = Config { links: vec![far], ..config.clone() };
    // The railway services are the gateway's.
    (config.railway.user_alerts, config.railway.aliases) = (false, Vec::new());
    for user in &mut config.users {
        (user.aliases, user.devices) = Default::default();
    }
    for group in &mut config.groups {
        group.home = (has_home && group.home != Some(link)).then_some(FAR_LINK);
        group.members.clear();
        group.legs.retain(|leg| leg.link == link);
        group.legs.iter_mut().for_each(|leg| leg.link = FAR_LINK);
    }
    config
}
