//! Two gateways behind Kamailio, with the shipped configuration and the routes that `check` makes.

use std::fs;

use super::daemon::Daemon;
use crate::support::bridge::Call;
use crate::support::mcptt::{CONTROL, GROUP, Handset, IS_EMERGENCY};
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::sip::{Peer, Transport};
use crate::support::site::{Host, Site};
use crate::support::{assert_contains, p25};

const DEPOT: &str = "sip:depot@iwf.rail.example";

fn check(north: &Site, south: &Site, more: &[&str]) -> Outcome {
    let mut command = lmr_gateway();
    command.arg("check").arg(north.write_config()).arg("--with").arg(south.write_config());
    Outcome::of(command.args(more))
}

/// The north has the group `yard`, the proxy and the server; the south has `depot`.
fn sites() -> (Site, Site) {
    let (mut north, mut south) = (Site::new(), Site::new());
    let (proxy, server) = (north.sip(Host::Proxy), north.ip(Host::Mcptt));
    for site in [&mut north, &mut south] {
        site.edits.push((site.sip(Host::Mcptt).to_string(), proxy.to_string()));
        site.mcptt_keys = format!("allow = ['{server}']");
    }
    south.edits.push(("yard".to_owned(), "depot".to_owned()));
    (south.rfss[0], south.talkgroup) = ("03.002.abcde", "abcde0020002");
    (north, south)
}

#[test]
fn check_refuses_a_split_through_a_zone_or_a_links_channels() {
    let (mut north, mut south) = sites();
    check(&north, &south, &[]).with_code(0);
    north.p25_keys = "channels = 1".to_owned();
    for site in [&mut north, &mut south] {
        site.group_keys += "\nzone = 'junction'";
    }
    let refusal = check(&north, &south, &[]).with_code(1).stdout;
    assert_contains(&refusal, "error: zone `junction` is in");
    assert_contains(&refusal, "error: the link to RFSS 02.002.abcde is in");
    assert_eq!(check(&north, &south, &["--routes", "frmcs"]).with_code(1).stdout, "");
}

#[test]
#[ignore = "needs kamailio"]
fn kamailio_takes_each_group_to_its_own_gateway() {
    let (north, mut south) = sites();
    let routes = check(&north, &south, &["--routes", "frmcs"]).with_code(0).stdout;
    fs::write(north.path("lmr-gateway-routes.cfg"), routes).unwrap();
    let shipped = include_str!("../../../systemd/kamailio.cfg");
    fs::write(north.path("kamailio.cfg"), shipped).unwrap();
    let (proxy, server) = (north.sip(Host::Proxy), north.sip(Host::Mcptt));
    let mut kamailio = Daemon::start("kamailio", &north, |command| {
        command.arg("-f").arg(north.path("kamailio.cfg")).args(["-DD", "-E", "-Y", ".", "-w", "."]);
        command.args(["-A", &format!("PROXY_SOCKET={proxy}")]);
        command.args(["-A", &format!("SERVER_IP={}", server.ip())]);
        command.args(["-A", &format!("SERVER_URI=\"sip:{server}\"")]);
    });
    kamailio.await_listening(Transport::Udp, proxy);
    south.group_keys += "\n[[group]]\nname = 'new'\n\
        legs = { frmcs = 'sip:new@iwf.rail.example', p25 = 'abcde0020003' }";
    let mut server = Peer::new(&north, Host::Mcptt, proxy);
    let mut radios = [p25::peer(&north), p25::peer(&south)];
    let gateways = [Gateway::start(&north), Gateway::start(&south)];

    // As a server does, these name the gateways' service in the headers and the group in the body.
    let mut calls = [(0, GROUP), (1, DEPOT)].map(|(index, group)| {
        let handset = Handset::new(&server);
        let user = handset.call_at(&mut server, "sip:iwf@iwf.rail.example", group, IS_EMERGENCY);
        let radio = p25::Call::answer(&mut radios[index]);
        gateways[index].await_legs();
        Call { user, radio }
    });
    calls[1].assert_voice_passes_both_ways();
    server.hang_up(&mut calls[0].user.dialog);
    radios[0].accept("BYE");
    south.run("end-call 1").with_code(0);
    assert_contains(server.accept("BYE").header("Via"), &proxy.ip().to_string());
    radios[1].accept("BYE");
    let events = gateways.iter().flat_map(Gateway::events);
    assert_eq!(events.filter(|it| it["event"] == "request_refused").count(), 0);

    // A gateway's own call goes out through the proxy.
    let _radio = p25::Call::place(&mut radios[0], p25::NORMAL);
    assert_contains(&Handset::new(&server).answer(&mut server).setup.text, CONTROL);

    // A group that the routes do not know is offered to both.
    Handset::new(&server).call_group(&mut server, "sip:new@iwf.rail.example", IS_EMERGENCY);
    assert_contains(p25::Call::answer(&mut radios[1]).setup.header("To"), "abcde0020003");
    gateways[0].event("request_refused", &[("reason", "sip:new@")]);
}
