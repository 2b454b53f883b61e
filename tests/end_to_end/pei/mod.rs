//! A TETRA radio on a serial port, with MCPTT on the other side.

pub mod radio;

use std::net::SocketAddr;

use codecs::amr_wb::Mode;
use codecs::{Codec, Format, Frame};

use self::radio::Radio;
use crate::support::mcptt::{self, Floor, Handset};
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::sip::Peer;
use crate::support::site::{Host, Site};
use crate::support::speech::{self, ANNOUNCEMENT, EMERGENCY, decode, is_heard_in};
use crate::support::wire::{Port, Rtp};
use crate::support::{assert_contains, wait_for};

const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };
const CREW: &str = "sip:crew@iwf.rail.example";
const NOTICE: &str = "sip:notice@iwf.rail.example";
const IS_EMERGENCY: &str = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";

const INCOMING: [&str; 3] =
    ["+CTICN: 2,0,0,0,1001,1,1,0,1,1,0,91,0", "+CTCC: 2,1,1,0,0,1,1", "+CTXG: 2,3,0,0,0,1001"];
const GRANTED: [&str; 2] = ["+CTCC: 3,1,1,0,0,1,1", "+CTXG: 3,0,0,0"];

/// Adds the radio `cab`, with the groups 91 and 92.
fn add_radio(site: &mut Site, audio: &str) {
    site.group_keys += &format!(
        r#"
        [[link]]
        name = "cab"
        type = "tetra-pei"
        port = "cab"
        audio = {audio}

        [[group]]
        name = "crew"
        members = ["sip:control@rail.example"]
        legs = {{ frmcs = "{CREW}", cab = "91" }}

        [[group]]
        name = "notice"
        legs = {{ frmcs = "{NOTICE}", cab = "92" }}"#
    );
}

fn gateways_audio(site: &Site) -> SocketAddr {
    SocketAddr::new(site.ip(Host::Gateway), site.spare_port())
}

fn add_radio_with_adapter(site: &mut Site, adapter: SocketAddr) {
    let listen = gateways_audio(site);
    add_radio(site, &format!("{{ rtp = {{ listen = '{listen}', peer = '{adapter}' }} }}"));
}

/// A running gateway whose radio is not plugged in yet.
struct Cab {
    gateway: Gateway,
    mcptt: Peer,
    adapter: Port,
    rtp: Rtp,
    site: Site,
}

impl Cab {
    fn start() -> Self {
        let mut site = Site::new();
        let mcptt = mcptt::peer(&site);
        let adapter = mcptt.port.sibling();
        add_radio_with_adapter(&mut site, adapter.address);
        let rtp = Rtp { payload_type: 8, ssrc: 9, ticks_per_packet: 160, sent: 0 };
        Self { gateway: Gateway::start(&site), mcptt, adapter, rtp, site }
    }

    #[track_caller]
    fn plug_in(&self) -> Radio {
        let radio = Radio::plug_in(self.site.path("cab"));
        assert!(radio.expect("AT+CTGS=1,91").contains(&"AT+CTSP=2,0,0".to_owned()));
        radio
    }

    /// Radio 1001 calls, and MCPTT must get its name and its words.
    #[track_caller]
    fn assert_a_radio_is_heard(&mut self, radio: &mut Radio) -> mcptt::Call {
        let words = speech::phrase(ANNOUNCEMENT, Format::Pcma);
        radio.say(&INCOMING);
        let user = Handset::new(&self.mcptt).answer(&mut self.mcptt);
        assert_contains(&user.talker(), "sip:1001@iwf.rail.example");
        for frame in speech::paced(&words) {
            self.adapter.send(gateways_audio(&self.site), &self.rtp.packet(frame.bytes()));
        }
        let heard = user.hear(words.len() - 1);
        assert!(is_heard_in(&decode(Codec::Pcma, &words), &decode(Codec::AmrWb, &heard)));
        user
    }

