//! Getting a connection and keeping it, at either end.

use lmr_types::journal::Kind;
use lmr_types::pipe::PipeCommand;
use md5::{Digest, Md5};

use super::wire::*;
use crate::tests::rig::{CREW, FRMCS, ms};

fn md5(text: String) -> String {
    hex(&Md5::digest(text))
}

fn quoted<'a>(text: &'a str, name: &str) -> &'a str {
    text.split(&format!(" {name}=\"")).nth(1).unwrap().split('"').next().unwrap()
}

fn response(password: &str, realm: &str, nonce: &str, cnonce: &str) -> String {
    let (a1, a2) = (md5(format!("100000100:{realm}:{password}")), md5("GET:/brew/".to_owned()));
    md5(format!("{a1}:{nonce}:00000001:{cnonce}:auth:{a2}"))
}

/// Answers a challenge of the gateway's.
fn authorization(bench: &mut Bench, password: &str) -> String {
    let (_, challenge) = bench.get("/brew/", "");
    let (realm, nonce) = (quoted(&challenge, "realm"), quoted(&challenge, "nonce"));
    format!(
        "Authorization: Digest username=\"100000100\", realm=\"{realm}\", nonce=\"{nonce}\", \
         uri=\"/brew/\", response=\"{}\", qop=auth, nc=00000001, cnonce=\"c\"\r\n",
        response(password, realm, nonce, "c")
    )
}

fn alarms(bench: &Bench) -> Vec<&str> {
    let all = bench.network.logged(Kind::LinkDown).into_iter();
    all.filter(|it| it.alarm && it.link == Some(TETRA)).map(|it| it.reason.as_str()).collect()
}

const CHALLENGE: &str = "HTTP/1.1 401 Unauthorized\r\n\
    Www-Authenticate: Digest realm=\"example\", qop=\"auth\", nonce=\"4ee0\", opaque=\"42\"\r\n\r\n";

#[test]
fn the_client_answers_the_challenge_and_upgrades_on_the_path_however_its_body_is_sent() {
    for body in [
        "Content-Length: 11\r\n\r\n/brew/ws/1\n",
        "Transfer-Encoding: chunked\r\n\r\n5\r\n/brew\r\n5\r\n/ws/1\r\n0\r\n\r\n",
        "\r\n/brew/ws/1",
    ] {
        let mut bench = Bench::new(&format!("{CLIENT}{ACCOUNT}"), |_| vec![]);
        let (pipe, first) = bench.latest();
        assert!(
            first.starts_with("GET /brew/ HTTP/1.1\r\n")
                && !header(&first, "User-Agent").is_empty()
        );
        bench.say(pipe, CHALLENGE);
        let (pipe, second) = bench.latest();
        let proof = header(&second, "Authorization");
        assert_eq!(
            quoted(proof, "response"),
            response("example", "example", "4ee0", quoted(proof, "cnonce"))
        );
        format!("HTTP/1.1 200 OK\r\n{body}").bytes().for_each(|byte| bench.write(pipe, &[byte]));
        bench.network.pipe(pipe, PipeCommand::Close);
        bench.run_for(ms(10));
        assert!(bench.latest().1.starts_with("GET /brew/ws/1 HTTP/1.1\r\n"), "{body}");

        let pipe = bench.grant_upgrade();
        let sent = bench.take(pipe);
        assert_eq!(sent[0].1[..12], format!("f001{OURS}"));
        assert_eq!(
            (&sent[1].1[..12], &sent[1].1[36..]),
            (&*format!("f008{OURS}"), &*format!("{G91}{G92}"))
        );
        assert_eq!(alarms(&bench), [""; 0]);
    }
}

