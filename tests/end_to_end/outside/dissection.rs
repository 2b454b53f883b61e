//! Each kind of message that the gateway sends, as tshark reads it.

use codecs::Format;
use tempfile::TempDir;

use super::tshark::Tshark;
use crate::support::bridge::Bridge;
use crate::support::mcptt::{CONTROL, Floor, GROUP, Handset, Packing, with_info};
use crate::support::p25::{self, Ptt};
use crate::support::program::{Outcome, lmr_gateway};
use crate::support::sip::{Content, Dialog};
use crate::support::site::{Host, Site};
use crate::support::speech::{self, ANNOUNCEMENT};
use crate::support::wait_for;

const SUBTYPE: &str = "rtcp.app.subtype";
const TALKER: &str = "rtcp.mcptt.granted_partys_id";
const INDICATOR: &str = "rtcp.app_data.mcptt.floor_ind";
const PRIORITY: &str = "rtcp.app_data.mcptt.priority";

/// The Floor Priority and Floor Indicator fields of an emergency request.
const EMERGENCY_FIELDS: [u8; 8] = [0, 2, 255, 0, 13, 2, 0x10, 0];

fn floor(kind: Floor) -> String {
    format!("rtcp.app.name == \"MCPT\" && {SUBTYPE} == {}", kind as u8)
}

/// Plays a story and captures all that the gateway sent in it. The site holds the file.
fn dissect(site: Site, story: impl FnOnce(&mut Bridge)) -> (Tshark, Site) {
    let mut bridge = Bridge::start(site);
    story(&mut bridge);
    let Bridge { gateway, mcptt, p25, site } = bridge;
    drop((gateway, mcptt, p25));
    let tshark = Tshark::of_site(&site);
    (tshark, site)
}

fn homed_on(link: &str) -> Site {
    let mut site = Site::new();
    site.group_keys = format!("home = '{link}'");
    site
}

fn presence(group: &str, user: &str, status: &str) -> String {
    format!(
        "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:m=\"urn:3gpp:ns:mcpttPresInfo:1.0\" \
         entity=\"{group}\"><tuple id=\"{user}\"><status><m:affiliation {status}/></status></tuple>\
         </presence>"
    )
}

#[test]
#[ignore = "needs tshark"]
fn the_capture_of_the_demo_is_read_as_the_story_that_it_tells() {
    let out = TempDir::new().unwrap();
    Outcome::of(lmr_gateway().args(["demo", "--out"]).arg(out.path())).with_code(0);
    let tshark = Tshark::of_file(out.path().join("demo.pcap"));
    tshark.assert_no_faults();
    let priorities = ["9;a", "10;e"];
    tshark.assert_reads("sip.Method == INVITE && sip.Priority", &["sip.Priority"], &priorities);
    tshark.assert_reads(&floor(Floor::Taken), &[TALKER], &["sip:driver-4711@iwf.rail.example"]);
    assert!(tshark.rows("amr.wb.toc.ft == 2", &["frame.number"]).len() > 500);
}

