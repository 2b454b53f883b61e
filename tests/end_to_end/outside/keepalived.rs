//! An active and standby pair under keepalived, with the shipped configuration.
//!
//! Each test runs itself again in namespaces of its own, where it is a switch with the peers on it.
//! Each machine is a further network namespace, with a radio of its own.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use rustix::process::Signal;
use serde_json::Value;

use crate::pei::radio::Radio;
use crate::restart::assert_ends;
use crate::support::authority::Authority;
use crate::support::bridge::Call;
use crate::support::http::token;
use crate::support::mcptt::{self, CONTROL, GROUP, Handset, IS_EMERGENCY};
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::sip::Peer;
use crate::support::site::{Host, Site};
use crate::support::{assert_contains, p25, wait_for};

const PROGRAM: &str = env!("CARGO_BIN_EXE_lmr-gateway");
const ALIAS: &str = "de.4711.cab.driver@rail.example";
const GRANTED: [&str; 2] = ["+CTCC: 3,1,1,0,0,1,1", "+CTXG: 3,0,0,0"];

/// With a process namespace too, the end of the test is the end of all that it started.
fn in_isolation(test: fn()) {
    const MARK: &str = "LMR_TEST_IS_ISOLATED";
    if std::env::var_os(MARK).is_some() {
        let links = Outcome::of(Command::new("ip").args(["-br", "link", "show", "up"])).stdout;
        assert_eq!(links, "", "this is not a new network namespace");
        return test();
    }
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL", "unshare", "--net", "--pid", "--mount-proc"]);
    command.arg("--kill-child").arg(std::env::current_exe().unwrap()).env(MARK, "1");
    command.args(["--ignored", "--nocapture", "--exact", std::thread::current().name().unwrap()]);
    let output = Outcome::of(&mut command).with_code(0).stdout;
    assert_contains(&output, "1 passed");
    output
        .lines()
        .filter(|line| line.contains(" again in ") || line.contains(" air in "))
        .for_each(|line| println!("{line}"));
}

#[track_caller]
fn ip(mut command: Command, arguments: &str) {
    Outcome::of(command.args(arguments.split(' '))).with_code(0);
}

#[track_caller]
fn on_switch(arguments: &str) {
    ip(Command::new("ip"), arguments);
}

struct Machine {
    /// Its port on the switch.
    name: &'static str,
    folder: PathBuf,
    /// Does nothing but keep the namespace.
    holder: Child,
    radio: Radio,
    keepalived: Option<Child>,
}

impl Machine {
    fn new(site: &Site, authority: &Authority, name: &'static str, hosts: [u8; 2]) -> Self {
        let shared = site.ip(Host::Gateway).to_string();
        let [own, partner] = hosts.map(|host| format!("{shared}{host}"));
        let folder = site.path(name);
        fs::create_dir(&folder).unwrap();
        let write = |file, text: String| fs::write(folder.join(file), text).unwrap();
        let ((certificate, key), secret) = (authority.issue(&own), token("standby"));
        write("api.pem", certificate.pem());
        write("api.key", key.serialize_pem());
        write("ca.pem", authority.certificate().pem());
        let pair = format!(
            "[redundancy]\naddress = '{shared}'\npartner = 'https://{partner}:8443'\n\
             tls_ca = 'ca.pem'\nsecret = '{secret}'\n\
             [api]\nlisten = '{own}:8443'\ntls_certificate = 'api.pem'\ntls_key = 'api.key'\n\
             token = [{{ name = 'partner', role = 'standby', secret = '{secret}' }}]"
        );
        write("site.toml", fs::read_to_string(site.write_config()).unwrap() + &pair);
        // The build may be where only root can read it, or where keepalived distrusts a script.
        let keepalived = include_str!("../../../systemd/keepalived.conf")
            .replace("/usr/bin/lmr-gateway", &format!("/usr/bin/env {PROGRAM}"))
            .replace("/var/lib/lmr-gateway", folder.join("state").to_str().unwrap())
            .replace("user lmr-gateway", "user root")
            .replace("192.0.2.10", &shared);
        write("keepalived.conf", keepalived);

        let holder = Command::new("unshare").args(["--net", "sleep", "infinity"]).spawn().unwrap();
        let namespace = |of: &str| fs::read_link(format!("/proc/{of}/ns/net")).unwrap();
        let pid = holder.id().to_string();
        wait_for("a namespace", || (namespace(&pid) != namespace("self")).then_some(()));
        on_switch(&format!("link add {name} type veth peer name eth0 netns {pid}"));
        on_switch(&format!("link set {name} master switch up"));
        let radio = Radio::plug_in(folder.join("cab"));
        let machine = Self { name, folder, holder, radio, keepalived: None };
        for line in ["link set lo up", "link set eth0 up", &format!("addr add {own}/24 dev eth0")] {
            ip(machine.command("ip"), line);
        }
        // Common beside keepalived, and it lets a standby bind what it does not have.
        ip(machine.command("sysctl"), "net.ipv4.ip_nonlocal_bind=1");
        machine
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net=/proc/{}/ns/net", self.holder.id())).arg(program);
        command.current_dir(&self.folder).stdin(Stdio::null());
        command
    }

