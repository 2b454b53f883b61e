//! The agent on loopback, against requests of our own and against net-snmp's tools.

use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use async_snmp::{GetBulkPdu, Oid, RequestPdu, Value, VarBind};
use jiff::Timestamp;
use lmr_types::journal::Kind;
use tempfile::TempDir;

use super::traps::{BURST, TrapRateLimit};
use super::*;
use crate::status::{LinkState, LinkStatus};

const COMMUNITY: &str = "sesame";

/// Only there to end a test that would hang.
const EVENTUALLY: Duration = Duration::from_secs(30);

/// An agent on a thread of its own, which ends when this is dropped.
struct Agent {
    settings: Snmp,
    status: watch::Sender<Arc<Status>>,
    events: broadcast::Sender<Arc<Event>>,
}

impl Agent {
    fn start(traps: &[SocketAddr]) -> Self {
        let socket = manager();
        socket.set_nonblocking(true).unwrap();
        let (listen, community) = (socket.local_addr().unwrap(), COMMUNITY.to_owned());
        let allow = vec!["127.0.0.1".parse().unwrap()];
        let settings = Snmp { listen, community, allow, traps: traps.to_vec() };
        let (status, events) = (watch::Sender::new(depot(2)), broadcast::Sender::new(1024));
        let given = (settings.clone(), status.subscribe(), events.subscribe());
        thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
            runtime.unwrap().block_on(async {
                serve_on(UdpSocket::from_std(socket)?, given.0, given.1, given.2).await
            })
        });
        Self { settings, status, events }
    }

    fn tell(&self, kind: Kind, alarm: bool, reason: &str) {
        let event = Event { link: Some("cab".to_owned()), ..Event::now(kind, alarm, reason) };
        self.events.send(Arc::new(event)).unwrap();
    }

    fn ask(&self, from: &std::net::UdpSocket, pdu: impl Into<Pdu>) -> Pdu {
        from.send_to(&encode(pdu, &self.settings).unwrap(), self.settings.listen).unwrap();
        self.receive(from)
    }

    fn receive(&self, at: &std::net::UdpSocket) -> Pdu {
        let mut buffer = [0; 4096];
        let length = at.recv(&mut buffer).unwrap();
        assert!(length <= DATAGRAM);
        request(&buffer[..length], &self.settings).unwrap()
    }
}

fn manager() -> std::net::UdpSocket {
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(EVENTUALLY)).unwrap();
    socket
}

/// Its second link is down.
fn depot(links: usize) -> Arc<Status> {
    let link = |number| LinkStatus {
        name: format!("link-{number}"),
        kind: "mcptt".to_owned(),
        state: if number == 2 { LinkState::Down } else { LinkState::Up },
        since: Timestamp::UNIX_EPOCH,
        reason: "as the test says".to_owned(),
        channels: Some(4),
        channels_in_use: 1,
    };
    Arc::new(Status {
        name: "depot".to_owned(),
        time: Timestamp::UNIX_EPOCH + Duration::from_secs(60),
        groups: 7,
        links: (1..=links).map(link).collect(),
        ..Status::default()
    })
}

fn get(id: i32, oids: &[Oid]) -> RequestPdu {
    RequestPdu::get(Version::V2c, id, oids).unwrap()
}

fn values(pdu: &Pdu) -> Vec<Value> {
    pdu.varbinds().iter().map(|it| it.value.clone()).collect()
}

#[test]
fn a_stranger_a_wrong_community_and_a_broken_request_get_nothing_and_are_counted() {
    let (agent, manager) = (Agent::start(&[]), manager());
    let dropped = [mib::ours(&[1, 10, 0])];
    let wrong = Snmp { community: "public".to_owned(), ..agent.settings.clone() };
    let right = encode(get(1, &dropped), &agent.settings).unwrap();
    manager.send_to(&encode(get(1, &dropped), &wrong).unwrap(), wrong.listen).unwrap();
    let stranger = std::net::UdpSocket::bind("127.0.0.2:0").unwrap();
    stranger.send_to(&right, wrong.listen).unwrap();
    for length in 0..right.len() {
        manager.send_to(&right[..length], wrong.listen).unwrap();
    }
    let answer = agent.ask(&manager, get(2, &dropped));
    assert_eq!(answer.request_id(), 2);
    assert_eq!(values(&answer), [Value::Counter32(2 + right.len() as u32)]);
    stranger.set_nonblocking(true).unwrap();
    assert!(stranger.recv(&mut [0; DATAGRAM]).is_err());
}

