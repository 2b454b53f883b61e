//! The services alone, on the example railway, in virtual time.

mod alerts;
mod aliases;
mod places;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::{Config, GroupId, Kmh, LinkId, Metres};
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::identity::Identity;
use lmr_types::journal::Journal;
use lmr_types::railway::{AlertId, Fix, Notice, Place, Refusal, Report};

use super::view::Reach;
use super::{AlertRequest, AlertSource, Railway, RailwayAction};

const FRMCS: LinkId = LinkId(0);
const TETRA: LinkId = LinkId(1);
const LINE: GroupId = GroupId(0);

const CONTROLLER: &str = "sip:control@rail.example";
/// The drivers of trains 4711 and 4712.
const CAB: &str = "sip:cab-17@rail.example";
const DRIVER: &str = "1002";
const SHUNTER: &str = "1003";

const YARD: Place = Place { latitude: 51.975, longitude: 10.26 };
const WEST: Place = Place { latitude: 52.0, longitude: 10.0 };
const FAR_AWAY: Place = Place { latitude: 53.0, longitude: 10.0 };

fn config(edit: impl FnOnce(&str) -> String) -> Arc<Config> {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../gateway-config/examples/railway.toml");
    Arc::new(Config::parse(&edit(&std::fs::read_to_string(&path).unwrap()), &path).unwrap())
}

fn who(text: &str) -> Identity {
    text.parse().unwrap()
}

fn request(json: &str) -> AlertRequest {
    serde_json::from_str(json).unwrap()
}

fn standing_at(place: Place) -> Fix {
    Fix {
        place,
        accuracy: Some(Metres(20.0)),
        speed: Some(Kmh(0.0)),
        heading: None,
        age: Duration::ZERO,
    }
}

struct Bench {
    railway: Railway,
    journal: Journal,
    now: Instant,
}

impl Bench {
    fn new() -> Self {
        Self::on(config(str::to_owned), super::Saved::default())
    }

    fn on(config: Arc<Config>, saved: super::Saved) -> Self {
        let mut bench =
            Self { railway: Railway::new(config), journal: Journal::default(), now: Instant::ZERO };
        bench.act(|railway, cx| railway.start(saved, cx));
        bench
    }

    fn act<T>(&mut self, act: impl FnOnce(&mut Railway, &mut Context) -> T) -> T {
        act(
            &mut self.railway,
            &mut Context { now: self.now, epoch: Duration::ZERO, journal: &mut self.journal },
        )
    }

    fn report(&mut self, link: LinkId, report: Report) -> Result<(), Refusal> {
        self.act(|railway, cx| railway.report(link, report, cx))
    }

    fn locate(&mut self, user: &str, fix: Fix) {
        self.act(|railway, cx| railway.locate(&who(user), fix, cx)).unwrap();
    }

    fn try_raise(&mut self, json: &str) -> Result<AlertId, Refusal> {
        self.act(|railway, cx| {
            railway.raise(
                AlertSource::Operator { name: "desk".to_owned(), key: None },
                request(json),
                cx,
            )
        })
    }

    fn raise(&mut self, criteria: &str) -> AlertId {
        self.try_raise(&format!(r#"{{"criteria": {criteria}}}"#)).unwrap()
    }

    fn end(&mut self, alert: AlertId) {
        self.act(|railway, cx| railway.end(alert, "desk", cx)).unwrap();
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(next) = self.railway.next_deadline().filter(|&next| next <= end) {
            self.now = next.max(self.now);
            self.act(Railway::handle_timeout);
        }
        self.now = end;
    }

    /// Besides the controller, who is in every alert.
    fn recipients(&self, alert: AlertId) -> Vec<String> {
        let all =
            self.railway.view_alert(alert).unwrap().recipients.into_iter().map(|it| it.identity);
        let (controller, mut rest): (Vec<_>, Vec<_>) = all.partition(|it| it == CONTROLLER);
        assert_eq!(controller.len(), 1);
        rest.sort();
        rest
    }

    fn reach(&self, alert: AlertId, user: &str) -> Reach {
        self.railway
            .view_alert(alert)
            .unwrap()
            .recipients
            .iter()
            .find(|it| it.identity == user)
            .unwrap()
            .reach
    }

    fn actions(&mut self) -> Vec<RailwayAction> {
        std::iter::from_fn(|| self.railway.poll()).collect()
    }

    /// Takes out every order, and returns the notices for one user.
    fn notices(&mut self, user: &str) -> Vec<Notice> {
        let own = |order| match order {
            RailwayAction::Notify(device, notice) if device.user.identity == who(user) => {
                Some(notice)
            }
            _ => None,
        };
        self.actions().into_iter().filter_map(own).collect()
    }

    fn texts(&mut self, user: &str) -> Vec<String> {
        self.notices(user).iter().map(|notice| notice.text().to_owned()).collect()
    }
}