#[test]
#[ignore = "needs tshark"]
fn the_messages_of_a_floor_server_are_read_with_their_values() {
    let (tshark, _site) = dissect(Site::new(), |bridge| {
        let first = bridge.call_from_mcptt().user;
        let mut join = |user, floor_options| {
            let mut handset = Handset::new(&bridge.mcptt);
            (handset.user, handset.floor_options) = (user, floor_options);
            handset.call(&mut bridge.mcptt)
        };
        let patient = join("sip:patient@rail.example", "mc_queueing;mc_priority=255");
        let hasty = join("sip:hasty@rail.example", "mc_priority=5");

        first.send_floor(Floor::Request, &[0, 2, 5, 0]);
        first.expect_floor(Floor::Granted);
        assert_eq!(patient.talker(), CONTROL);
        hasty.send_floor(Floor::Request, &[]);
        hasty.expect_floor(Floor::Deny);
        patient.send_floor(Floor::Request, &[0, 2, 4, 0]);
        patient.expect_floor(Floor::QueuePositionInfo);
        patient.send_floor(Floor::Request, &EMERGENCY_FIELDS);
        first.expect_floor(Floor::Revoke);
        first.release();
        patient.expect_floor(Floor::Granted);
        hasty.talker();
        patient.send_floor(Floor::ReleaseWantingAck, &[]);
        patient.expect_floor(Floor::Ack);
        patient.expect_floor(Floor::Idle);
    });
    tshark.assert_no_faults();
    let field = |name| format!("rtcp.app_data.mcptt.{name}");
    let reads = |kind, fields: &[&str], rows| tshark.assert_reads(&floor(kind), fields, rows);
    reads(Floor::Granted, &[PRIORITY, INDICATOR], &["5|33792", "255|5120"]);
    reads(Floor::Taken, &[TALKER], &[CONTROL, "sip:patient@rail.example"]);
    reads(Floor::Deny, &[&field("rej_cause.floor_deny"), INDICATOR], &["1|32768"]);
    reads(Floor::QueuePositionInfo, &[&field("queue_pos_inf")], &["1"]);
    reads(Floor::Revoke, &[&field("rej_cause.floor_revoke")], &["4"]);
    reads(Floor::Ack, &[&field("source"), &field("msg_type")], &["2|4"]);
    assert!(tshark.rows(&floor(Floor::Idle), &[INDICATOR]).contains(&"5120".to_owned()));
}

#[test]
#[ignore = "needs tshark"]
fn the_affiliation_and_floor_messages_of_a_participant_are_read_with_their_values() {
    let (tshark, _site) = dissect(homed_on("frmcs"), |Bridge { gateway, mcptt, p25, .. }| {
        mcptt.accept("PUBLISH");
        let subscribe = mcptt.expect("SUBSCRIBE");
        mcptt.respond(&subscribe, "200 OK", Content::default().header("Expires", u32::MAX));
        let state = presence(GROUP, "sip:gateway@iwf.rail.example", "status=\"affiliated\"");
        let notice = Content::default()
            .header("Event", "presence")
            .header("Subscription-State", "active")
            .part("application/pidf+xml", state);
        mcptt.request(&mut Dialog::answering(&subscribe), "NOTIFY", notice);

        let mut radio = p25::Call::place(p25, p25::NORMAL);
        let server = Handset::new(mcptt).answer(mcptt);
        gateway.await_legs();
        radio.press();
        server.expect_floor(Floor::Request);
        server.send_floor(Floor::QueuePositionInfo, &[3, 2, 1, 5]);
        server.expect_floor(Floor::QueuePositionRequest);
        server.send_floor(Floor::GrantedWantingAck, &[1, 2, 0, 30]);
        server.expect_floor(Floor::Ack);
        radio.expect(Ptt::Grant);
        radio.release();
        server.expect_floor(Floor::Release);
        gateway.stop();
    });
    tshark.assert_no_faults();
    let user = "rtcp.app_data.mcptt.user_id";
    let request = format!("5|{}", p25::RADIO_AS_USER);
    tshark.assert_reads(&floor(Floor::Request), &[PRIORITY, user], &[&request]);
    tshark.assert_reads(&floor(Floor::Ack), &["rtcp.app_data.mcptt.msg_type"], &["1"]);
    tshark.assert_reads(&floor(Floor::QueuePositionRequest), &[INDICATOR], &["33792"]);
    tshark.assert_reads(&floor(Floor::Release), &[INDICATOR], &["33792"]);
    tshark.assert_reads(
        &format!("sip.Event == \"presence\" && xml.cdata == \"{GROUP}\""),
        &["sip.Method", "sip.Expires"],
        &["PUBLISH|4294967295", "SUBSCRIBE|4294967295", "PUBLISH|0"],
    );
}

