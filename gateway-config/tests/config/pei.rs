//! `type = "tetra-pei"`

use std::time::Duration;

use gateway_config::{Address, GroupId, LinkKind, PeiLink, RadioAudio, Ssi};

use crate::site::{Site, site};

const RTP: &str = "audio = { rtp = { listen = '192.0.2.10:4000', peer = '192.0.2.40:4000' } }";

fn radio(audio: &str, keys: &str) -> Site {
    let link = "[[link]]\nname = 'cab'\ntype = 'tetra-pei'\nport = '/dev/ttyUSB0'";
    site().replace("legs = {", "legs = { cab = '91',").add(&format!("{link}\n{audio}\n{keys}"))
}

fn load(site: &Site) -> PeiLink {
    let LinkKind::Pei(link) = site.load().links.remove(2).kind else { panic!() };
    link
}

#[test]
fn a_radio_has_one_channel_and_the_documented_defaults() {
    let (config, link) = (radio(RTP, "").load(), load(&radio(RTP, "")));
    assert_eq!(config.links[2].channels, Some(1));
    let mut addresses = config.groups[0].legs.iter().map(|leg| &leg.address);
    assert!(addresses.any(|it| *it == Address::Tetra(Ssi::new(91).unwrap())));
    let times = [link.transmit_delay, link.hang_time, link.answer_time, link.max_talk];
    assert_eq!(times, [0, 5, 30, 300].map(Duration::from_secs));
    assert_eq!((link.identity, link.standby_group, link.scan), (None, None, false));
    assert_eq!(
        (link.serial.baud, link.transmit_gain_db, link.weak_signal_dbm),
        (115_200, 0.0, -100)
    );
    assert_eq!(link.init[..2], ["AT+CTOM=0", "AT+CTSP=2,0,0"]);
}

#[test]
fn every_key_reaches_the_model() {
    let keys =
        "transmit_gain_db = -6\ntransmit_delay = '1s'\ninit = ['AT+A']\nextra_init = ['AT+BZ']
                identity = 1000\nstandby_group = 'crew'\nscan = true\nencrypt_texts = true\nhang_time = '2s'
                answer_time = '3s'\nmax_talk = '4s'\nweak_signal_dbm = -90";
    let link = load(&radio(RTP, keys));
    let [listen, peer] = ["192.0.2.10:4000", "192.0.2.40:4000"].map(|it| it.parse().unwrap());
    assert_eq!(link.audio, RadioAudio::Rtp { listen, peer });
    let times = [link.transmit_delay, link.hang_time, link.answer_time, link.max_talk];
    assert_eq!(times, [1, 2, 3, 4].map(Duration::from_secs));
    assert_eq!((link.identity, link.standby_group), (Ssi::new(1000), Some(GroupId(0))));
    assert_eq!((link.scan, link.transmit_gain_db, link.weak_signal_dbm), (true, -6.0, -90));
    assert_eq!(link.init, ["AT+A", "AT+BZ"]);
    assert!(link.encrypt_texts && !load(&radio(RTP, "")).encrypt_texts);
}

#[test]
fn a_sound_card_needs_the_feature() {
    let site = radio("»audio = { alsa = 'plughw:1' }", "");
    match cfg!(feature = "alsa") {
        true => assert_eq!(load(&site).audio, RadioAudio::Alsa("plughw:1".to_owned())),
        false => site.fails("built without", "--features alsa"),
    }
}

#[test]
fn init_refuses_atz_and_anything_but_one_at_command_line() {
    for reset in ["ATZ", "atz0", "ATE0Z", "AT+CTOM=0;Z"] {
        radio(RTP, &format!("»init = ['{reset}']")).fails("ATZ", "reboot");
    }
    for other in ["CTOM=0", "", "AT+É"] {
        radio(RTP, &format!("»extra_init = ['{other}']")).fails("not an AT command", "one line");
    }
    assert!(radio(RTP, r#"init = ["AT\rATZ"]"#).check().config.is_none());
}

#[test]
fn the_audio_path_must_be_one_that_can_work() {
    let rtp = |listen, peer| {
        radio(&format!("»audio = {{ rtp = {{ listen = '{listen}', peer = '{peer}' }} }}"), "")
    };
    radio("»audio = {}", "").fails("either `alsa` or `rtp`", "plughw");
    rtp("192.0.2.10", "192.0.2.40:4000").fails("not an IP address and port", ":4000");
    rtp("192.0.2.10:20000", "192.0.2.40:4000").fails("media_ports", "20000-29999");
    rtp("192.0.2.10:4000", "192.0.2.10:4000")
        .fails("not a usable address for the audio adapter", "own address");
    rtp("192.0.2.10:4000", "[2001:db8::1]:4000")
        .fails("not a usable address for the audio adapter", "IP family");
}

#[test]
fn two_radios_cannot_share_an_audio_path() {
    let second =
        format!("[[link]]\nname = 'yard'\ntype = 'tetra-pei'\nport = '/dev/ttyUSB1'\n»{RTP}");
    let site = radio(RTP, &second).replace("legs = {", "legs = { yard = 92,");
    site.fails("already uses address 192.0.2.10:4000", "of its own");
}