#[test]
fn each_way_of_being_turned_away_is_named_once_and_tried_again() {
    for (replies, cause) in [
        (&[CHALLENGE, CHALLENGE][..], "refuses our `username` or `password`"),
        (
            &["HTTP/1.1 301 Moved\r\nLocation: https://new.example/\r\n\r\n"],
            "moved to https://new.example/",
        ),
        (&["HTTP/1.1 429 Slow down\r\n\r\n"], "HTTP status 429"),
        (&["HTTP/1.1 200 OK\r\nContent-Length: 13\r\n\r\n/a\r\nEvil: yes"], "no path"),
        (
            &["HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n/a", "HTTP/1.1 101 OK\r\n\r\n"],
            "handshake",
        ),
        (&["\x15\x03\x03\x00\x02"], "TLS"),
        (&[], "does not answer"),
    ] {
        let mut bench = Bench::new(&format!("{CLIENT}{ACCOUNT}"), |_| vec![]);
        for _ in 0..2 {
            replies.iter().for_each(|reply| bench.say(bench.latest().0, reply));
            let before = bench.connections.len();
            while bench.connections.len() == before {
                assert!(
                    bench.network.now.since(lmr_types::clock::Instant::ZERO) < ms(30_000),
                    "{cause}"
                );
                bench.run_for(ms(100));
            }
        }
        assert!(matches!(alarms(&bench)[..], [one] if one.contains(cause)), "{:?}", alarms(&bench));
    }
}

#[test]
fn an_emergency_outlives_a_lost_connection_and_goes_on_over_the_next() {
    let (mut bench, pipe) =
        Bench::core("", |it| vec![it.cue(FRMCS, ms(100), CREW, "operation-emergency", 150)]);
    bench.run_for(ms(1000));
    let before = bench.take(pipe);
    bench.network.pipe(pipe, PipeCommand::Close);
    bench.run_for(ms(1100));
    assert_eq!(alarms(&bench).len(), 1);
    let pipe = bench.grant_upgrade();
    bench.run_for(ms(5000));
    let after = bench.take(pipe);
    assert!(matches!(
        kinds(&after)[..],
        [("f001", 1), ("f008", 1), ("f102", 1), ("f200", _), ("f103", 1)]
    ));
    let outcome = bench.network.logged(Kind::LegOutcome)[1];
    assert_eq!((outcome.dropped, kinds(&before)[1].0), (Some(0), "f200"));
}

#[test]
fn pings_are_answered_and_a_peer_that_answers_none_is_given_up() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.write(pipe, &bench.frame(0x89, b"hi"));
    bench.run_for(ms(60_000));
    assert!(bench.connections[&pipe].text.ends_with("[pong]") && alarms(&bench).is_empty());
    bench.connections.get_mut(&pipe).unwrap().is_mute = true;
    bench.run_for(ms(17_000));
    assert!(bench.connections[&pipe].is_closed && alarms(&bench)[0].contains("nothing has come"));
    assert_ne!(bench.latest().0, pipe);
}

#[test]
fn at_shutdown_the_client_deaffiliates_and_deregisters() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.network.input(lmr_engine::Input::ShutDown);
    bench.run_for(ms(20_000));
    assert_eq!(kinds(&bench.take(pipe)), [("f009", 1), ("f000", 1)]);
    assert_eq!(bench.connections.len(), 1);
}