#[test]
#[ignore = "needs tshark"]
fn the_sip_of_a_controlling_function_is_read_with_its_values() {
    let mut site = Site::new();
    site.mcptt_keys = "username = 'iwf'\npassword = 'secret'".to_owned();
    let (tshark, site) = dissect(site, |Bridge { gateway, mcptt, p25, .. }| {
        let dialog = || Dialog::new(CONTROL, GROUP);
        let about = |group, more| with_info(Content::default(), group, CONTROL, more);
        let lasting = about(GROUP, "").header("Event", "presence").header("Expires", u32::MAX);
        let wish = presence(GROUP, CONTROL, "client=\"desk\"");
        mcptt.request(&mut dialog(), "PUBLISH", lasting.clone().part("application/pidf+xml", wish));
        mcptt.request(&mut dialog(), "SUBSCRIBE", lasting);
        mcptt.accept("NOTIFY");
        mcptt.request(&mut dialog(), "MESSAGE", about(GROUP, "<alert-ind>true</alert-ind>"));
        let challenge = "Digest realm=\"rail\", nonce=\"1\", qop=\"auth\"";
        let receipt = mcptt.expect("MESSAGE");
        mcptt.respond(
            &receipt,
            "401 Who",
            Content::default().header("WWW-Authenticate", challenge),
        );
        mcptt.accept("MESSAGE");
        let astray = mcptt.compose(&mut dialog(), "INVITE", about("sip:no@iwf.rail.example", ""));
        mcptt.exchange(&astray);

        let _radio = p25::Call::place(p25, p25::EMERGENCY);
        let invite = mcptt.expect("INVITE");
        mcptt.respond(&invite, "180 Ringing", Content::default());
        gateway.stop();
        mcptt.expect("CANCEL");
    });
    tshark.assert_no_faults();
    let to_mcptt = format!("ip.dst == {}", site.ip(Host::Mcptt));
    tshark.assert_reads(
        &format!("sip && {to_mcptt} && !(sip.Status-Code == 100)"),
        &["sip.CSeq.method", "sip.Status-Code"],
        &[
            "PUBLISH|200",
            "SUBSCRIBE|200",
            "NOTIFY|",
            "MESSAGE|200",
            "MESSAGE|",
            "INVITE|404",
            "INVITE|",
            "CANCEL|",
        ],
    );
    let affiliated = r#"xml.attribute == "status=\"affiliated\"""#;
    tshark.assert_reads(affiliated, &["sip.Method", "sip.Event"], &["NOTIFY|presence"]);
    tshark.assert_reads("sip.auth", &["sip.auth.username", "sip.auth.nc"], &["\"iwf\"|00000001"]);
    tshark.assert_reads(
        r#"xml.tag contains "<emergency-ind" && xml.cdata == "true""#,
        &["sip.Resource-Priority", "sdp.media.media", "sdp.mime.type"],
        &["mcpttp.15|audio,application|AMR-WB,AMR-WB"],
    );
}

#[test]
#[ignore = "needs tshark"]
fn the_sip_of_the_issi_is_read_with_its_values() {
    let (tshark, _site) = dissect(homed_on("p25"), |bridge| {
        let mut call = bridge.call_from_mcptt();
        call.user.send_floor(Floor::Request, &EMERGENCY_FIELDS);
        call.radio.accept_change(&mut bridge.p25);
        call.radio.expect(Ptt::Request);
        call.radio.change_priority(&mut bridge.p25, p25::EMERGENCY);
        let unknown = "sip:abcde0020009@p25dr;user=TIA-P25-SG";
        let astray =
            bridge.p25.compose(&mut Dialog::new(unknown, unknown), "REGISTER", Content::default());
        bridge.p25.exchange(&astray);
        bridge.gateway.stop();
    });
    tshark.assert_no_faults();
    tshark.assert_reads(
        "sip.Method && sip.to.user == abcde0020001",
        &["sip.Method", "sip.Priority", "sip.Expires", "sdp.mime.type"],
        &[
            "REGISTER||86400|",
            "INVITE|4;a||X-TIA-P25-IMBE",
            "INVITE|10;e||X-TIA-P25-IMBE",
            "ACK|||",
            "BYE|||",
            "REGISTER||0|",
        ],
    );
    let probe = ["sip.Via.sent-by.address"];
    tshark.assert_reads("sip.Method == OPTIONS", &probe, &["01.002.abcde.p25dr"]);
    let refusal = r#"sip.Warning contains "TIA-P25-ISSI-21""#;
    tshark.assert_reads(refusal, &["sip.Status-Code"], &["404"]);
    tshark.assert_reads("rtp", &["rtp.p_type", "rtp.ssrc"], &["100|0x00000002"]);
}