    #[track_caller]
    fn assert_played(&self, words: &[Frame]) {
        let mut played = Vec::new();
        wait_for("the words at the adapter", || {
            let packets = std::iter::from_fn(|| self.adapter.receive());
            played.extend(packets.map(|it| Frame::new(Codec::Pcma, &it[Rtp::HEADER..]).unwrap()));
            (played.len() >= words.len() - 1).then_some(())
        });
        assert!(is_heard_in(&decode(Codec::AmrWb, words), &decode(Codec::Pcma, &played)));
    }
}

#[test]
fn a_radios_call_reaches_mcptt_with_its_talker_and_speech() {
    let mut cab = Cab::start();
    let mut radio = cab.plug_in();
    let user = cab.assert_a_radio_is_heard(&mut radio);
    assert_contains(&user.setup.text, CREW);
    radio.say(&["+CDTXC: 2,0", "+CTCR: 2,14"]);
    cab.mcptt.accept("BYE");
    cab.gateway.event("call_ended", &[("group", "crew")]);
}

#[test]
fn an_mcptt_emergency_takes_the_radio_at_priority_15_and_the_stopped_call_resumes() {
    let mut cab = Cab::start();
    let mut radio = cab.plug_in();
    let (chat, order) = (speech::phrase(ANNOUNCEMENT, AMR_WB), speech::phrase(EMERGENCY, AMR_WB));
    let mut crew = Handset::new(&cab.mcptt).call_group(&mut cab.mcptt, CREW, "");
    crew.take_floor();
    assert_eq!(radio.expect("ATD91"), ["AT+CTSDC=0,0,0,1,1,0,1,1,0,6,0"]);
    radio.say(&GRANTED);
    cab.gateway.event("leg_up", &[("link", "cab")]);

    let mut driver = Handset::new(&cab.mcptt).call_group(&mut cab.mcptt, NOTICE, IS_EMERGENCY);
    assert_eq!(radio.expect("ATH"), ["AT+CUTXC=3"]);
    radio.say(&["+CTCR: 3,1"]);
    crew.expect_floor(Floor::Revoke);
    crew.release();
    assert_eq!(radio.expect("ATD92"), ["AT+CTGS=1,92", "AT+CTSDC=0,0,0,1,1,0,1,1,0,15,0"]);
    driver.take_floor();
    driver.say(&order);
    assert!(cab.adapter.receive().is_none(), "OK is not a grant");
    radio.say(&GRANTED);
    cab.assert_played(&order);
    driver.release();
    cab.mcptt.hang_up(&mut driver.dialog);

    radio.expect("ATH");
    radio.say(&["+CTCR: 3,1"]);
    assert_eq!(radio.expect("ATD91"), ["AT+CTGS=1,91", "AT+CTSDC=0,0,0,1,1,0,1,1,0,6,0"]);
    cab.gateway.event("call_resumed", &[("group", "crew")]);
    crew.take_floor();
    radio.say(&GRANTED);
    crew.say(&chat);
    cab.assert_played(&chat);
}

#[test]
fn a_port_that_is_missing_or_vanishes_raises_an_alarm_and_is_taken_when_it_is_back() {
    let mut cab = Cab::start();
    assert_eq!(cab.gateway.event("link_down", &[("link", "cab")])["alarm"], true);
    let mut radio = cab.plug_in();
    cab.assert_a_radio_is_heard(&mut radio);
    drop(radio);
    assert_eq!(cab.gateway.event("leg_down", &[("link", "cab")])["alarm"], true);
    cab.mcptt.accept("BYE");
    let mut radio = cab.plug_in();
    cab.assert_a_radio_is_heard(&mut radio);
}

#[test]
fn the_simulated_radio_places_a_call_of_the_type_that_it_is_told() {
    let mut site = Site::new();
    let mut peer = mcptt::peer(&site);
    let adapter = SocketAddr::new(site.ip(Host::Stranger), site.spare_port());
    add_radio_with_adapter(&mut site, adapter);
    let gateway = Gateway::start(&site);
    let mut simulate = lmr_gateway();
    simulate.args(["simulate", "cab", "--after", "0", "--for", "25", "--call", "crew"]);
    simulate.args(["--call-type", "operation-emergency", "--config"]).arg(site.path("site.toml"));
    let simulator = std::thread::spawn(move || Outcome::of(&mut simulate));
    let user = Handset::new(&peer).answer(&mut peer);
    assert_contains(&user.talker(), "sip:1000001@");
    gateway.event("call_started", &[("call_type", "operation-emergency"), ("link", "cab")]);
    assert_eq!(user.hear(100).len(), 100);
    assert_contains(&simulator.join().unwrap().with_code(0).stdout, "has said everything");
}

