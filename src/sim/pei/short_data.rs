//! How the simulated radio sends its host's messages. It behaves as a Motorola MTP3550 is reported
//! to: it takes every message with `OK`, and only later says whether it was too busy to send it.

use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::Io;
use lmr_pei::fields::octets;
use lmr_pei::record::ErrorCode;
use lmr_types::call::{Bulletin, BulletinContent, Event};
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_wire::tetra::sds::Sds;

use super::Radio;
use super::commands::{STATUS_SERVICE, UNSUPPORTED};

/// From a message's `OK` to the report on it.
const SENDING: Duration = Duration::from_millis(10);

/// The radio is busy for this long after a call has begun.
pub(super) const CALL_SIGNALLING: Duration = Duration::from_millis(100);

/// A message that the radio has taken.
pub(super) struct Transfer {
    to: Ssi,
    group: Option<GroupId>,
    /// `None` for a delivery report.
    content: Option<BulletinContent>,
    receipt: Option<[u8; 4]>,
    reference: u8,
    is_refused: bool,
    pub(super) due: Instant,
}

impl Radio {
    pub(super) fn take_message(
        &mut self,
        to: Ssi,
        group: Option<GroupId>,
        hex: &str,
        io: &mut Io,
    ) -> Result<(), ErrorCode> {
        let data = octets(hex).ok_or(ErrorCode::SYNTAX)?;
        let (content, receipt, reference) =
            match (self.settings.message_service, &data[..], Sds::parse(&data)) {
                (STATUS_SERVICE, &[high, low], _) => {
                    (Some(BulletinContent::Status(u16::from_be_bytes([high, low]))), None, 0)
                }
                (_, &[_, _, reference, ..], Sds::Text { text, receipt }) => {
                    (Some(BulletinContent::Text(text)), receipt, reference)
                }
                (_, _, Sds::Report { reference, .. }) => (None, None, reference),
                _ => return Err(UNSUPPORTED),
            };
        if self.transfer.is_some() {
            return Err(ErrorCode::BUSY);
        }
        self.say("+CMGS: 0", io);
        let (is_refused, due) = (io.now < self.busy_until, io.now + SENDING);
        self.transfer = Some(Transfer { to, group, content, receipt, reference, is_refused, due });
        Ok(())
    }

    /// A refusal comes at the worst moment: between the next command and its answer.
    pub(super) fn refuse_message(&mut self, io: &mut Io) {
        if let Some(Transfer { reference, .. }) = self.transfer.take_if(|it| it.is_refused) {
            self.say(format_args!("+CME ERROR: {}", ErrorCode::BUSY.0), io);
            self.say(format_args!("+CMGS: 0,5,{reference}"), io);
        }
    }

    /// Every number that is not a group's is a radio that is switched on.
    pub(super) fn send_message(&mut self, io: &mut Io) {
        if self.transfer.as_ref().is_none_or(|it| io.now < it.due) {
            return;
        }
        self.refuse_message(io);
        let Some(Transfer { to, group, content, receipt, reference, .. }) = self.transfer.take()
        else {
            return;
        };
        self.say(format_args!("+CMGS: 0,4,{reference}"), io);
        let Some(content) = content else { return };
        let bulletin = Bulletin::new(Some(self.host(io)), content);
        match group {
            Some(group) => io.emit(group, Event::Bulletin(bulletin)),
            None => io.post(io.talker(Identity::Tetra(to)), bulletin),
        }
        if let Some(receipt) = receipt.filter(|_| self.settings.reports_texts) {
            let (host, report) = (self.identity, u32::from_be_bytes(receipt));
            self.say(format_args!("+CTSDSR: 12,{to},0,{host},0,32\r\n{report:08X}"), io);
        }
    }
}
