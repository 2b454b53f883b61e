//! Looks up the names of peers, again and again, where the gateway never waits for it.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, ToSocketAddrs};
use std::time::Duration;

use gateway_config::HostName;
use lmr_types::net::Lookup;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

/// The system's resolver does not say how long its answer holds.
const AFTER_SUCCESS: Duration = Duration::from_secs(60);
const AFTER_FAILURE: Duration = Duration::from_secs(5);

/// An address that a name no longer has stays the peer's for this long, for the calls it is in.
const GRACE: Duration = Duration::from_hours(1);

const MOST_ADDRESSES: usize = 32;

type Answer = Result<Vec<IpAddr>, String>;

/// What one name has been found to be.
#[derive(Default)]
struct History {
    /// When each was last in an answer. The one to send to is first.
    seen: Vec<(IpAddr, Instant)>,
}

impl History {
    fn learn(&mut self, now: Instant, ips: &[IpAddr]) {
        for &ip in ips {
            match self.seen.iter_mut().find(|(known, _)| *known == ip) {
                Some((_, at)) => *at = now,
                None => self.seen.push((ip, now)),
            }
        }
        self.seen.retain(|&(_, at)| now - at < GRACE);
        // The sort is stable, so a name that rotates its addresses does not move the link.
        self.seen.sort_by_key(|&(_, at)| now - at);
        self.seen.truncate(MOST_ADDRESSES);
    }

    fn ips(&self) -> Vec<IpAddr> {
        self.seen.iter().map(|&(ip, _)| ip).collect()
    }
}

struct Name {
    history: History,
    latest: Option<Lookup>,
    _task: AbortOnDropHandle<()>,
}

pub(super) struct Found(HostName, Answer);

pub(super) struct Names {
    names: BTreeMap<HostName, Name>,
    found: mpsc::Sender<Found>,
}

impl Names {
    pub(super) fn new(found: mpsc::Sender<Found>) -> Self {
        Self { names: BTreeMap::new(), found }
    }

    /// Follows these names and no others. Returns what is known of them already.
    pub(super) fn follow(&mut self, wanted: BTreeSet<HostName>) -> Vec<Lookup> {
        self.names.retain(|name, _| wanted.contains(name));
        for name in wanted {
            self.names.entry(name.clone()).or_insert_with(|| Name {
                history: History::default(),
                latest: None,
                _task: AbortOnDropHandle::new(tokio::spawn(keep_asking(name, self.found.clone()))),
            });
        }
        self.names.values().filter_map(|name| name.latest.clone()).collect()
    }

    pub(super) fn handle(&mut self, Found(name, answer): Found) -> Option<Lookup> {
        let Name { history, latest, .. } = self.names.get_mut(&name)?;
        answer.iter().for_each(|ips| history.learn(Instant::now(), ips));
        Some(latest.insert(Lookup { name, ips: history.ips(), failure: answer.err() }).clone())
    }
}

async fn keep_asking(name: HostName, found: mpsc::Sender<Found>) {
    loop {
        let answer = ask(name.clone()).await;
        let pause = if answer.is_ok() { AFTER_SUCCESS } else { AFTER_FAILURE };
        if found.send(Found(name.clone(), answer)).await.is_err() {
            return;
        }
        tokio::time::sleep(pause).await;
    }
}

/// On a thread of its own: tokio would wait for one of its pool before letting the program end.
async fn ask(name: HostName) -> Answer {
    let (reply, answer) = oneshot::channel();
    let work = move || drop(reply.send((name.as_str(), 0).to_socket_addrs()));
    std::thread::Builder::new()
        .name("resolver".to_owned())
        .spawn(work)
        .map_err(|it| it.to_string())?;
    let addresses = answer.await.map_err(|it| it.to_string())?.map_err(|it| it.to_string())?;
    let ips = addresses.map(|it| it.ip().to_canonical());
    let ips: Vec<_> = ips.filter(|ip| !ip.is_unspecified() && !ip.is_multicast()).collect();
    if ips.is_empty() { Err("it is not the name of one host".to_owned()) } else { Ok(ips) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_stays_on_its_address_and_an_old_one_is_allowed_for_an_hour() {
        let [a, b, c] = [1, 2, 3].map(|host| IpAddr::from([127, 0, 0, host]));
        let (mut history, start) = (History::default(), Instant::now());
        history.learn(start, &[a, b]);
        history.learn(start + AFTER_SUCCESS, &[b, a]);
        assert_eq!(history.ips(), [a, b]);
        history.learn(start + AFTER_SUCCESS * 2, &[c]);
        assert_eq!(history.ips(), [c, a, b]);
        history.learn(start + AFTER_SUCCESS + GRACE, &[c]);
        assert_eq!(history.ips(), [c]);
    }
}