#[test]
fn the_server_gives_a_path_for_the_right_password_and_upgrades_on_it_once() {
    let mut bench = Bench::new(&format!("{SERVER}{ACCOUNT}"), |_| vec![]);
    let proof = authorization(&mut bench, "example");
    let (_, reply) = bench.get("/brew/", &proof);
    let path =
        reply.strip_prefix("HTTP/1.1 200 ").unwrap().split("\r\n\r\n").nth(1).unwrap().to_owned();
    let (_, upgrade) = bench.get(&path, UPGRADE);
    // The example of RFC 6455 section 1.3.
    assert_eq!(header(&upgrade, "Sec-WebSocket-Accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
    assert_eq!(header(&upgrade, "Sec-WebSocket-Protocol"), "brew");
    assert!(bench.get(&path, UPGRADE).1.starts_with("HTTP/1.1 404 "));
    assert!(bench.get("/brew/", &proof).1.starts_with("HTTP/1.1 401 "));
}

#[test]
fn the_server_upgrades_nobody_without_the_password() {
    let mut bench = Bench::new(&format!("{SERVER}{ACCOUNT}"), |_| vec![]);
    let wrong = authorization(&mut bench, "Example") + UPGRADE;
    for (path, lines) in
        [("/brew/", UPGRADE), ("/brew/", &wrong), ("/brew/ws/", UPGRADE), ("/brew/ws/00", UPGRADE)]
    {
        let (pipe, reply) = bench.get(path, lines);
        assert!(reply.starts_with("HTTP/1.1 40") && bench.connections[&pipe].is_closed, "{reply}");
    }
    assert!(
        bench.network.logged(Kind::Discarded)[0].reason.contains("wrong user name or password")
    );
}

#[test]
fn a_host_outside_allow_gets_no_answer() {
    let mut bench = Bench::new(&SERVER.replace("'127.0.0.1'", "'127.0.0.2'"), |_| vec![]);
    let (pipe, reply) = bench.get("/brew/", UPGRADE);
    assert!(reply.is_empty() && bench.connections[&pipe].is_closed);
}

#[test]
fn connections_that_say_nothing_or_too_much_are_closed_and_keep_no_cell_out() {
    let mut bench = Bench::new(SERVER, |_| vec![]);
    let idle: Vec<_> = (0..300).map(|_| bench.connect()).collect();
    let endless = bench.connect();
    bench.say(endless, &format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(20_000)));
    assert!(bench.connections[&endless].is_closed);
    let cell = bench.cell(RADIO, G91);
    bench.over(cell, G91, 0, 10);
    assert_eq!(bench.heard()[0].1, 30);
    bench.run_for(ms(5000));
    assert!(idle.iter().all(|pipe| bench.connections[pipe].is_closed));
}

#[test]
fn garbage_never_panics_and_leaves_the_link_working() {
    let valid = [
        group_tx(&uuid(1), RADIO, G91, 3),
        voice(&uuid(1), 1).remove(0),
        idle(&uuid(1)),
        format!("f008{RADIO}{}{G91}{G92}", "00".repeat(12)),
        format!("f009{RADIO}{}{G92}", "00".repeat(12)),
        format!("f10b{}{RADIO}{G91}{}", uuid(2), "00".repeat(32)),
        format!("f201{}3000820408014869", uuid(2)),
        format!("f301{}", group_tx(&uuid(1), RADIO, G91, 0)),
    ];
    for seed in 0..5 {
        let mut bench =
            Bench::new(SERVER, |it| vec![it.cue(FRMCS, ms(500), CREW, "operation", 50)]);
        let (mut cell, mut rng) = (bench.cell(RADIO, G91), fastrand::Rng::with_seed(seed));
        for _ in 0..500 {
            let mut message = unhex(rng.choice(&valid).unwrap());
            message.truncate(if rng.u8(..5) == 0 {
                rng.usize(..message.len())
            } else {
                usize::MAX
            });
            let mut bytes = bench.frame(0x82, &message);
            let at = rng.usize(..bytes.len());
            bytes[at] ^= if rng.bool() { rng.u8(..) } else { 0 };
            bench.write(cell, &bytes);
            bench.run_for(ms(rng.u64(1..20)));
            if bench.connections[&cell].is_closed {
                cell = bench.cell(RADIO, G91);
            }
        }
        bench.network.pipe(cell, PipeCommand::Close);
        bench.run_for(ms(60_000));
        assert!(bench.network.gateway.core.is_empty(), "seed {seed}");
        let cell = bench.cell(RADIO, G91);
        bench.over(cell, G91, 0, 10);
        assert_eq!(bench.heard().pop().unwrap().1, 30, "seed {seed}");
    }
}