    fn start_gateway(&self) -> Gateway {
        let mut command = self.command(PROGRAM);
        command.args(["run", "--json", "--config", "site.toml"]);
        let gateway = Gateway::spawn(command, self.folder.join("gateway.log"));
        gateway.event("standby", &[("reason", "waiting")]);
        gateway
    }

    fn start_keepalived(&mut self) {
        let mut command = self.command("keepalived");
        command.args(["--dont-fork", "--log-console", "--no-syslog", "--vrrp"]);
        for (option, file) in [("-f", "keepalived.conf"), ("-p", "main.pid"), ("-r", "vrrp.pid")] {
            command.arg(option).arg(self.folder.join(file));
        }
        let log = File::create(self.folder.join("keepalived.log")).unwrap();
        self.keepalived = Some(command.stderr(log).spawn().unwrap());
    }

    fn await_keepalived(&self, part: &str) {
        let log = || fs::read_to_string(self.folder.join("keepalived.log")).unwrap();
        wait_for(part, || log().contains(part).then_some(()));
    }

    fn run(&self, line: &str) -> Outcome {
        let mut command = lmr_gateway();
        Outcome::of(command.args(line.split(' ')).arg("--state-dir").arg(self.folder.join("state")))
    }

    /// Waits until its file has a call with both dialogs and the radio on the air.
    fn await_memory_of(&self, call: &Call) {
        let ids = [&call.user.setup, &call.radio.setup].map(|it| it.header("Call-ID"));
        wait_for("the standby's copy", || {
            let text = fs::read_to_string(self.folder.join("state/railway.json")).ok()?;
            ids.iter().chain(&["\"is_on_air\":true"]).all(|it| text.contains(it)).then_some(())
        });
    }

    #[track_caller]
    fn assert_is_silent(&self) {
        assert_eq!(self.radio.commands(), [""; 0]);
        let mut listening = self.command("ss");
        assert_eq!(Outcome::of(listening.arg("-Htuln")).with_code(0).stdout, "");
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        for child in self.keepalived.iter_mut().chain([&mut self.holder]) {
            let _ = child.kill().and_then(|()| child.wait());
        }
        if std::thread::panicking() {
            let log = fs::read_to_string(self.folder.join("keepalived.log")).unwrap_or_default();
            eprintln!("--- keepalived on {}\n{log}", self.name);
        }
    }
}

/// A pair whose first machine is active, with an emergency on the air on MCPTT, P25 and TETRA.
struct Pair {
    gateways: [Gateway; 2],
    machines: [Machine; 2],
    call: Call,
    mcptt: Peer,
    p25: Peer,
    _site: Site,
}

impl Pair {
    fn in_an_emergency() -> Self {
        on_switch("link set lo up");
        on_switch("link add switch up type bridge");
        let mut site = Site::new();
        site.network = 10;
        for host in [Host::Mcptt, Host::P25] {
            on_switch(&format!("addr add {}/24 dev switch", site.ip(host)));
        }
        site.mcptt_keys = "emergency_state = '1h'".to_owned();
        site.edits
            .push(("{ frmcs = \"sip:yard".to_owned(), "{ cab = 91, frmcs = \"sip:yard".to_owned()));
        site.group_keys = format!(
            "[[link]]\nname = 'cab'\ntype = 'tetra-pei'\nport = 'cab'\n\
             audio.rtp = {{ listen = '{}:4000', peer = '{}:4000' }}\n\
             [[group]]\nname = 'far'\nhome = 'frmcs'\n\
             legs = {{ frmcs = 'sip:far@rail.example', p25 = 'abcde0020002' }}\n",
            site.ip(Host::Gateway),
            site.ip(Host::P25),
        );
        let (mut mcptt, mut p25) = (mcptt::peer(&site), p25::peer(&site));
        let authority = Authority::new("pair");
        let mut machines = [("one", [1, 2]), ("two", [2, 1])]
            .map(|(name, hosts)| Machine::new(&site, &authority, name, hosts));
        let gateways = machines.each_ref().map(Machine::start_gateway);
        let [active, standby] = &mut machines;
        active.start_keepalived();
        gateways[0].event("started", &[]);
        standby.start_keepalived();
        await_affiliation(&mut mcptt);

        active.run(&format!("alias activate {ALIAS} 1001")).with_code(0);
        active.run("alerts raise --train 9 --no-prompt --text Fire").with_code(0);
        let user = Handset::new(&mcptt).call_group(&mut mcptt, GROUP, IS_EMERGENCY);
        let call = Call { user, radio: p25::Call::answer(&mut p25) };
        call.user.take_floor();
        active.radio.expect("ATD91");
        active.radio.say(&GRANTED);
        gateways[0].event("leg_up", &[("link", "cab")]);
        standby.await_memory_of(&call);
        standby.await_keepalived("Entering BACKUP");
        standby.assert_is_silent();
        Self { gateways, machines, call, mcptt, p25, _site: site }
    }

