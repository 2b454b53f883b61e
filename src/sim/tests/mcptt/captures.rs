//! What other implementations sent. The network is in memory: nothing is sent anywhere.

use std::path::PathBuf;
use std::process::Command;

use lmr_mcptt::floor::message::{Field, FloorMessage};

use super::*;

fn traces() -> PathBuf {
    PathBuf::from(std::env::var_os("LMR_TRACES").expect("LMR_TRACES must be set")).join("mcptt")
}

/// Our reading of what tshark shows in a column.
fn column(name: &str, message: &FloorMessage) -> String {
    let value = |field: &Field| match (name.rsplit('.').next()?, field) {
        ("fld_id", _) => Some(field.id_and_value().0.to_string()),
        ("priority", Field::Priority(it)) => Some(it.to_string()),
        ("duration", Field::Duration(it)) | ("msg_seq_num", Field::Sequence(it)) => {
            Some(it.to_string())
        }
        ("granted_partys_id", Field::GrantedParty(it)) => Some(it.clone()),
        ("queue_pos_inf", Field::QueueInfo { position, .. }) => Some(position.to_string()),
        ("floor_ind", Field::Indicator(it)) => Some(it.0.to_string()),
        _ => None,
    };
    match name {
        "rtcp.app.subtype" => message.subtype().to_string(),
        _ => message.fields.iter().filter_map(value).collect::<Vec<_>>().join(","),
    }
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn every_captured_floor_message_is_read_as_tshark_reads_it() {
    let mut rows = 0;
    let paths = traces().read_dir().unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.to_string_lossy().ends_with(".floor.tsv")) {
        let table = std::fs::read_to_string(&path).unwrap();
        let names: Vec<_> = table.lines().next().unwrap().split('\t').collect();
        for row in table.lines().skip(1) {
            let messages =
                FloorMessage::parse_all(&unhex(row.rsplit('\t').next().unwrap())).unwrap();
            assert_eq!(messages.len(), 1, "{row}");
            for (name, cell) in
                names.iter().zip(row.split('\t')).filter(|it| it.0.starts_with("rtcp"))
            {
                assert_eq!(column(name, &messages[0]), cell, "{name} of {row} in {path:?}");
            }
            rows += 1;
        }
    }
    assert_eq!(rows, 68);
}

