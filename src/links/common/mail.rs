//! What a link says that is not about a call: positions, alerts, letters and their fates.

use gateway_config::GroupId;
use lmr_types::call::{Bulletin, BulletinContent, Event, Fate, Ticket};
use lmr_types::identity::{Identity, Talker};
use lmr_types::railway::{Fix, Notice, Receipt, Report};

use super::Io;

/// For the gateway to pass on, once the calls have had their turn.
pub enum Mail {
    /// A bulletin for one user.
    Letter(Talker, Bulletin),
    Fate(Ticket, Fate),
    Outcome(Receipt, Result<(), String>),
}

/// Whoever waits to hear that a message has arrived.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Errand {
    Alert(Receipt),
    Letter(Ticket),
}

impl Errand {
    pub fn of(notice: &Notice) -> Option<Self> {
        let &Notice::Alert { receipt, .. } = notice else { return None };
        Some(Self::Alert(receipt))
    }
}

impl Io<'_> {
    /// `None` is from a device that has no fix.
    pub fn locate(&mut self, who: Identity, fix: Option<Fix>) {
        // The one refusal is for want of room, which has been counted.
        _ = self.report(Report::Position { who, fix });
    }

    /// Tells the railway services and the group's other legs of an emergency button.
    pub fn raise_alert(&mut self, group: Option<GroupId>, from: Option<Talker>) {
        // An alert is never refused.
        _ = self.report(Report::Alert { who: from.as_ref().map(|it| it.identity.clone()), group });
        if let Some(group) = group {
            self.emit(group, Event::Bulletin(Bulletin::new(from, BulletinContent::EMERGENCY)));
        }
    }

    pub fn new_ticket(&mut self) -> Ticket {
        self.commons.last_serial += 1;
        Ticket { link: self.link, serial: self.commons.last_serial }
    }

    /// With a ticket, the link is told its first [`Fate`] before any other input.
    pub fn post(&mut self, to: Talker, letter: Bulletin) {
        self.commons.mail.push_back((self.link, Mail::Letter(to, letter)));
    }

    /// Says that a message has arrived, or why it never will.
    pub fn settle(&mut self, errand: Errand, outcome: Result<(), String>) {
        let mail = match errand {
            Errand::Alert(receipt) => Mail::Outcome(receipt, outcome),
            Errand::Letter(ticket) => {
                Mail::Fate(ticket, outcome.map_or_else(Fate::Lost, |()| Fate::Delivered))
            }
        };
        self.commons.mail.push_back((self.link, mail));
    }
}
