//! A running gateway as its operators, their tools and systemd see it.

mod api;
mod commands;
pub mod railway;
mod service;
mod talkers;

use crate::support::bridge::{Bridge, Call};
use crate::support::mcptt::{self, Handset};
use crate::support::p25;
use crate::support::site::Site;

/// A spreadsheet would work it out, and a browser would run it.
pub const HOSTILE: &str = "=1+1,\"<img src=x onerror=alert(1)>";

const EMERGENCY: &str = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";

/// One P25 channel, a second group `notice`, and a radio with a [`HOSTILE`] name.
pub fn busy_site() -> Site {
    let mut site = Site::new();
    site.p25_keys = "channels = 1".to_owned();
    site.group_keys += &format!(
        "\n[[group]]\nname = 'notice'\n\
         legs = {{ frmcs = 'sip:notice@iwf.rail.example', p25 = 'abcde0020002' }}\n\
         [[user]]\nname = '{HOSTILE}'\np25 = 'abcde002001771'\n"
    );
    site
}

/// On a [`busy_site`]: the radio calls `yard`, and an emergency on `notice` stops that call.
pub fn pre_empt(bridge: &mut Bridge) -> Call {
    let mut stopped = bridge.call_from_p25();
    stopped.radio.press();
    stopped.radio.expect(p25::Ptt::Grant);
    let group = mcptt::GROUP.replace("yard", "notice");
    let user = Handset::new(&bridge.mcptt).call_group(&mut bridge.mcptt, &group, EMERGENCY);
    bridge.p25.accept("BYE");
    let radio = p25::Call::answer(&mut bridge.p25);
    bridge.gateway.event("leg_up", &[("group", "notice"), ("link", "p25")]);
    Call { user, radio }
}
