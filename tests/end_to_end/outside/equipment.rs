//! What a real RFSS sent in 2008, sent again to the running gateway.

use std::fs::File;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use codecs::Codec;
use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use pcap_file::pcap::PcapReader;

use crate::support::bridge::Bridge;
use crate::support::mcptt::{Floor, Handset};
use crate::support::p25::{Blocks, Ptt};
use crate::support::sip::Message;
use crate::support::site::{Host, Site};
use crate::support::speech::{decode, is_heard_in, timed};
use crate::support::{assert_contains, wait_for};

const SERVING_RFSS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 24);

/// The time and payload of each datagram that the serving RFSS sent.
fn recording() -> Vec<(Duration, Vec<u8>)> {
    let traces = PathBuf::from(std::env::var_os("LMR_TRACES").expect("LMR_TRACES is not set"));
    let path = traces.join("p25/issi-equipment/VHF_UHF_ISSI.pcap");
    let file = File::open(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let (mut reader, mut sent) = (PcapReader::new(file).unwrap(), Vec::new());
    while let Some(packet) = reader.next_packet().map(Result::unwrap) {
        let layers = SlicedPacket::from_ethernet(packet.data()).unwrap();
        if let (Some(NetSlice::Ipv4(ip)), Some(TransportSlice::Udp(udp))) =
            (layers.net, layers.transport)
            && ip.header().source_addr() == SERVING_RFSS
        {
            sent.push((packet.timestamp(), udp.payload().to_vec()));
        }
    }
    sent
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn a_call_from_real_equipment_reaches_mcptt_with_all_117_frames_and_its_talker() {
    let recording = recording();
    let [(_, invite), (_, ack), query, request, speech @ ..] = &recording[..] else {
        panic!("the capture is too short")
    };
    let mut site = Site::new();
    (site.rfss, site.talkgroup) = (["03.ad5.bee07", "02.ad5.bee07"], "bee07ad50333");
    let Bridge { gateway, mcptt, p25, site } = &mut Bridge::start(site);
    // Like the equipment, SIP goes out from one port and is answered on another.
    let (sip, media) = (p25.port.sibling(), p25.port.sibling());

    // Only the media address and the gateway's tag differ from what was recorded.
    let (head, sdp) = str::from_utf8(invite).unwrap().split_once("\r\n\r\n").unwrap();
    let moved = sdp
        .replace(&SERVING_RFSS.to_string(), &site.ip(Host::P25).to_string())
        .replace("m=audio 25000", &format!("m=audio {}", media.address.port()));
    let head = head.replace(&format!("   {}", sdp.len()), &format!("   {}", moved.len()));
    let invite = Message::new(format!("{head}\r\n\r\n{moved}"));
    sip.send(p25.gateway, invite.text.as_bytes());
    let answer = p25.final_response(&invite);
    assert_eq!(answer.status(), Some(200));
    let ack = Message::new(str::from_utf8(ack).unwrap());
    sip.send(p25.gateway, ack.text.replace(ack.header("To"), answer.header("To")).as_bytes());

    // The 430 ms between request and speech may be too short for a loaded machine to set up in.
    let media_to = answer.media("audio");
    media.send(media_to, &query.1);
    media.send(media_to, &request.1);
    let user = Handset::new(mcptt).answer(mcptt);
    assert_contains(&user.setup.text, "<mcpttURI>sip:yard@iwf.rail.example</mcpttURI>");
    wait_for("Grant", || media.receive().filter(|packet| Blocks::of(packet).is(Ptt::Grant)));
    gateway.await_legs();
    for packet in timed(speech.iter().map(|(at, packet)| (*at - request.0, packet))) {
        media.send(media_to, packet);
    }

    let spoken: Vec<_> = speech.iter().flat_map(|(_, packet)| Blocks::of(packet).voice()).collect();
    assert_eq!(spoken.len(), 117);
    assert_eq!(user.talker(), "sip:bee07ad50000c5@iwf.rail.example");
    let heard = user.hear(117);
    user.expect_floor(Floor::Idle);
    let surplus = std::iter::from_fn(|| user.payload()).count();
    assert_eq!(surplus, 0);
    assert!(is_heard_in(&decode(Codec::Imbe, &spoken), &decode(Codec::AmrWb, &heard)));
    let delivered = gateway.event("speech_delivered", &[("link", "frmcs")]);
    assert_eq!((&delivered["frames"], &delivered["dropped"]), (&117.into(), &0.into()));
}
