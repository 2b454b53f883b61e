//! SIPp and Kamailio as a GSM-R switch on a `sip-audio` link, with a P25 leg at the other end.

use std::fs;

use codecs::{Codec, Format};

use super::kamailio::Kamailio;
use super::sipp::sipp;
use super::tshark::Tshark;
use crate::inspect::support::{Style, Trace};
use crate::support::p25::{self, EMERGENCY, Ptt};
use crate::support::program::Gateway;
use crate::support::sip::{Content, Dialog, Peer, Transport};
use crate::support::site::{Host, Site};
use crate::support::speech::{self, ANNOUNCEMENT, decode, is_heard_in};
use crate::support::wait_for;
use crate::support::wire::Port;

/// A site whose P25 group has a line to `peer`. SIPp may take part too.
pub fn site_with_line(peer: Host, keys: &str) -> Site {
    let mut site = Site::new();
    let (peer, sipp) = (site.sip(peer), site.ip(Host::Mcptt));
    site.add_phone(&format!(
        "peer = '{peer}'\nallow = ['{sipp}']\noptions_interval = 'off'\nhang_time = '1min'\n{keys}"
    ));
    site.talkgroup = "abcde0020009";
    site.edits.push(("abcde0020007".to_owned(), "abcde0020001".to_owned()));
    site
}

/// Gives SIPp 75 frames of PCMU to play. Returns a check that a P25 leg hears them all.
fn give_speech(site: &Site) -> impl Fn(&p25::Call) + use<> {
    let frames = speech::phrase(ANNOUNCEMENT, Format::Pcmu);
    let samples: Vec<_> = frames.iter().flat_map(|frame| frame.bytes().to_vec()).collect();
    fs::write(site.path("speech.ul"), samples).unwrap();
    move |radio| {
        let heard = radio.hear_over();
        assert!(heard.len() >= frames.len(), "{} of {} frames", heard.len(), frames.len());
        assert!(is_heard_in(&decode(Codec::Pcmu, &frames), &decode(Codec::Imbe, &heard)));
    }
}

#[test]
#[ignore = "needs sipp"]
fn sipp_places_a_q735_emergency_with_prack_and_preconditions_and_is_heard() {
    let site = site_with_line(Host::Mcptt, "");
    let (mut radios, gateway) = (p25::peer(&site), Gateway::start(&site));
    let assert_heard = give_speech(&site);
    let options =
        format!("-key target sip:91@pbx.example -key priority q735.0 -d 2500 {}", site.phone());
    let options = Vec::from_iter(options.split(' '));
    let mut sipp = sipp(&site, "place_with_preconditions", &options);
    let radio = p25::Call::answer(&mut radios);
    assert_eq!(radio.setup.header("Priority"), EMERGENCY);
    assert_heard(&radio);
    sipp.await_success();
    gateway.event("floor_granted", &[("talker", "2347110501@rail.example")]);
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn kamailio_redirects_a_call_to_sipp_whose_answer_of_0_8_carries_pcmu_both_ways() {
    let site = site_with_line(Host::Proxy, "");
    let (kamailio, ear) = (Kamailio::as_registrar(&site), Port::on(site.ip(Host::Mcptt), &site));
    let (mut radios, _gateway) = (p25::peer(&site), Gateway::start(&site));
    let assert_heard = give_speech(&site);
    let mut sipp =
        sipp(&site, "answer_reliably", &["-key", "ear_port", &ear.address.port().to_string()]);
    sipp.await_listening(Transport::Udp, site.sip(Host::Mcptt));

    let mut radio = p25::Call::place(&mut radios, p25::NORMAL);
    assert_heard(&radio);
    radio.press();
    radio.expect(Ptt::Grant);
    radio.say(&speech::phrase(ANNOUNCEMENT, Format::Imbe)[..25]);
    for _ in 0..25 {
        assert_eq!(wait_for("speech", || ear.receive())[1] & 0x7f, 0);
    }
    radios.hang_up(&mut radio.dialog);
    sipp.await_success();
    kamailio.assert_did(&["redirected INVITE of the gateway"]);
}

#[test]
#[ignore = "needs kamailio"]
fn a_binding_that_kamailio_cuts_short_is_refreshed_although_another_is_listed_first() {
    let site = site_with_line(Host::Proxy, "identity = 'sip:4711@pbx.example'\nregister = '10min'");
    let kamailio = Kamailio::as_registrar(&site);
    let mut other = Peer::new(&site, Host::Stranger, site.sip(Host::Proxy));
    let mut dialog = Dialog::new("sip:4711@pbx.example", "sip:4711@pbx.example");
    let mut register = || other.request(&mut dialog, "REGISTER", Content::default());
    register();
    let _gateway = Gateway::start(&site);
    kamailio.assert_did(&["registered the gateway"; 3]);
    let listed = register();
    assert!(listed.header("Contact").starts_with("<sip:peer@"), "{}", listed.text);
    assert!(listed.text.contains(&format!("<sip:4711@{}>;expires=", site.phone())));
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_level_and_the_functional_number_of_our_invite() {
    let mut site = site_with_line(Host::Stranger, "");
    site.group_keys += "[[user]]\np25 = 'abcde002001771'\naliases = ['23471105012@rail.example']";
    let (mut radios, mut switch) =
        (p25::peer(&site), Peer::new(&site, Host::Stranger, site.phone()));
    let _gateway = Gateway::start(&site);
    let mut radio = p25::Call::place(&mut radios, EMERGENCY);
    radio.press();
    switch.expect("INVITE");
    let tshark = Tshark::of_site(&site);
    tshark.assert_no_faults();
    tshark.assert_reads("sip.uui", &["sip.Resource-Priority"], &["q735.0"]);

    // tshark takes the octets apart only in ISDN, so they are given to it in a SETUP (Q.931, 3.1.14).
    let header = tshark.rows("sip.uui", &["sip.uui"]).remove(0);
    let hex = header.strip_suffix(";encoding=hex").unwrap();
    let octet = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    let octets = Vec::from_iter((0..hex.len()).step_by(2).map(octet));
    let setup =
        [&b"\0\x0c\0\x04q931\0\0\0\0"[..], &[8, 1, 1, 5, 0x7e, octets.len() as u8], &octets];
    let exported_pdu = Style { link: 252, ..Style::PLAIN };
    fs::write(site.path("isdn.pcap"), Trace(vec![(0, setup.concat())]).pcap_in(exported_pdu))
        .unwrap();
    let isdn = Tshark::of_file(site.path("isdn.pcap"));
    isdn.assert_reads("q931", &["gsm-r-uus1.pfn.digits"], &["23471105012"]);
}