/// The UDP payloads of the packets that a display filter picks.
fn captured(capture: &str, filter: &str) -> Vec<Vec<u8>> {
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-e", "udp.payload", "-Y", filter, "-r"])
        .arg(traces().join(format!("vectorcore-{capture}.pcap")))
        .output()
        .expect("tshark must be installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(unhex).collect()
}

/// A captured SIP message, with the server's address changed to the test peer's.
fn captured_sip(capture: &str, frame: u32) -> Sip {
    let bytes = captured(capture, &format!("frame.number=={frame}")).remove(0);
    let text = String::from_utf8(bytes).unwrap().replace("IP4 127.0.0.1\r", "IP4 127.0.0.20\r");
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    let head: Vec<_> = head.lines().filter(|line| !line.starts_with("Content-Length")).collect();
    Sip(format!("{}\r\nContent-Length: {}\r\n\r\n{body}", head.join("\r\n"), body.len()))
}

fn site_with(frmcs: &str, group: &str, home: &str) -> Bench {
    let legs = format!("legs = {{ frmcs = '{group}', p25 = 'abcde0020003' }}");
    let more = &format!("[[group]]\nname = 'captured'\n{legs}\n{home}");
    Bench::new(Site { frmcs, more, ..Site::default() }, &[])
}

#[track_caller]
fn accepted(b: &mut Bench, request: Sip) -> Dialog {
    b.send_sip(request.0);
    let mut dialog = b.dialog("");
    dialog.opening = b.take(|it| it.status() >= 200).unwrap();
    dialog.opening.expect(&["SIP/2.0 200"]);
    dialog
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn vectorcore_calls_us_as_the_controlling_function() {
    let mut b = site_with("", "sip:group-lmr@iwf.test", "");
    let call = accepted(&mut b, captured_sip("to-iwf", 21));
    call.opening.expect(&["RTP/AVP 99\r", "mc_queueing;mc_priority=5;mc_implicit_request"]);
    assert_eq!(b.talkers(), ["sip:driver@rail.test"]);
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn vectorcores_call_to_a_member_is_heard_with_both_talkers() {
    let mut b = site_with("", "sip:group-ops@rail.test", HOMED);
    let call = accepted(&mut b, captured_sip("group-queue", 26));
    for packet in captured("group-queue", "ip.dst==127.0.0.13 && udp.srcport>=40000") {
        let (from, to) = if packet[1] == 204 { call.floor_path() } else { call.speech_path() };
        b.receive(from, to, packet);
        b.wait(20);
    }
    assert_eq!(b.on_air(), [35, 25]);
    assert_eq!(b.talkers(), ["sip:driver@rail.test", "sip:radio@rail.test"]);
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn vectorcores_alert_and_its_emergency_by_header_alone_are_understood() {
    let home = "home = 'frmcs'\n\
                [[call_type]]\nname = 'operation-emergency'\nmcptt.resource_priority = 'mcptt.0'";
    let mut b = site_with("emergency_by_resource_priority = true", "sip:group-ops@rail.test", home);
    let group = gateway_config::GroupId(2);
    accepted(&mut b, captured_sip("emergency-alert-sll2", 23));
    assert_eq!(b.alarms(Kind::EmergencyAlert), 1);
    accepted(&mut b, captured_sip("emergency-alert-sll2", 33));
    assert_eq!(b.call_type(group), "operation-emergency");
    accepted(&mut b, captured_sip("emergency-alert-sll2", 125));
    assert_eq!(b.call_type(group), "operation");
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn the_publish_that_vectorcore_accepted_and_its_notify_are_understood() {
    let mut b = site_with("", "sip:group-ops@rail.test", "");
    accepted(&mut b, captured_sip("group-queue", 17));
    b.call(Terms { group: "sip:group-ops@rail.test", ..ALICE });
    b.await_request("INVITE sip:control@rail.test", 0);

    let mut b = site_with("identity = 'sip:driver@rail.test'", "sip:group-ops@rail.test", HOMED);
    let publish = b.await_request("PUBLISH", 0);
    b.reply(&publish, 200, "", &[]);
    let subscribe = b.await_request("SUBSCRIBE", 0);
    let mut watch = b.reply(&subscribe, 200, "Expires: 3600\r\n", &[]);
    let body = captured_sip("group-queue", 21).0.split_once("\r\n\r\n").unwrap().1.to_owned();
    let headers = "Event: presence\r\nSubscription-State: active;expires=3600\r\n";
    b.ask(&mut watch, "NOTIFY", headers, &[("application/pidf+xml", body)]);
    assert_eq!(b.logged(Kind::Affiliation)[0].reason, "affiliated");
}

#[test]
#[ignore = "needs tshark, and the captures in the folder that LMR_TRACES names"]
fn a_client_attaches_on_vectorcores_answers() {
    let link = "identity = 'sip:driver@rail.test'\npeer_psi = 'sip:mcptt-as@rail.test'\nclient.token = 't'";
    let more = "[[group]]\nname = 'ops'\nhome = 'frmcs'\nlegs.frmcs = 'sip:group-ops@rail.test'";
    let mut b =
        Bench::new(Site { frmcs: link, crew: HOMED, notice: HOMED, more, ..Site::default() }, &[]);
    let mut watch = Dialog::default();
    for (method, frame) in [("REGISTER", 1), ("PUBLISH", 3), ("PUBLISH", 5), ("SUBSCRIBE", 19)] {
        let (ours, theirs) = (b.await_request(method, 0), captured_sip("group-queue", frame));
        assert_eq!(ours.0.lines().next(), theirs.0.lines().next());
        for name in ["To", "Event", "Expires"] {
            assert_eq!(ours.header(name), theirs.header(name), "{name} of frame {frame}");
        }
        let answer = captured_sip("group-queue", frame + 1);
        let rest =
            answer.0.lines().filter(|it| it.starts_with("Expires") || it.starts_with("SIP-ETag"));
        watch = b.reply(
            &ours,
            answer.status(),
            &rest.map(|it| format!("{it}\r\n")).collect::<String>(),
            &[],
        );
    }
    let body = captured_sip("group-queue", 21).0.split_once("\r\n\r\n").unwrap().1.to_owned();
    let headers = "Event: presence\r\nSubscription-State: active;expires=3600\r\n";
    b.ask(&mut watch, "NOTIFY", headers, &[("application/pidf+xml", body)]);
    let confirmed = b.logged(Kind::Affiliation).into_iter().filter(|it| it.reason == "affiliated");
    assert_eq!(
        confirmed.map(|it| it.group).collect::<Vec<_>>(),
        [Some(gateway_config::GroupId(2))]
    );
}
