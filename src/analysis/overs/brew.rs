//! One direction of a Brew connection.

use std::collections::VecDeque;

use gateway_config::Ssi;
use lmr_link::tetra::EMERGENCY_PRIORITY;
use lmr_wire::brew::message::{Message, Uuid};

use super::{Label, Observation, Observations, OverId};

/// Overs whose end has not come. Beyond this the oldest is taken to have lost it.
const MOST_OPEN: usize = 1024;

#[derive(Default)]
pub(super) struct Dissector {
    open: VecDeque<(Uuid, OverId, Label)>,
    /// The source and destination of the latest transfer.
    transfer: Option<(Uuid, Option<u32>, u32)>,
}

impl Dissector {
    pub(super) fn is_idle(&self) -> bool {
        self.open.is_empty()
    }

    fn begin(&mut self, uuid: Uuid, label: Label, out: &mut Observations) -> OverId {
        if let Some((_, oldest, _)) =
            (self.open.len() >= MOST_OPEN).then(|| self.open.pop_front()).flatten()
        {
            out.add(Observation::End(oldest, "no end was seen".to_owned()));
        }
        self.open.push_back_mut((uuid, out.begin(label), label)).1
    }

    fn end(&mut self, uuid: Uuid, why: String, out: &mut Observations) {
        let place = self.open.iter().position(|it| it.0 == uuid);
        if let Some((_, id, _)) = place.and_then(|place| self.open.remove(place)) {
            out.add(Observation::End(id, why));
        }
    }

    pub(super) fn read(&mut self, bytes: &[u8], out: &mut Observations) {
        let message = match Message::parse(bytes) {
            Ok(message) => message,
            Err(error) => {
                return out.add(Observation::Message("malformed", Some(error.to_string())));
            }
        };
        out.add(describe(&message));
        match message {
            Message::GroupTx { uuid, source, group, priority, .. } => {
                let (group, talker, emergency) =
                    (Some(group.get()), source.map(Ssi::get), priority == EMERGENCY_PRIORITY);
                let label = Label {
                    group,
                    talker,
                    priority: Some(priority),
                    emergency,
                    ..Label::default()
                };
                match self.open.iter_mut().find(|it| it.0 == uuid) {
                    Some((_, id, known)) if known.group.is_none() || known.talker == talker => {
                        *known = label;
                        out.add(Observation::Over(*id, label));
                    }
                    _ => {
                        self.end(uuid, "another talker took over".to_owned(), out);
                        self.begin(uuid, label, out);
                    }
                }
            }
            Message::Voice { uuid, frames } => {
                let known = self.open.iter().find(|it| it.0 == uuid).map(|it| it.1);
                let id = known.unwrap_or_else(|| self.begin(uuid, Label::default(), out));
                frames.into_iter().for_each(|frame| out.add(Observation::Voice(id, Some(frame))));
            }
            Message::GroupIdle { uuid, cause } => self.end(uuid, format!("cause {cause}"), out),
            Message::ShortTransfer { uuid, source, destination } => {
                self.transfer = Some((uuid, source.map(Ssi::get), destination.get()));
            }
            Message::ShortData { uuid, bits, data } => {
                let (from, to) = self
                    .transfer
                    .filter(|it| it.0 == uuid)
                    .map_or((None, None), |it| (it.1, Some(it.2)));
                match data[..] {
                    [high, low] if bits == 16 => {
                        out.status(from, to, u16::from_be_bytes([high, low]))
                    }
                    _ => out.short_data(from, to, &data),
                }
            }
            _ => {}
        }
    }
}

fn describe(message: &Message) -> Observation {
    let number = |ssi: &Option<Ssi>| ssi.map_or(0, Ssi::get);
    let (kind, about) = match message {
        Message::Voice { .. } => return Observation::Message("voice", None),
        Message::Subscriber { change, issi, groups, .. } => {
            let groups: String = groups.iter().take(8).map(|group| format!(" {group}")).collect();
            (change.into(), format!("{issi}{}{groups}", if groups.is_empty() { "" } else { ":" }))
        }
        Message::GroupTx { source, group, priority, .. } => {
            ("GROUP_TX", format!("{} on {group}, priority {priority}", number(source)))
        }
        Message::GroupIdle { cause, .. } => ("GROUP_IDLE", format!("cause {cause}")),
        Message::Setup { .. } => ("SETUP", String::new()),
        Message::Reject { cause, .. } => ("REJECT", format!("cause {cause}")),
        Message::ShortTransfer { source, destination, .. } => {
            ("SHORT_TRANSFER", format!("{} to {destination}", number(source)))
        }
        Message::ShortData { bits, .. } => ("SDS", format!("{bits} bits")),
        Message::Report { status, .. } => ("SDS_REPORT", format!("status {status}")),
        Message::Refusal { is_restricted, .. } => {
            ("ERROR", if *is_restricted { "restricted" } else { "malformed" }.to_owned())
        }
        Message::Unknown { class, kind } => ("other", format!("{class:02x} {kind:02x}")),
    };
    Observation::Message(kind, Some(format!("{kind} {about}").trim_end().to_owned()))
}
