//! Both directions of a TETRA radio's port. Its speech takes another way, so overs have none.

use lmr_link::tetra::EMERGENCY_PRIORITY;
use lmr_pei::fields::Fields;
use lmr_pei::parser::Parser;
use lmr_pei::record::{Grant, Incoming, Message, Payload, Record, Subscriber};

use super::{Label, Observation, Observations, OverId};

#[derive(Default)]
pub(super) struct Dissector {
    radio: Parser,
    host: Parser,
    /// What the host has defined for its next call.
    defined_priority: Option<u8>,
    /// The group and priority of the call that the radio is in.
    call: (Option<u32>, Option<u8>),
    open: Option<(OverId, Label)>,
}

fn number(subscriber: Option<Subscriber>) -> Option<u32> {
    subscriber.map(|it| it.ssi.get())
}

impl Dissector {
    pub(super) fn read_host(&mut self, bytes: &[u8], out: &mut Observations) {
        for record in self.host.push(bytes) {
            // Anything else is the data of a message.
            let Record::Command(line) = record else { continue };
            if let Some(fields) = line.strip_prefix("AT+CTSDC=") {
                self.defined_priority = Fields::new(fields).number(9);
            } else if let Some(group) = line.strip_prefix("ATD") {
                self.call = (number(Fields::new(group).subscriber(0)), self.defined_priority);
            }
            out.add(Observation::Message("command", (!line.ends_with('?')).then_some(line)));
        }
    }

    pub(super) fn read_radio(&mut self, bytes: &[u8], out: &mut Observations) {
        for record in self.radio.push(bytes) {
            out.add(describe(&record));
            match record {
                Record::Incoming(Incoming { called, priority, .. }) => {
                    self.call = (number(called), priority)
                }
                Record::Floor { grant, talker, interrupts, .. } => {
                    self.floor(grant, number(talker), interrupts, out)
                }
                Record::Ceased(_) => self.end("ceased", out),
                Record::Released { cause, .. } => self.end(&format!("released: {cause}"), out),
                Record::Message(Message { from, to, payload, .. }) => match payload {
                    Payload::Status(status) => out.status(number(from), number(to), status),
                    Payload::Type4(data) => out.short_data(number(from), number(to), &data),
                    Payload::Fixed(_) => {}
                },
                _ => {}
            }
        }
    }

    fn floor(
        &mut self,
        grant: Grant,
        talker: Option<u32>,
        interrupts: bool,
        out: &mut Observations,
    ) {
        let (group, priority) = self.call;
        let (emergency, is_reverse) =
            (priority == Some(EMERGENCY_PRIORITY), grant == Grant::Granted);
        let label = Label { group, talker, priority, emergency, is_reverse, encrypted: false };
        let is_talk = matches!(grant, Grant::Granted | Grant::ToAnother);
        if (is_talk || interrupts) && self.open.is_none_or(|(_, open)| open != label) {
            self.end("interrupted", out);
            self.open = is_talk.then(|| (out.begin(label), label));
        }
    }

    pub(super) fn end(&mut self, why: &str, out: &mut Observations) {
        self.open.take().inspect(|(id, _)| out.add(Observation::End(*id, why.to_owned())));
    }
}

fn describe(record: &Record) -> Observation {
    let known = |value: Option<u32>| value.map_or("?".to_owned(), |it| it.to_string());
    let (kind, about) = match record {
        Record::Incoming(Incoming { caller, called, priority, .. }) => {
            let [caller, called, priority] =
                [number(*caller), number(*called), priority.map(u32::from)].map(known);
            ("+CTICN", format!("{caller} to {called}, priority {priority}"))
        }
        Record::Floor { grant, talker, interrupts, .. } => (
            if *interrupts { "+CTXI" } else { "+CTXG" },
            match grant {
                Grant::Granted => "granted".to_owned(),
                Grant::Denied => "denied".to_owned(),
                Grant::Queued => "queued".to_owned(),
                Grant::ToAnother => format!("{} talks", known(number(*talker))),
            },
        ),
        Record::Progress { .. } => ("+CTOCP", String::new()),
        Record::Connected(_) => ("+CTCC", String::new()),
        Record::Ceased(_) => ("+CDTXC", String::new()),
        Record::Paused(_) => ("+CTXW", String::new()),
        Record::Continued(_) => ("+CTXN", String::new()),
        Record::Released { cause, .. } => ("+CTCR", cause.to_string()),
        Record::Message(Message { bits, .. }) => ("+CTSDSR", format!("{bits} bits")),
        Record::Error(code) => ("ERROR", code.map(|it| it.to_string()).unwrap_or_default()),
        Record::Registration { state, .. } if state.is_out_of_service() => {
            ("+CREG", state.to_string())
        }
        Record::Garbled(text) => ("garbled", text.clone()),
        Record::Ok => return Observation::Message("OK", None),
        _ => return Observation::Message("other", None),
    };
    Observation::Message(kind, Some(format!("{kind} {about}").trim_end().to_owned()))
}
