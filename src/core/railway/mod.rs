//! The FRMCS railway services: functional aliases, positions, emergency alerts and restrictions.
//!
//! Like call control, it knows no protocol and does no I/O. It takes reports from links and
//! commands from operators, and returns [`RailwayAction`]s for the gateway to carry out.
//!
//! | Module | Job |
//! |---|---|
//! | `people`, `location` | who there is, where they are, and how to reach them |
//! | `aliases` | who holds which alias |
//! | `callees` | whom a dialled identity or alias stands for |
//! | `areas`, `criteria` | whom an alert is for |
//! | `alerts`, `recipients`, `user_alerts` | an alert's life, its membership, and those that users raise |
//! | `view`, `saved` | what operators see, and what outlasts a restart |

mod alerts;
mod aliases;
mod areas;
mod callees;
mod criteria;
mod directory;
mod location;
mod people;
mod recipients;
mod saved;
#[cfg(test)]
mod tests;
mod user_alerts;
pub mod view;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use gateway_config::{Alias, Config, GroupId, LinkId};
use lmr_types::call::{Event, ShortMessage};
use lmr_types::clock::{Instant, earliest};
use lmr_types::directory::Context;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Discard;
use lmr_types::railway::{AlertId, Device, Fix, Notice, Refusal, Report};

use self::alerts::Alert;
pub use self::alerts::{AlertRequest, AlertSource};
use self::areas::Areas;
pub use self::criteria::{Criteria, Vicinity};
use self::people::People;
pub use self::saved::Saved;

/// What the services ask of the gateway.
#[derive(Clone, Debug, PartialEq)]
pub enum RailwayAction {
    Notify(Device, Notice),
    /// This user's aliases have changed. Every link is told.
    Publish(Talker),
    /// Call an alert's group, as an emergency. The prompt yields to every talker. With `stays` the
    /// call is kept up after it, for people to talk.
    Call {
        group: GroupId,
        prompt: bool,
        stays: bool,
    },
    /// The alert on this group has ended. If the group came from the pool, its call ends too.
    Dissolve {
        group: GroupId,
        is_from_pool: bool,
    },
}

pub struct Railway {
    config: Arc<Config>,
    people: People,
    areas: Areas,
    alerts: BTreeMap<AlertId, Alert>,
    last_alert: AlertId,
    /// The aliases that the configuration gave out when it was last read.
    configured: Vec<(Identity, Alias)>,
    actions: VecDeque<RailwayAction>,
}

impl Railway {
    pub fn new(config: Arc<Config>) -> Self {
        let (people, areas) = (People::new(&config), Areas::new(&config.railway.areas));
        let (alerts, last_alert, configured, actions) = Default::default();
        Self { config, people, areas, alerts, last_alert, configured, actions }
    }

    pub fn start(&mut self, saved: Saved, cx: &mut Context) {
        self.restore(saved, cx);
        self.apply_configured_aliases(cx);
    }

    pub fn reconfigure(&mut self, config: Arc<Config>, cx: &mut Context) {
        self.people.reconfigure(&config);
        (self.areas, self.config) = (Areas::new(&config.railway.areas), config);
        self.apply_configured_aliases(cx);
        for id in self.alert_ids() {
            self.find_group(id, cx);
            self.review_everybody(id, cx);
        }
    }

    /// An identity with its row of the user table and its aliases.
    pub fn talker(&self, identity: Identity) -> Talker {
        self.people.talker(identity)
    }

    /// Where somebody may be reached, the likeliest first.
    pub fn devices(&self, who: &Talker) -> Vec<Device> {
        self.people.devices(who, &self.config)
    }

    /// Somebody's last position, with the age that it has by now.
    pub fn fix_of(&self, who: &Identity, now: Instant) -> Option<Fix> {
        let location = self.people[self.people.find(who)?].location?;
        Some(Fix { age: location.age(now), ..location.fix })
    }

    /// Handles a link's report. The link passes a refusal on to its user, if it can.
    pub fn report(
        &mut self,
        link: LinkId,
        report: Report,
        cx: &mut Context,
    ) -> Result<(), Refusal> {
        match report {
            Report::Position { who, fix } => {
                self.people.heard(&who, link);
                // Without a fix, the last one stands and grows older.
                return fix.map_or(Ok(()), |fix| self.locate(&who, fix, cx));
            }
            Report::Alias { who, alias, action } => {
                self.people.heard(&who, link);
                return self.change_alias(&who, &alias, action, "by its own system", cx);
            }
            Report::Alert { who, group } => {
                who.iter().for_each(|who| self.people.heard(who, link));
                self.raise_for_user(who, group, cx);
            }
            Report::EndAlert { who, group, is_authorised } => {
                return self.end_for_user(who, group, is_authorised, cx);
            }
            Report::AlertDelivery { receipt, outcome } => {
                self.handle_delivery_result(receipt, outcome, cx)
            }
        }
        Ok(())
    }

    /// Observes an event on its way to call control. Returns true if it was an alias command, which
    /// call control must not see.
    pub fn observe_call_event(
        &mut self,
        (link, group): (LinkId, GroupId),
        event: &Event,
        cx: &mut Context,
    ) -> bool {
        let talker = match event {
            Event::Offered(offer) => offer.caller.as_ref(),
            Event::FloorRequested(request) => request.talker.as_ref(),
            Event::ShortMessage(short_message) => short_message.from.as_ref(),
            Event::Upgraded { .. } => None,
            _ => return false,
        };
        // The gateway may call in somebody's name, which says nothing of where they are.
        let talker = talker.filter(|_| !self.config.link(link).is_own());
        talker.inspect(|talker| self.people.heard(&talker.identity, link));
        match event {
            Event::ShortMessage(ShortMessage { from: Some(from), content, .. }) => {
                self.handle_alias_command(link, from, content, cx)
            }
            _ => {
                self.detect_emergency(link, group, event, cx);
                false
            }
        }
    }

    pub fn locate(&mut self, who: &Identity, fix: Fix, cx: &mut Context) -> Result<(), Refusal> {
        let Some(person) = self.people.enrol(who) else {
            cx.journal.discard(
                cx.now,
                None,
                Discard::Overflow,
                "the position of one user too many",
            );
            return Err(people::too_many());
        };
        if self.people.locate(person, fix, cx.now) {
            self.follow_initiator(person, cx);
            self.review_in_every_alert(person, cx);
        }
        Ok(())
    }

    pub fn handle_timeout(&mut self, cx: &mut Context) {
        for id in self.alert_ids() {
            self.advance_alert(id, cx);
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        earliest(self.alerts.values().map(|alert| Some(alert.next_deadline())))
    }

    pub fn poll(&mut self) -> Option<RailwayAction> {
        self.actions.pop_front()
    }

    fn alert_ids(&self) -> Vec<AlertId> {
        self.alerts.keys().copied().collect()
    }
}
