//! Carries short data between links, and word of its fate back to the sender's.

use gateway_config::{GroupId, LinkId};
use lmr_core::call::Core;
use lmr_link::{Io, Link, Mail};
use lmr_types::call::{Bulletin, Fate, Ticket};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;
use lmr_types::railway::restriction::{Destination, barring};
use lmr_types::railway::{Device, Report};

use super::Gateway;

impl<C: Core> Gateway<C> {
    /// Gives a group's bulletin to each of its other legs. It is lost only if none takes it.
    pub(super) fn send_bulletins(&mut self, now: Instant) {
        let (mut is_sent, mut loss) = (false, None);
        while let Some((link, group, bulletin)) = self.outbox.bulletins.pop_front() {
            let outcome =
                self.hand_over(now, link, |link, io| link.send_bulletin(group, &bulletin, io));
            let record = match &outcome {
                Ok(()) => self.outbox.journal.record(now, Kind::MessageSent, &bulletin.content),
                Err(why) => self.outbox.journal.record(now, Kind::MessageLost, why),
            };
            record.link(link).group(group).talker(bulletin.from.as_ref());
            is_sent |= outcome.is_ok();
            loss = bulletin.ticket.zip(outcome.err());
        }
        if let Some((ticket, why)) = loss.filter(|_| !is_sent) {
            self.tell_fate(now, Some(ticket), Fate::Lost(why));
        }
    }

    pub(super) fn end_alerts(&mut self, now: Instant, group: GroupId) {
        for leg in &self.config.clone().group(group).legs {
            self.with_link(leg.link, now, |link, io| link.end_alerts(group, io));
        }
    }

    pub(super) fn sort(&mut self, now: Instant, link: LinkId, mail: Mail) {
        match mail {
            Mail::Letter(to, letter) => {
                let fate = self.route(now, link, &to, &letter);
                self.tell_fate(now, letter.ticket, fate);
            }
            Mail::Fate(ticket, fate) => {
                let (kind, reason) = match &fate {
                    Fate::Lost(why) => (Kind::MessageLost, why.as_str()),
                    _ => (Kind::MessageDelivered, "the addressee's device has confirmed it"),
                };
                self.outbox.journal.record(now, kind, reason).link(link);
                self.tell_fate(now, Some(ticket), fate);
            }
            Mail::Outcome(receipt, outcome) => {
                let outcome =
                    outcome.map_err(|why| format!("{}: {why}", self.config.link(link).name));
                _ = self.with_railway(now, |it, cx| {
                    it.report(link, Report::Outcome { receipt, outcome }, cx)
                });
            }
        }
    }

    /// A letter goes to one device: the likeliest whose link will take it.
    fn route(&mut self, now: Instant, origin: LinkId, to: &Talker, letter: &Bulletin) -> Fate {
        let (config, from) = (self.config.clone(), letter.from.as_ref());
        if self.core.keep_letter(now, to, letter, &mut self.outbox)
            || self.is_command(now, origin, letter)
        {
            return Fate::Delivered;
        }
        let mut record = |kind, reason: &str| {
            self.outbox.journal.record(now, kind, reason).link(origin).talker(from);
        };
        if let Some(rule) = barring(&config, from, Destination::User(to)) {
            let reason = format!("Not allowed to {}: {}", to.short_name(), rule.name);
            record(Kind::Barred, &reason);
            return Fate::Barred(reason);
        }
        let what = format!("{} for {to}", letter.content);
        record(Kind::MessageReceived, &what);

        let mut trouble = None;
        for Device { link, user } in self.railway().devices(to) {
            match self.hand_over(now, link, |link, io| link.send_letter(&user, letter, io)) {
                Ok(()) => {
                    self.outbox
                        .journal
                        .record(now, Kind::MessageSent, what)
                        .link(link)
                        .talker(from);
                    return Fate::Sent;
                }
                // That it came from a link says least about why it could not go.
                Err(why) if link == origin => _ = trouble.get_or_insert(why),
                Err(why) => trouble = Some(why),
            }
        }
        let why = trouble.unwrap_or_else(|| "no link has such a user".to_owned());
        let reason = format_args!("{why}: {what}");
        self.outbox.journal.record(now, Kind::MessageLost, reason).link(origin).talker(from);
        Fate::Lost(why)
    }

    /// Whether it was a radio's wish about an alias, which has now been answered.
    fn is_command(&mut self, now: Instant, link: LinkId, letter: &Bulletin) -> bool {
        let Some(from) = &letter.from else { return false };
        let is_radio = self.config.link(link).kind.is_radio();
        self.with_railway(now, |railway, cx| {
            // That it has been heard here is what brings an answer back this way.
            _ = railway.report(
                link,
                Report::Position { who: from.identity.clone(), fix: None },
                cx,
            );
            is_radio && railway.obey_radio(link, from, &letter.content, cx)
        })
    }

    fn hand_over(
        &mut self,
        now: Instant,
        link: LinkId,
        send: impl FnOnce(&mut dyn Link, &mut Io) -> Result<(), String>,
    ) -> Result<(), String> {
        let mut outcome = Err("the link is out of service".to_owned());
        if !self.absences.contains_key(&link) {
            self.with_link(link, now, |link, io| outcome = send(link, io));
        }
        outcome
    }

    fn tell_fate(&mut self, now: Instant, ticket: Option<Ticket>, fate: Fate) {
        if let Some(ticket) = ticket {
            self.with_link(ticket.link, now, |link, io| link.handle_fate(ticket, fate, io));
        }
    }
}
