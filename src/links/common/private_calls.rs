//! What the links have in common for private calls.

use gateway_config::{CallTypeId, GroupId, Selector};
use lmr_types::call::{Event, LineEvent, Offer, PartyId, UNTIL_ANSWERED, line_of_link};
use lmr_types::identity::Talker;

use super::LinkContext;

/// A private call as it comes in.
pub struct Dial {
    pub party: PartyId,
    pub caller: Talker,
    pub called: Selector,
    pub signalled_type: Option<CallTypeId>,
    /// The caller's system gives out the floor.
    pub is_home: bool,
    /// The caller hears ringing. Otherwise they may be talking already, and that speech is held.
    pub awaits_answer: bool,
}

impl LinkContext<'_> {
    pub fn new_line(&mut self) -> GroupId {
        self.resources.last_serial += 1;
        line_of_link(self.resources.last_serial)
    }

    pub fn dial(&mut self, call_id: GroupId, dial: Dial) {
        let Dial { party, caller, called, signalled_type, is_home, awaits_answer } = dial;
        let called = self.directory.dialled(self.link, &caller, called);
        let (caller, confirm_within) = (Some(caller), awaits_answer.then_some(UNTIL_ANSWERED));
        let offer =
            Offer { party, caller, signalled_type, is_system: false, is_home, confirm_within };
        self.emit(call_id, Event::Line(LineEvent::Dialled { offer, called }));
    }
}
