//! The records, fed by a gateway in virtual time and read through their routes.

mod disk;
mod export;
mod retention;
mod search;

use std::cell::RefCell;
use std::sync::mpsc::Receiver;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, Request, StatusCode};
use gateway_config::{GroupId, LinkId};
use jiff::Timestamp;
use lmr_sim::network::Network;
use lmr_types::call::{CallId, PartyId, TalkId};
use lmr_types::clock::Instant;
use serde::de::DeserializeOwned;
use tempfile::TempDir;
use tower::ServiceExt;

use super::*;

const FRMCS: LinkId = LinkId(0);
const RADIO: LinkId = LinkId(1);
const CREW: GroupId = GroupId(0);
const NOTICE: GroupId = GroupId(1);

/// Only there to end a test that would hang.
const EVENTUALLY: Duration = Duration::from_secs(60);

/// An MCPTT server and a P25 station, whose one channel both groups need.
struct Site {
    config: Config,
    folder: TempDir,
    started: RefCell<Vec<Records>>,
}

/// A writer that was left running would make the folder again.
impl Drop for Site {
    fn drop(&mut self) {
        self.started.take().into_iter().for_each(Records::finish);
    }
}

impl Site {
    /// `keys` follow those of the group `crew`.
    fn new(keys: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let text = format!(
            "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\n\
             peer = '127.0.0.20:5060'\ndomain = 'iwf.rail.example'\n\
             [[link]]\nname = 'radio'\ntype = 'p25-v24'\nport = '/dev/station'\nhang_time = '1s'\n\
             [[group]]\nname = 'crew'\n\
             legs = {{ frmcs = 'sip:crew@iwf.rail.example', radio = 'abcde0020001' }}\n{keys}\n\
             [[group]]\nname = 'notice'\n\
             legs = {{ frmcs = 'sip:notice@iwf.rail.example', radio = 'abcde0020002' }}\n"
        );
        let config = Config::parse(&text, &folder.path().join("site.toml")).unwrap();
        Self { config, folder, started: RefCell::default() }
    }

    fn file(&self) -> PathBuf {
        self.config.gateway.state_dir.join(FILE)
    }

    fn start(&self) -> (Records, Receiver<Event>) {
        self.start_with(Box::new(|path| Connection::open(path)))
    }

    fn start_with(&self, connect: Connect) -> (Records, Receiver<Event>) {
        let (reports, reported) = mpsc::channel();
        let report = move |event| drop(reports.send(event));
        let records = Records::start_with(&self.config, Codecs::default(), report, connect);
        self.started.borrow_mut().push(records.clone());
        (records, reported)
    }

    /// Call 1 is a radio's, on `crew`, for 100 frames. An emergency on `notice` stops it half way.
    fn preemption(&self) -> Network {
        let mut network = Network::new(self.config.clone(), 1);
        network.speech = Some(Vec::new());
        let radio = network.cue(RADIO, Duration::from_secs(3), CREW, "operation", 100);
        let control = network.cue(FRMCS, Duration::from_secs(4), NOTICE, "operation-emergency", 75);
        network.add_peer(RADIO, vec![radio]);
        network.add_peer(FRMCS, vec![control]);
        network.run_for(Duration::from_secs(60));
        network.print_records();
        network
    }

    /// Stores all that the network's gateway did, as if it had started at `zero`.
    fn store(&self, network: &Network, zero: Timestamp) -> Records {
        let (records, _) = self.start();
        for record in &network.records {
            let time = zero + record.at.since(Instant::ZERO);
            records.add(&Event::of(record.clone(), time, &self.config));
        }
        network.speech.iter().flatten().for_each(|speech| records.speech(speech.clone()));
        flush(&records);
        records
    }
}

fn hours_ago(hours: u64) -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap() - Duration::from_hours(hours)
}

fn event(kind: Kind, call: u64, emergency: bool, time: Timestamp) -> Event {
    let (group, call_type) =
        if emergency { ("notice", "operation-emergency") } else { ("crew", "operation") };
    Event {
        time,
        call: Some(call),
        group: Some(group.to_owned()),
        call_type: Some(call_type.to_owned()),
        ..Event::now(kind, false, "as the test says")
    }
}

/// 20 ms of G.711.
fn frame(call: u64, emergency: bool) -> Speech {
    let talk = TalkId { party: PartyId { link: FRMCS, serial: 1 }, serial: 2 };
    let frame = codecs::Frame::new(codecs::Codec::Pcma, &[0xaa; 160]).ok();
    Speech { call: CallId(call), talk, emergency, frame }
}

fn add_call(records: &Records, call: u64, emergency: bool, time: Timestamp, frames: usize) {
    records.add(&event(Kind::CallStarted, call, emergency, time));
    (0..frames).for_each(|_| records.speech(frame(call, emergency)));
    records.add(&event(Kind::CallEnded, call, emergency, time));
}

fn wait_until(mut done: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !done() {
        assert!(start.elapsed() < EVENTUALLY, "it never happened");
        thread::sleep(Duration::from_millis(10));
    }
}

fn flush(records: &Records) {
    wait_until(|| records.0.backlog.waiting() == 0);
}

fn get(records: &Records, uri: &str) -> (StatusCode, HeaderMap, Bytes) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let (router, _) = routes(records.clone()).split_for_parts();
    runtime.block_on(async {
        let request = Request::get(uri).body(Body::empty()).unwrap();
        let (head, body) = router.oneshot(request).await.unwrap().into_parts();
        (head.status, head.headers, axum::body::to_bytes(body, usize::MAX).await.unwrap())
    })
}

fn json<T: DeserializeOwned>(records: &Records, uri: &str) -> T {
    let (status, _, body) = get(records, uri);
    assert_eq!(status, StatusCode::OK, "{uri}: {body:?}");
    serde_json::from_slice(&body).unwrap()
}

fn found(records: &Records, query: &str) -> Vec<u64> {
    let calls: Vec<CallRecord> = json(records, &format!("/records?{query}"));
    calls.iter().map(|record| record.call).collect()
}

fn audio(records: &Records, uri: &str) -> codecs::Pcm {
    let (status, _, body) = get(records, uri);
    assert_eq!(status, StatusCode::OK, "{uri}: {body:?}");
    codecs::file::read_wav(&body).unwrap()
}