#[test]
#[cfg(not(feature = "alsa"))]
fn without_alsa_a_sound_card_is_refused_with_the_remedy() {
    let mut site = Site::new();
    add_radio(&mut site, "{ alsa = 'plughw:1' }");
    let check = Outcome::of(lmr_gateway().arg("check").arg(site.write_config())).with_code(1);
    let run = Outcome::of(lmr_gateway().args(["run", "--config"]).arg(site.write_config()));
    assert_contains(&check.stdout, "--features alsa");
    assert_contains(&run.with_code(1).stderr, "--features alsa");
}

/// ALSA's `file` plugin stands in for the card. It shows the data, and not a card's timing.
#[test]
#[cfg(feature = "alsa")]
fn speech_passes_both_ways_through_alsa() {
    use codecs::{Pcm, SampleRate};

    let mut site = Site::new();
    let [from_radio, to_radio, settings] =
        ["in.raw", "out.raw", "alsa.conf"].map(|it| site.path(it));
    let words = decode(Codec::Pcma, &speech::phrase(ANNOUNCEMENT, Format::Pcma));
    let bytes: Vec<u8> = words.samples.iter().flat_map(|it| it.to_le_bytes()).collect();
    std::fs::write(&from_radio, bytes.repeat(40)).unwrap();
    let file = "type file slave.pcm { type null } format raw";
    let card = format!(
        "pcm.radio {{ type asym
            capture.pcm {{ {file} file \"/dev/null\" infile {from_radio:?} }}
            playback.pcm {{ {file} file {to_radio:?} }} }}"
    );
    std::fs::write(&settings, card).unwrap();
    site.environment.push(("ALSA_CONFIG_PATH", settings));
    add_radio(&mut site, "{ alsa = 'radio' }");
    let (mut peer, mut radio) = (mcptt::peer(&site), Radio::plug_in(site.path("cab")));
    let gateway = Gateway::start(&site);
    gateway.event("link_up", &[("link", "cab")]);

    radio.say(&INCOMING);
    let mut user = Handset::new(&peer).answer(&mut peer);
    assert!(is_heard_in(&words, &decode(Codec::AmrWb, &user.hear(160))));
    radio.say(&["+CDTXC: 2,0"]);
    user.expect_floor(Floor::Idle);

    let order = speech::phrase(EMERGENCY, AMR_WB);
    user.take_floor();
    radio.expect("AT+CTXD=2,1");
    radio.say(&["+CTXG: 2,0,0,0"]);
    // The plugin keeps the last half second to itself, so more is said after the words.
    user.say(&[&order[..], &order[..]].concat());
    wait_for("the words on the card", || {
        let bytes = std::fs::read(&to_radio).ok()?;
        let samples = bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect();
        let played = Pcm { rate: SampleRate::Narrow, samples };
        is_heard_in(&decode(Codec::AmrWb, &order), &played).then_some(())
    });
}

#[test]
#[cfg(feature = "alsa")]
fn a_sound_card_that_is_missing_raises_an_alarm() {
    let mut site = Site::new();
    std::fs::write(site.path("alsa.conf"), "").unwrap();
    site.environment.push(("ALSA_CONFIG_PATH", site.path("alsa.conf")));
    add_radio(&mut site, "{ alsa = 'absent' }");
    let _radio = Radio::plug_in(site.path("cab"));
    let mut gateway = Gateway::start(&site);
    assert_eq!(gateway.event("link_down", &[("reason", "sound card absent")])["alarm"], true);
    gateway.stop();
}
