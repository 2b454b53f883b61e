//! Messages that other implementations sent. They are only read: nothing is sent anywhere.

use std::path::Path;
use std::process::Command;

use bytes::{Bytes, BytesMut};

use super::*;

/// Each capture, and how many SIP messages tshark finds in it.
const CAPTURES: [(&str, usize); 27] = [
    ("mcptt/vectorcore-emergency-alert-sll2.pcap", 59),
    ("mcptt/vectorcore-group-queue.pcap", 39),
    ("mcptt/vectorcore-multitalker-sll2.pcap", 35),
    ("mcptt/vectorcore-sds.pcap", 28),
    ("mcptt/vectorcore-to-iwf.pcap", 27),
    ("p25/issi-emulator/collision_different_priority.pcap", 20),
    ("p25/issi-emulator/collision_equal_priority.pcap", 20),
    ("p25/issi-emulator/confirmed_call.pcap", 14),
    ("p25/issi-emulator/emergency_talk_spurt.pcap", 14),
    ("p25/issi-emulator/home_query.pcap", 7),
    ("p25/issi-emulator/losing_audio.pcap", 16),
    ("p25/issi-emulator/mute_unmute.pcap", 11),
    ("p25/issi-emulator/no_rtp_port_yet.pcap", 14),
    ("p25/issi-emulator/ptt_denied.pcap", 11),
    ("p25/issi-emulator/released_by_home.pcap", 13),
    ("p25/issi-emulator/self_granted_spurt.pcap", 14),
    ("p25/issi-emulator/unit_to_unit.pcap", 13),
    ("p25/issi-emulator/upgrade_to_emergency.pcap", 14),
    ("p25/issi-equipment/VHF_UHF_ISSI.pcap", 4),
    ("p25/issi-equipment/all_call_demo_successful.pcap", 27),
    ("p25/issi-equipment/origination_25.pcap", 6),
    ("rtp/ekiga-amrwb-oa.pcap", 9),
    ("rtp/sip-ipv6-fragments-sll.pcap", 32),
    ("rtp/sip-pcma-dtmf-loss.pcap", 29),
    ("rtp/sip-pcmu-pcma.pcap", 10),
    ("rtp/sip-tcp-pcma-cn.pcap", 7),
    ("rtp/volte-amrwb-be-core.pcapng", 42),
];

/// A message's bytes, with tshark's reading of its Call-ID, tags and the types of its parts.
fn extract(capture: &Path) -> Vec<(Bytes, Vec<String>)> {
    let fields = ["udp.payload", "tcp.payload", "sip.Call-ID", "sip.from.tag", "sip.to.tag"];
    let output = Command::new("tshark")
        .args(["-n", "-Y", "sip && !icmp && !gtp", "-T", "fields"])
        .args(fields.iter().chain(&["mime_multipart.header.content-type"]).flat_map(|f| ["-e", f]))
        .arg("-r")
        .arg(capture)
        .output()
        .expect("tshark must be installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let unhex = |hex: &str| -> BytesMut {
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect()
    };
    let row = |line: &str| {
        let mut columns: Vec<_> = line.split('\t').map(str::to_owned).collect();
        let payload = match columns[0].as_str() {
            "" => Framer::default().decode(&mut unhex(&columns[1])).unwrap().unwrap(),
            datagram => unhex(datagram).freeze(),
        };
        (payload, columns.split_off(2))
    };
    String::from_utf8(output.stdout).unwrap().lines().map(row).collect()
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn every_captured_message_is_read_as_tshark_reads_it() {
    let traces = std::env::var_os("LMR_TRACES").expect("LMR_TRACES must be set");
    for (name, count) in CAPTURES {
        let rows = extract(&Path::new(&traces).join(name));
        assert_eq!(rows.len(), count, "{name}");
        for (payload, expected) in rows {
            let message = Message::parse(payload).unwrap_or_else(|cause| panic!("{name}: {cause}"));
            let is_multipart =
                message.header("Content-Type").is_some_and(|t| t.contains("multipart"));
            let parts = message.parts().iter().filter(|_| is_multipart);
            let types = parts.map(|part| &*part.content_type).collect::<Vec<_>>().join(",");
            let read = [message.call_id(), message.tag("From"), message.tag("To"), &types];
            assert_eq!(read[..], expected[..], "{name}");
        }
    }
}
