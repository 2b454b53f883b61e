//! SIP over TCP: framing, and connections that come and go.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use crate::support::bridge::Bridge;
use crate::support::mcptt::{self, Handset};
use crate::support::program::Gateway;
use crate::support::sip::{Dialog, Transport};
use crate::support::site::{Host, Site};
use crate::support::wire::{connect, tcp_socket};
use crate::support::{assert_contains, p25};

fn bridge() -> Bridge {
    Bridge::start(Site::over(Transport::Tcp))
}

#[test]
fn a_message_that_comes_in_small_pieces_is_put_together() {
    let Bridge { mcptt, .. } = &mut bridge();
    let handset = Handset::new(mcptt);
    let offer = mcptt::with_info(handset.description(), mcptt::GROUP, mcptt::CONTROL, "");
    let invite = mcptt.compose(&mut Dialog::new(mcptt::CONTROL, mcptt::GROUP), "INVITE", offer);
    for piece in invite.text.as_bytes().chunks(3) {
        mcptt.send(str::from_utf8(piece).unwrap());
        std::thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(mcptt.final_response(&invite).status(), Some(200));
}

#[test]
fn messages_that_come_in_one_piece_are_each_answered() {
    let Bridge { mcptt, .. } = &mut bridge();
    let [first, second, third] = std::array::from_fn(|_| mcptt.options());
    let (start, end) = third.text.split_at(40);
    mcptt.send(&format!("{}\r\n\r\n{}{start}", first.text, second.text));
    assert_eq!(mcptt.final_response(&first).status(), Some(200));
    assert_eq!(mcptt.final_response(&second).status(), Some(200));
    mcptt.send(end);
    assert_eq!(mcptt.final_response(&third).status(), Some(200));
}

#[test]
fn a_peer_that_has_finished_sending_still_gets_its_answer() {
    let bridge = bridge();
    // Many times, because the end of the stream does not always come with the request.
    for _ in 0..20 {
        let mut stream = connect(bridge.site.ip(Host::Mcptt), bridge.mcptt.gateway);
        stream.write_all(bridge.mcptt.options().text.as_bytes()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        assert_contains(&answer, "SIP/2.0 200 ");
    }
}

#[test]
fn a_message_without_a_length_costs_its_connection_but_not_the_answers_before_it() {
    let Bridge { mcptt, gateway, .. } = &mut bridge();
    let (connection, good) = (mcptt.connect(), mcptt.options());
    let endless = mcptt.options().text.replace("Content-Length: 0\r\n", "");
    mcptt.send(&(good.text.clone() + &endless));
    mcptt.await_disconnection(connection);
    assert_eq!(mcptt.final_response(&good).status(), Some(200));
    gateway.event("discarded", &[("reason", "Content-Length")]);
    assert_eq!(mcptt.exchange(&mcptt.options()).status(), Some(200));
}

#[test]
fn a_dialog_stays_on_the_connection_that_the_peer_opened() {
    let mut bridge = bridge();
    let connection = bridge.mcptt.connect();
    let _call = bridge.call_from_mcptt();
    bridge.gateway.stop();
    assert_eq!(bridge.mcptt.expect("BYE").connection, Some(connection));
}

#[test]
fn a_call_outlives_its_connection_and_its_bye_goes_to_the_contact() {
    let mut bridge = bridge();
    let connection = bridge.mcptt.connect();
    let mut call = bridge.call_from_mcptt();
    // Anything that listens where the connection came from is not the peer.
    let old_port = tcp_socket(bridge.mcptt.source_of(connection));
    bridge.mcptt.disconnect(connection);
    old_port.listen(1).unwrap();
    call.assert_voice_passes_both_ways();
    bridge.p25.hang_up(&mut call.radio.dialog);
    assert_ne!(bridge.mcptt.accept("BYE").connection, Some(connection));
}

#[test]
fn a_refused_connection_fails_the_leg_and_an_emergency_gets_through_once_the_peer_is_back() {
    let site = Site::over(Transport::Tcp);
    let (refusing, mut radios) = (tcp_socket(site.sip(Host::Mcptt)), p25::peer(&site));
    let gateway = Gateway::start(&site);
    let _call = p25::Call::place(&mut radios, p25::EMERGENCY);
    assert_eq!(gateway.event("leg_down", &[("link", "frmcs")])["alarm"], true);

    drop(refusing);
    let mut server = mcptt::peer(&site);
    let _user = Handset::new(&server).answer(&mut server);
    gateway.await_legs();
}

#[test]
fn an_emergency_whose_connection_closes_before_the_answer_is_placed_again() {
    let Bridge { mcptt, p25, gateway, .. } = &mut bridge();
    let _call = p25::Call::place(p25, p25::EMERGENCY);
    let lost = mcptt.expect("INVITE");
    mcptt.disconnect(lost.connection.unwrap());
    let _user = Handset::new(mcptt).answer(mcptt);
    gateway.await_legs();
}
