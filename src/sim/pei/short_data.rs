//! How the simulated radio sends its host's messages. It behaves as a Motorola MTP3550 is reported
//! to: it takes every message with `OK`, and only later says whether it was too busy to send it.

use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_pei::fields::octets;
use lmr_pei::record::ErrorCode;
use lmr_types::call::{Event, ShortMessage, ShortMessageContent};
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
    content: Option<ShortMessageContent>,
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
        cx: &mut LinkContext,
    ) -> Result<(), ErrorCode> {
        let data = octets(hex).ok_or(ErrorCode::SYNTAX)?;
        let (content, receipt, reference) =
            match (self.settings.message_service, &data[..], Sds::parse(&data)) {
                (STATUS_SERVICE, &[high, low], _) => {
                    (Some(ShortMessageContent::Status(u16::from_be_bytes([high, low]))), None, 0)
                }
                (_, &[_, _, reference, ..], Sds::Text { text, receipt }) => {
                    (Some(ShortMessageContent::Text(text)), receipt, reference)
                }
                (_, _, Sds::Report { reference, .. }) => (None, None, reference),
                _ => return Err(UNSUPPORTED),
            };
        if self.transfer.is_some() {
            return Err(ErrorCode::BUSY);
        }
        self.say("+CMGS: 0", cx);
        let (is_refused, due) = (cx.now < self.busy_until, cx.now + SENDING);
        self.transfer = Some(Transfer { to, group, content, receipt, reference, is_refused, due });
        Ok(())
    }

    /// A refusal comes at the worst moment: between the next command and its answer.
    pub(super) fn refuse_message(&mut self, cx: &mut LinkContext) {
        if let Some(Transfer { reference, .. }) = self.transfer.take_if(|it| it.is_refused) {
            self.say(format_args!("+CME ERROR: {}", ErrorCode::BUSY.0), cx);
            self.say(format_args!("+CMGS: 0,5,{reference}"), cx);
        }
    }

    /// Every number that is not a group's is a radio that is switched on.
    pub(super) fn send_message(&mut self, cx: &mut LinkContext) {
        if self.transfer.as_ref().is_none_or(|it| cx.now < it.due) {
            return;
        }
        self.refuse_message(cx);
        let Some(Transfer { to, group, content, receipt, reference, .. }) = self.transfer.take()
        else {
            return;
        };
        self.say(format_args!("+CMGS: 0,4,{reference}"), cx);
        let Some(content) = content else { return };
        let short_message = ShortMessage::new(Some(self.host(cx)), content);
        match group {
            Some(group) => cx.emit(group, Event::ShortMessage(short_message)),
            None => cx.route_short_message(cx.talker(Identity::Tetra(to)), short_message),
        }
        if let Some(receipt) = receipt.filter(|_| self.settings.reports_texts) {
            let (host, report) = (self.identity, u32::from_be_bytes(receipt));
            self.say(format_args!("+CTSDSR: 12,{to},0,{host},0,32\r\n{report:08X}"), cx);
        }
    }
}