#[test]
fn an_answer_follows_the_status_and_fits_one_datagram() {
    let (agent, manager) = (Agent::start(&[]), manager());
    let oids = [mib::ours(&[2, 1, 4, 3]), mib::ours(&[9, 0])];
    let read = || values(&agent.ask(&manager, get(1, &oids)));
    assert_eq!(read(), [Value::NoSuchInstance, Value::NoSuchObject]);
    agent.status.send_replace(depot(100));
    assert_eq!(read(), [Value::Integer(1), Value::NoSuchObject]);

    let from = vec![VarBind::null(mib::ours(&[2]))];
    let page = agent.ask(&manager, GetBulkPdu::new(Version::V2c, 2, 0, 1 << 30, from).unwrap());
    assert!((20..100).contains(&page.varbinds().len()));
    let reasons = vec![mib::ours(&[2, 1, 5, 1]); 50];
    let too_big = agent.ask(&manager, get(3, &reasons));
    assert_eq!(too_big.error_status_enum(), async_snmp::ErrorStatus::TooBig);
}

#[test]
fn alarms_and_links_that_come_up_are_traps() {
    let manager = manager();
    let agent = Agent::start(&[manager.local_addr().unwrap()]);
    agent.tell(Kind::CallStarted, false, "no news");
    agent.tell(Kind::LinkDown, true, &format!("two\nlines{}", "é".repeat(400)));
    agent.tell(Kind::LinkUp, false, "it answers");

    let [down, up] = [(); 2].map(|()| values(&agent.receive(&manager)));
    assert_eq!(down[1], Value::ObjectIdentifier(mib::ours(&[0, 1])));
    assert_eq!(up[1], Value::ObjectIdentifier(mib::ours(&[0, 2])));
    let reason = format!("two lines{}", "é".repeat(123));
    let texts = ["depot", "link_down", "cab", "", &reason];
    assert_eq!(down[2..], texts.map(|text| Value::OctetString(text.to_owned().into())));
}

#[test]
fn a_storm_of_one_alarm_is_paced_and_hides_no_other() {
    let (mut rate_limit, start) = (TrapRateLimit::default(), Instant::now());
    let mut sent = |kind, seconds| {
        (0..1000).filter(|_| rate_limit.take(kind, start + Duration::from_secs(seconds))).count()
    };
    assert_eq!(sent(Kind::LegLate, 0), BURST as usize);
    assert_eq!(sent(Kind::LinkDown, 0), BURST as usize);
    assert_eq!(sent(Kind::LegLate, 3), 3);
    assert_eq!(sent(Kind::LegLate, 3600), BURST as usize);
}

/// Debian ships no IETF modules, so these stand in for the names that ours imports.
const IMPORTED: [(&str, &str); 3] = [
    ("SNMPv2-SMI", "enterprises OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 }"),
    ("SNMPv2-TC", ""),
    ("SNMPv2-CONF", ""),
];

/// net-snmp's tools, with our MIB and none of the machine's settings.
struct NetSnmp(TempDir);

