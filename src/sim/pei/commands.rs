//! How the simulated radio answers its host.

use gateway_config::{GroupId, Ssi};

use super::terminal::Typed;
use super::{Floor, Radio};
use crate::call::{Bulletin, BulletinContent, Event};
use crate::identity::Identity;
use crate::journal::Kind;
use crate::link::Io;
use crate::link::pei::fields::{Fields, octets};
use crate::link::pei::record::{Cause, ErrorCode};
use crate::link::tetra::sds::Sds;

const UNSUPPORTED: ErrorCode = ErrorCode(4);
const OUT_OF_RANGE: ErrorCode = ErrorCode(34);
const STATUS_SERVICE: u8 = 13;

/// What the host has set. A real radio forgets it at power-up.
#[derive(Default)]
pub(super) struct Settings {
    echo_is_off: bool,
    pub(super) reports_calls: bool,
    call_priority: u8,
    message_service: u8,
}

/// What is left to do once `OK` has been said.
enum Sequel {
    Nothing,
    Dial(GroupId),
    Demand(u8),
    Cease,
    HangUp,
    /// Another radio reports that it has the host's text.
    Report(Ssi, [u8; 4]),
}

impl Radio {
    pub(super) fn obey(&mut self, typed: &Typed, io: &mut Io) {
        if !self.settings.echo_is_off {
            self.pipe.inspect(|&pipe| io.write(pipe, format!("{}\r", typed.line)));
        }
        let sequel = match self.execute(typed, io) {
            Ok(sequel) => sequel,
            Err(code) => return self.say(format_args!("+CME ERROR: {}", code.0), io),
        };
        self.say("OK", io);
        match sequel {
            Sequel::Nothing => {}
            Sequel::Dial(group) => self.host_dials(group, self.settings.call_priority, io),
            Sequel::Demand(priority) => self.host_demands(priority, io),
            Sequel::Cease => self.host_ceases(io),
            Sequel::HangUp => self.release(Cause::USER_REQUEST, io),
            Sequel::Report(radio, report) => {
                let (host, report) = (self.identity, u32::from_be_bytes(report));
                self.say(format_args!("+CTSDSR: 12,{radio},0,{host},0,32\r\n{report:08X}"), io);
            }
        }
    }

    fn execute(&mut self, typed: &Typed, io: &mut Io) -> Result<Sequel, ErrorCode> {
        let command = typed.line.strip_prefix("AT").ok_or(ErrorCode::SYNTAX)?;
        let (name, fields) = match command.strip_prefix('D') {
            Some(number) => ("D", number),
            None => command.split_once('=').unwrap_or((command, "")),
        };
        let fields = Fields::new(fields);
        let number = |index, most: u8| {
            fields.number(index).filter(|&number: &u8| number <= most).ok_or(OUT_OF_RANGE)
        };
        let group = |index| {
            let gssi = fields.subscriber(index).map(|it| it.ssi);
            let known = self.groups.iter().find(|(_, group)| Some(group.gssi) == gssi);
            known.map(|(&id, _)| id).ok_or(OUT_OF_RANGE)
        };
        let call = self.call.as_ref().filter(|call| fields.number(0) == Some(call.instance.0));
        match name {
            "" | "+CTOM" => {}
            "E0" => self.settings.echo_is_off = true,
            "+GMI?" => self.say("+GMI: lmr-gateway", io),
            "+GMM?" => self.say("+GMM: simulated radio", io),
            "+CNUMF?" => self.say(format_args!("+CNUMF: 0,{}", self.identity), io),
            "+CTOM?" => self.say("+CTOM: 0", io),
            "+CREG?" => self.say("+CREG: 1,1,90109999", io),
            "+CSQ?" => self.say("+CSQ: 22,99", io),
            "+CTSP" => self.settings.reports_calls |= number(1, 3)? == 0 && number(0, 3)? % 3 != 0,
            "+CTGS" if self.call.is_some() => return Err(ErrorCode::WRONG_STATE),
            "+CTGS" => _ = io.record(Kind::RadioState, "the group is selected").group(group(1)?),
            "+CTSDC" => self.settings.call_priority = number(9, 15)?,
            "+CTSDS" => self.settings.message_service = number(0, STATUS_SERVICE)?,
            "+CMGS" => {
                let to = fields.subscriber(0).ok_or(OUT_OF_RANGE)?.ssi;
                return self.deliver(to, group(0).ok(), &typed.data, io);
            }
            "D" if self.call.is_none() => return Ok(Sequel::Dial(group(0)?)),
            "H" if self.call.is_some() => return Ok(Sequel::HangUp),
            "+CTXD" if call.is_some_and(|call| call.floor != Floor::Host) => {
                return Ok(Sequel::Demand(number(1, 3)?));
            }
            "+CUTXC" if call.is_some() => return Ok(Sequel::Cease),
            "D" | "H" | "+CTXD" | "+CUTXC" => return Err(ErrorCode::WRONG_STATE),
            _ => return Err(UNSUPPORTED),
        }
        Ok(Sequel::Nothing)
    }

    /// Every number that is not a group's is a radio that is switched on.
    fn deliver(
        &self,
        to: Ssi,
        group: Option<GroupId>,
        hex: &str,
        io: &mut Io,
    ) -> Result<Sequel, ErrorCode> {
        let data = octets(hex).ok_or(ErrorCode::SYNTAX)?;
        let read = match (self.settings.message_service, &data[..], Sds::parse(&data)) {
            (STATUS_SERVICE, &[high, low], _) => {
                Some((BulletinContent::Status(u16::from_be_bytes([high, low])), None))
            }
            (_, _, Sds::Text { text, receipt }) => Some((BulletinContent::Text(text), receipt)),
            (_, _, Sds::Report { .. }) => None,
            _ => return Err(UNSUPPORTED),
        };
        self.say("+CMGS: 0", io);
        let Some((content, receipt)) = read else { return Ok(Sequel::Nothing) };
        let bulletin = Bulletin::new(Some(self.host(io)), content);
        match group {
            Some(group) => io.emit(group, Event::Bulletin(bulletin)),
            None => io.post(io.talker(Identity::Tetra(to)), bulletin),
        }
        Ok(receipt.map_or(Sequel::Nothing, |receipt| Sequel::Report(to, receipt)))
    }
}