/// A radio talks to a user with this packing, in packets of three frames at 23.85 kbit/s.
fn speech_packed(packing: Packing) -> (Tshark, Site) {
    let mut site = Site::new();
    site.mcptt_keys = "amr_wb = { mode = '23.85', frames_per_packet = 3 }".to_owned();
    dissect(site, |Bridge { gateway, mcptt, p25, .. }| {
        let mut radio = p25::Call::place(p25, p25::NORMAL);
        let mut handset = Handset::new(mcptt);
        handset.packing = packing;
        let user = handset.answer(mcptt);
        gateway.await_legs();
        radio.press();
        radio.say(&speech::phrase(ANNOUNCEMENT, Format::Imbe)[..30]);
        radio.release();
        user.expect_floor(Floor::Taken);
        wait_for("speech", || user.payload());
        user.expect_floor(Floor::Idle);
    })
}

#[test]
#[ignore = "needs tshark"]
fn amr_wb_is_read_in_the_packing_that_was_agreed_and_not_in_the_other() {
    for packing in [Packing::BandwidthEfficient, Packing::OctetAligned] {
        let (mut tshark, _site) = speech_packed(packing);
        tshark.octet_aligned = packing == Packing::OctetAligned;
        tshark.assert_no_faults();
        let frame_types = |tshark: &Tshark| tshark.rows("amr", &["amr.wb.toc.ft"]).join(",");
        assert_eq!(frame_types(&tshark), ["8"; 30].join(","));
        let header = format!("{}|15", packing as u8);
        tshark.assert_reads("amr", &["rtp.p_type", "amr.wb.cmr"], &[&header]);

        tshark.octet_aligned = !tshark.octet_aligned;
        assert_ne!(frame_types(&tshark), ["8"; 30].join(","));
    }
}

#[test]
#[ignore = "needs tshark"]
fn a_floor_message_that_is_damaged_on_purpose_is_found() {
    let (_, site) = dissect(Site::new(), |bridge| bridge.call_from_mcptt().user.take_floor());
    let is_granted = |it: &[u8]| it.starts_with(&[0x80 | Floor::Granted as u8, 204]);
    for datagram in site.capture.lock().unwrap().iter_mut().filter(|it| is_granted(&it.payload)) {
        // The length of its first field.
        datagram.payload[13] = 200;
    }
    assert!(Tshark::of_site(&site).faults()[0].contains("rtcp"));
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_a_multi_talker_floor() {
    const SHUNTER: &str = "sip:shunter@rail.example";
    let mut site = Site::new();
    site.group_keys += "\ntalkers = 2\n";
    let (tshark, _site) = dissect(site, |bridge| {
        let first = bridge.call_from_mcptt().user;
        let mut handset = Handset::new(&bridge.mcptt);
        handset.user = SHUNTER;
        let second = handset.call(&mut bridge.mcptt);
        first.take_floor();
        second.take_floor();
        assert_eq!(first.talker(), SHUNTER);
        first.release();
        second.expect_floor(Floor::ReleaseMultiTalker);
        first.expect_floor(Floor::ReleaseMultiTalker);
        second.release();
        first.expect_floor(Floor::Idle);
    });
    tshark.assert_no_faults();
    let (user, shared) = ("rtcp.app_data.mcptt.user_id", 0x8480);
    tshark.assert_reads(&floor(Floor::Granted), &[INDICATOR], &[&shared.to_string()]);
    let lists = [format!("{CONTROL}|{CONTROL}"), format!("{SHUNTER}|{SHUNTER},{CONTROL}")];
    tshark.assert_reads(&floor(Floor::Taken), &[TALKER, user], &[&lists[0], &lists[1]]);
    let release = format!("{CONTROL}|{shared}");
    tshark.assert_reads(&floor(Floor::ReleaseMultiTalker), &[user, INDICATOR], &[&release]);
}