impl NetSnmp {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let mibs = folder.path().join("mibs");
        fs::create_dir_all(folder.path().join("cert_indexes")).unwrap();
        fs::create_dir(&mibs).unwrap();
        for (name, body) in IMPORTED {
            fs::write(mibs.join(name), format!("{name} DEFINITIONS ::= BEGIN\n{body}\nEND\n"))
                .unwrap();
        }
        let ours = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../systemd/LMR-GATEWAY-MIB.txt");
        fs::copy(ours, mibs.join("LMR-GATEWAY-MIB.txt")).unwrap();
        Self(folder)
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(&self.0).env("MIBS", "LMR-GATEWAY-MIB");
        command.env("MIBDIRS", self.0.path().join("mibs"));
        command.env("SNMPCONFPATH", self.0.path()).env("SNMP_PERSISTENT_DIR", self.0.path());
        command
    }

    /// Its standard output and standard error.
    fn run(&self, line: &str) -> [String; 2] {
        let output = self.command(line).output().unwrap();
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    }
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
#[ignore = "needs net-snmp's tools"]
fn net_snmp_reads_the_status_by_the_names_of_the_mib() {
    let (agent, tools) = (Agent::start(&[]), NetSnmp::new());
    let at = format!("-v2c -c {COMMUNITY} -t 20 -Os {}", agent.settings.listen);
    let [root, complaints] = tools.run("snmptranslate -Pw -On LMR-GATEWAY-MIB::lmrGateway");
    assert_eq!((root.trim(), &*complaints), (&*format!(".{}", mib::ours(&[])), ""));

    let [walk, complaints] = tools.run(&format!("snmpwalk {at} LMR-GATEWAY-MIB::lmrGateway"));
    assert_eq!(complaints, "");
    for line in [
        "lmrName.0 = STRING: depot",
        "lmrGroups.0 = Gauge32: 7",
        "lmrLinksDown.0 = Gauge32: 1",
        "lmrEventsMissed.0 = Counter32: 0",
        "lmrLinkName.2 = STRING: link-2",
        "lmrLinkState.1 = INTEGER: up(1)",
        "lmrLinkState.2 = INTEGER: down(2)",
        "lmrLinkChannelsInUse.2 = Gauge32: 1",
    ] {
        assert!(walk.lines().any(|it| it == line), "{line} is not in\n{walk}");
    }
    assert!(!walk.contains("Wrong Type"), "{walk}");
    assert_eq!(tools.run(&format!("snmpbulkwalk {at} LMR-GATEWAY-MIB::lmrGateway"))[0], walk);
    assert!(tools.run(&format!("snmpget {at} .1.3.6.1.2.1.1.3.0"))[0].contains("(6000)"));
    let [_, refusal] = tools.run(&format!("snmpset {at} LMR-GATEWAY-MIB::lmrName.0 s other"));
    assert!(refusal.contains("noAccess"), "{refusal}");

    let wrong = format!("snmpget -v2c -c public -t 1 -r 0 {} lmrName.0", agent.settings.listen);
    let [nothing, complaint] = tools.run(&wrong);
    assert!(nothing.is_empty() && complaint.contains("No Response"), "{nothing}{complaint}");
}

#[test]
#[ignore = "needs net-snmp's snmptrapd"]
fn net_snmp_receives_a_trap() {
    let address = manager().local_addr().unwrap();
    let (agent, tools) = (Agent::start(&[address]), NetSnmp::new());
    let folder = tools.0.path();
    fs::write(folder.join("traps.conf"), format!("authCommunity log {COMMUNITY}\n")).unwrap();
    let line = format!("snmptrapd -f -n -X -C -c traps.conf -Os -Lf traps.log udp:{address}");
    let _receiver = Running(tools.command(&line).stdin(Stdio::null()).spawn().unwrap());
    let logged = |words: &str| {
        let start = Instant::now();
        loop {
            let log = fs::read_to_string(folder.join("traps.log")).unwrap_or_default();
            if log.contains(words) {
                return log;
            }
            assert!(start.elapsed() < EVENTUALLY, "{words} is not in\n{log}");
            thread::sleep(Duration::from_millis(50));
        }
    };
    logged("NET-SNMP version");

    agent.tell(Kind::LinkDown, true, "the port is gone");
    agent.tell(Kind::LinkUp, false, "the radio answers");
    let log = logged("lmrEventReason.0 = STRING: the radio answers");
    for words in [
        "OID: lmrAlarm",
        "lmrEventName.0 = STRING: link_down",
        "lmrEventLink.0 = STRING: cab",
        "OID: lmrLinkUp",
    ] {
        assert!(log.contains(words), "{words} is not in\n{log}");
    }
}
