//! How the simulated radio answers its host.

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_pei::fields::Fields;
use lmr_pei::record::{Cause, ErrorCode};
use lmr_types::journal::Kind;

use super::terminal::CommandLine;
use super::{Floor, Radio};

pub(super) const UNSUPPORTED: ErrorCode = ErrorCode(4);
const OUT_OF_RANGE: ErrorCode = ErrorCode(34);
pub(super) const STATUS_SERVICE: u8 = 13;
const TEXT_PROTOCOL: u8 = 130;

/// What the host has set. A real radio forgets it at power-up.
#[derive(Default)]
pub(super) struct Settings {
    echo_is_off: bool,
    pub(super) reports_calls: bool,
    pub(super) reports_texts: bool,
    call_priority: u8,
    pub(super) message_service: u8,
}

/// What is left to do once `OK` has been said.
enum FollowUp {
    Nothing,
    Dial(GroupId),
    Demand(u8),
    Cease,
    HangUp,
}

impl Radio {
    pub(super) fn obey(&mut self, typed: &CommandLine, cx: &mut LinkContext) {
        if !self.settings.echo_is_off {
            self.pipe.inspect(|&pipe| cx.write(pipe, format!("{}\r", typed.line)));
        }
        self.refuse_message(cx);
        let sequel = match self.execute(typed, cx) {
            Ok(sequel) => sequel,
            Err(code) => return self.say(format_args!("+CME ERROR: {}", code.0), cx),
        };
        self.say("OK", cx);
        match sequel {
            FollowUp::Nothing => {}
            FollowUp::Dial(group) => self.host_dials(group, self.settings.call_priority, cx),
            FollowUp::Demand(priority) => self.host_demands(priority, cx),
            FollowUp::Cease => self.host_ceases(cx),
            FollowUp::HangUp => self.release(Cause::USER_REQUEST, cx),
        }
    }

    fn execute(
        &mut self,
        typed: &CommandLine,
        cx: &mut LinkContext,
    ) -> Result<FollowUp, ErrorCode> {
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
            "+GMI?" => self.say("+GMI: lmr-gateway", cx),
            "+GMM?" => self.say("+GMM: simulated radio", cx),
            "+CNUMF?" => self.say(format_args!("+CNUMF: 0,{}", self.identity), cx),
            "+CTOM?" => self.say("+CTOM: 0", cx),
            "+CREG?" => self.say("+CREG: 1,1,90109999", cx),
            "+CSQ?" => self.say("+CSQ: 22,99", cx),
            "+CTSP" => match (number(0, 3)?, number(1, 3)?, fields.number(2)) {
                // It gives a service to its user or to its host, but not to both.
                (2, ..) => return Err(ErrorCode::WRONG_STATE),
                (profile, 0, _) => self.settings.reports_calls = profile == 1,
                (profile, 3, Some(TEXT_PROTOCOL)) => self.settings.reports_texts = profile == 1,
                _ => {}
            },
            "+CTGS" if self.call.is_some() => return Err(ErrorCode::WRONG_STATE),
            "+CTGS" => _ = cx.record(Kind::RadioState, "the group is selected").group(group(1)?),
            "+CTSDC" => self.settings.call_priority = number(9, 15)?,
            "+CTSDS" if fields.number(4) == Some(1) && !self.can_encrypt => {
                return Err(UNSUPPORTED);
            }
            "+CTSDS" => self.settings.message_service = number(0, STATUS_SERVICE)?,
            "+CMGS" => {
                let to = fields.subscriber(0).ok_or(OUT_OF_RANGE)?.ssi;
                let group = group(0).ok();
                self.take_message(to, group, &typed.data, cx)?;
            }
            "D" if self.call.is_none() => return Ok(FollowUp::Dial(group(0)?)),
            "H" if self.call.is_some() => return Ok(FollowUp::HangUp),
            "+CTXD" if call.is_some_and(|call| call.floor != Floor::Host) => {
                return Ok(FollowUp::Demand(number(1, 3)?));
            }
            "+CUTXC" if call.is_some() => return Ok(FollowUp::Cease),
            "D" | "H" | "+CTXD" | "+CUTXC" => return Err(ErrorCode::WRONG_STATE),
            _ => return Err(UNSUPPORTED),
        }
        Ok(FollowUp::Nothing)
    }
}
