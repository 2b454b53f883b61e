//! baresip on a `sip-audio` link, talking with a P25 leg.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use codecs::file::{read_wav, write_wav};
use codecs::{Codec, Codecs, Format, Pcm, SampleRate};

use super::daemon::Daemon;
use crate::support::authority::Authority;
use crate::support::p25::{self, Ptt};
use crate::support::program::{Gateway, Outcome};
use crate::support::site::{Host, Site};
use crate::support::speech::{best_match, decode};

/// Three seconds of a real voice.
fn recording(name: &str) -> Pcm {
    read_wav(&fs::read(format!("/usr/share/codec2/wav/{name}.wav")).unwrap()).unwrap()
}

fn stoi(spoken: &Pcm, heard: &Pcm, site: &Site) -> f64 {
    fs::write(site.path("spoken.wav"), write_wav(spoken)).unwrap();
    fs::write(site.path("heard.wav"), write_wav(&best_match(spoken, heard))).unwrap();
    let mut python = Command::new(std::env::var_os("LMR_PYTHON").expect("LMR_PYTHON is not set"));
    python.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("codecs/tests/interop/stoi.py"));
    python.args([site.path("spoken.wav"), site.path("heard.wav")]);
    Outcome::of(&mut python).with_code(0).stdout.trim().parse().unwrap()
}

/// Gives both ends a certificate. Returns the link's keys, and baresip's settings.
fn secure(site: &Site) -> (String, String) {
    let (authority, ip) = (Authority::new("railway"), site.ip(Host::Stranger));
    let (certificate, key) = authority.issue(ip);
    fs::write(site.path("baresip.pem"), certificate.pem() + &key.serialize_pem()).unwrap();
    let keys = format!("{}srtp = true\n", authority.equip(site));
    (keys, "sip_certificate baresip.pem\nsip_cafile ca.pem\nmodule srtp.so\n".to_owned())
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Caller,
    SecureCaller,
    Callee,
}

fn hold_a_call(codec: &str, rate: SampleRate, part: Part) {
    let is_secure = part == Part::SecureCaller;
    let mut site = Site::new();
    let (ip, port, gateways) = (site.ip(Host::Stranger), site.spare_port(), site.phone());
    let (link_keys, security) = if is_secure { secure(&site) } else { Default::default() };
    // baresip takes TLS one port above the rest.
    let (peer_port, transport, encryption) = match is_secure {
        true => (port + 1, ";transport=tls", ";mediaenc=srtp-mand"),
        false => (port, "", ""),
    };
    let (gateway_dials, command) = match part {
        Part::Callee => ("always", "/reginfo".to_owned()),
        _ => ("never", format!("/dial sip:91@{gateways}{transport}")),
    };
    site.talkgroup = "abcde0020009";
    site.group_keys += &format!(
        "\n[[link]]\nname = 'phone'\ntype = 'sip-audio'\nlisten = '{gateways}'\npeer = '{ip}:{peer_port}'\n{link_keys}\
         allow = ['127.0.0.1']\ndial = '{gateway_dials}'\nhang_time = '1min'\noptions_interval = 'off'\n\
         [[group]]\nname = 'crew'\nlegs = {{ phone = 'sip:91@pbx.example', p25 = 'abcde0020001' }}"
    );
    let (mut peer, gateway) = (p25::peer(&site), Gateway::start(&site));

    // baresip hangs up at the end of its file, so silence follows the words.
    let (question, answer) = (recording("hts1a"), recording("hts2a"));
    let repeated =
        question.samples.iter().flat_map(|&sample| vec![sample; rate.hz() as usize / 8000]);
    let silence = |seconds| vec![0; seconds * rate.hz() as usize];
    let samples = [silence(1), repeated.collect(), silence(30)].concat();
    fs::write(site.path("source.wav"), write_wav(&Pcm { rate, samples })).unwrap();
    let modules = ["g711", "amr", "aufile", "aubridge", "sndfile"]
        .map(|name| format!("module {name}.so\n"))
        .concat();
    let settings = format!(
        "sip_listen {ip}:{port}\nnet_interface {ip}\ndns_server 127.0.0.1:53\nmodule_path /usr/lib/baresip/modules\n\
         audio_source aufile,source.wav\naudio_player aubridge,nowhere\naudio_alert aubridge,nowhere\nsnd_path .\n\
         {modules}{security}module_tmp account.so\nmodule_app menu.so\n"
    );
    fs::write(site.path("config"), settings).unwrap();
    fs::write(
        site.path("accounts"),
        format!(
            "<sip:91@{ip}{transport}>;regint=0;answermode=auto{encryption};audio_codecs={codec}\n"
        ),
    )
    .unwrap();
    let mut baresip = Daemon::start("baresip", &site, |it| {
        _ = it.args(["-4", "-f", ".", "-t", "13", "-e", &command])
    });

    let mut radio = p25::Call::answer(&mut peer);
    let heard = radio.hear_over();
    let (mut encoder, mut frames) = (Codecs::default().encoder(Format::Imbe).unwrap(), Vec::new());
    encoder.encode(&answer, &mut frames);
    encoder.flush(&mut frames);
    radio.press();
    radio.expect(Ptt::Grant);
    radio.say(&frames);
    std::thread::sleep(Duration::from_millis(100));
    radio.release();
    baresip.await_success();
    gateway.event("radio_state", &[("reason", "the peer hung up")]);

    assert_eq!(baresip.output().contains("SRTP is Enabled"), is_secure);

    let files = fs::read_dir(site.path("")).unwrap().map(|entry| entry.unwrap().path());
    let dump = files.into_iter().find(|path| path.to_string_lossy().ends_with("-dec.wav")).unwrap();
    let on_p25 = stoi(&question, &decode(Codec::Imbe, &heard), &site);
    let on_baresip = stoi(&answer, &read_wav(&fs::read(dump).unwrap()).unwrap(), &site);
    println!("{codec}: STOI {on_p25:.3} on P25, {on_baresip:.3} in baresip");
    assert!(on_p25 >= 0.8 && on_baresip >= 0.8, "{on_p25} on P25, {on_baresip} in baresip");
}

#[test]
#[ignore = "needs baresip, codec2-examples and LMR_PYTHON"]
fn baresip_holds_a_two_way_call_with_p25_in_g711() {
    hold_a_call("PCMA/8000/1", SampleRate::Narrow, Part::Caller);
}

#[test]
#[ignore = "needs baresip, codec2-examples and LMR_PYTHON"]
fn baresip_holds_a_two_way_call_with_p25_in_amr_wb() {
    hold_a_call("AMR-WB/16000/1", SampleRate::Wide, Part::Caller);
}

#[test]
#[ignore = "needs baresip, codec2-examples and LMR_PYTHON"]
fn baresip_holds_a_two_way_call_over_tls_and_srtp() {
    hold_a_call("PCMA/8000/1", SampleRate::Narrow, Part::SecureCaller);
}

#[test]
#[ignore = "needs baresip, codec2-examples and LMR_PYTHON"]
fn baresip_answers_a_standing_line_although_it_prefers_the_other_law_of_g711() {
    hold_a_call("PCMU/8000/1,PCMA/8000/1", SampleRate::Narrow, Part::Callee);
}