    /// Waits for the second machine to clear the dead call and place it again.
    fn await_takeover(&mut self, what: &str, since: Instant) {
        assert_ends(&self.mcptt.accept("BYE"), &self.call.user.setup);
        assert_ends(&self.p25.accept("BYE"), &self.call.radio.setup);
        let user = Handset::new(&self.mcptt).answer(&mut self.mcptt);
        self.call = Call { user, radio: p25::Call::answer(&mut self.p25) };
        self.call.user.take_floor();
        self.machines[1].radio.expect("ATD91");
        println!("{what}: the call is up again in {:.2?}", since.elapsed());
        assert_eq!(self.call.radio.setup.header("Priority"), p25::EMERGENCY);
        self.gateways[1].event("emergency_resumed", &[("talker", CONTROL)]);
    }
}

#[test]
#[ignore = "needs keepalived, iproute2 and root"]
fn the_standby_takes_over_an_emergency_from_a_gateway_that_is_killed() {
    in_isolation(|| {
        let mut pair = Pair::in_an_emergency();
        assert_contains(&pair.machines[1].run("health").with_code(0).stdout, "standby; in step");
        assert_contains(&pair.machines[1].run("status").with_code(1).stderr, "is the standby");
        pair.gateways[1].signal(Signal::HUP);
        pair.gateways[1].event("reloaded", &[]);
        pair.gateways[0].signal(Signal::KILL);
        pair.await_takeover("kill -9", Instant::now());

        let Pair { gateways, machines: [old, new], call, mcptt, .. } = &mut pair;
        new.radio.say(&GRANTED);
        let words = crate::support::speech::order();
        call.user.say(&words[..25]);
        call.radio.hear(20);
        await_affiliation(mcptt);
        gateways[1].event("emergency_state", &[("reason", "since before the restart")]);
        assert_contains(&new.run("users").stdout, ALIAS);
        let alerts: Value = serde_json::from_str(&new.run("alerts --json").stdout).unwrap();
        assert_eq!(alerts[0]["text"], "Fire");

        old.radio.commands();
        let back = old.start_gateway();
        back.event("standby", &[("reason", "in step")]);
        old.await_memory_of(call);
        old.assert_is_silent();
    });
}

#[test]
#[ignore = "needs keepalived, iproute2 and root"]
fn a_gateway_that_is_cut_off_leaves_the_air_before_its_partner_keys() {
    in_isolation(|| {
        let mut pair = Pair::in_an_emergency();
        let cut = Instant::now();
        on_switch("link set one down");
        let ceased = pair.machines[0].radio.expect("ATH");
        println!("cable pulled: the radio is off the air in {:.2?}", cut.elapsed());
        assert!(ceased.contains(&"AT+CUTXC=3".to_owned()), "{ceased:?}");
        pair.await_takeover("cable pulled", cut);
        assert!(pair.machines[0].radio.time_of("ATH") < pair.machines[1].radio.time_of("ATD91"));
        pair.gateways[0].event("address_lost", &[]);
        assert_eq!(pair.gateways[0].exit_status().code(), Some(1));
    });
}

#[test]
#[ignore = "needs keepalived, iproute2 and root"]
fn a_gateway_that_hangs_is_replaced_and_on_waking_only_lets_go() {
    in_isolation(|| {
        let mut pair = Pair::in_an_emergency();
        pair.gateways[0].signal(Signal::STOP);
        pair.await_takeover("SIGSTOP", Instant::now());
        pair.gateways[0].signal(Signal::CONT);
        assert_eq!(pair.gateways[0].exit_status().code(), Some(1));
        let commands = pair.machines[0].radio.commands();
        let keys = |it: &String| it.starts_with("ATD") || it.starts_with("AT+CTXD");
        assert!(commands.contains(&"AT+CUTXC=3".to_owned()), "{commands:?}");
        assert!(!commands.iter().any(keys), "{commands:?}");
    });
}

#[test]
#[ignore = "needs keepalived, iproute2 and root"]
fn stopping_the_active_gateway_hands_its_emergency_over() {
    in_isolation(|| {
        let mut pair = Pair::in_an_emergency();
        pair.gateways[0].signal(Signal::TERM);
        pair.await_takeover("SIGTERM", Instant::now());
        assert!(pair.machines[0].radio.time_of("ATH") < pair.machines[1].radio.time_of("ATD91"));
    });
}

#[test]
#[ignore = "needs keepalived, iproute2 and root"]
fn two_active_gateways_both_raise_an_alarm() {
    in_isolation(|| {
        let pair = Pair::in_an_emergency();
        // The switch still carries everything but VRRP's multicast.
        for machine in &pair.machines {
            on_switch(&format!("link set {} type bridge_slave mcast_flood off", machine.name));
        }
        for gateway in &pair.gateways {
            assert_eq!(gateway.event("split_brain", &[])["alarm"], true);
        }
    });
}

/// Passes over the radio's alias, which is published too.
fn await_affiliation(mcptt: &mut Peer) {
    while !mcptt.accept("PUBLISH").text.contains("sip:far@rail.example") {}
}
