//! Every kind of link. Each is a crate in a folder below this one, and sees none of the others.

use gateway_config::{Config, LinkId, LinkKind};
use lmr_link::{Link, nothing};

/// Makes the link with some id. All that is random in it comes from `seed`.
pub fn build(config: &Config, id: LinkId, seed: u64) -> Box<dyn Link> {
    match &config.link(id).kind {
        LinkKind::Mcptt(settings) => {
            Box::new(lmr_mcptt::McpttLink::new(config, id, settings, seed))
        }
        LinkKind::Issi(settings) => Box::new(lmr_issi::IssiLink::new(config, id, settings, seed)),
        LinkKind::Pei(settings) => Box::new(lmr_pei::PeiLink::new(config, id, settings, seed)),
        LinkKind::V24(settings) => Box::new(lmr_v24::V24Link::new(config, id, settings, seed)),
        LinkKind::Brew(settings) => Box::new(lmr_brew::BrewLink::new(config, id, settings, seed)),
        LinkKind::SipAudio(settings) => {
            Box::new(lmr_sip_audio::SipAudioLink::new(config, id, settings, seed))
        }
        LinkKind::None => nothing(),
    }
}
