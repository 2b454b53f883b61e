//! Calls with voice, between an MCPTT user and a P25 radio.

use crate::support::assert_contains;
use crate::support::bridge::Bridge;
use crate::support::sip::Transport;
use crate::support::site::Site;

fn mcptt_calls_talks_and_hangs_up(site: Site) {
    let mut bridge = Bridge::start(site);
    let mut call = bridge.call_from_mcptt();
    assert_contains(call.radio.setup.header("To"), "sip:abcde0020001@p25dr");
    call.assert_voice_passes_both_ways();
    bridge.mcptt.hang_up(&mut call.user.dialog);
    bridge.p25.accept("BYE");
    bridge.gateway.event("call_ended", &[("group", "yard")]);
}

fn p25_calls_talks_and_hangs_up(site: Site) {
    let mut bridge = Bridge::start(site);
    let mut call = bridge.call_from_p25();
    assert_contains(&call.user.setup.text, "<mcpttURI>sip:yard@iwf.rail.example</mcpttURI>");
    call.assert_voice_passes_both_ways();
    bridge.p25.hang_up(&mut call.radio.dialog);
    bridge.mcptt.accept("BYE");
    bridge.gateway.event("call_ended", &[("group", "yard")]);
}

fn on_ipv6(transport: Transport) -> Site {
    let mut site = Site::over(transport);
    site.ipv6 = true;
    site
}

#[test]
fn a_call_from_mcptt_carries_voice_both_ways_over_udp() {
    mcptt_calls_talks_and_hangs_up(Site::over(Transport::Udp));
}

#[test]
fn a_call_from_p25_carries_voice_both_ways_over_udp() {
    p25_calls_talks_and_hangs_up(Site::over(Transport::Udp));
}

#[test]
fn a_call_from_mcptt_carries_voice_both_ways_over_tcp() {
    mcptt_calls_talks_and_hangs_up(Site::over(Transport::Tcp));
}

#[test]
fn a_call_from_p25_carries_voice_both_ways_over_tcp() {
    p25_calls_talks_and_hangs_up(Site::over(Transport::Tcp));
}

#[test]
fn a_call_from_mcptt_carries_voice_both_ways_over_udp_on_ipv6() {
    mcptt_calls_talks_and_hangs_up(on_ipv6(Transport::Udp));
}

#[test]
fn a_call_from_p25_carries_voice_both_ways_over_tcp_on_ipv6() {
    p25_calls_talks_and_hangs_up(on_ipv6(Transport::Tcp));
}
