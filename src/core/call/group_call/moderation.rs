//! Carrying out an operator's commands about the floor.

use lmr_types::call::{Denial, FloorResponse, Revocation};

use super::Call;
use crate::call::context::Context;
use crate::call::floor::FloorEntry;
use crate::call::floor_order::{FloorOrder, FloorRefusal, TalkNumber};
use crate::call::view::{FloorView, TalkView};

impl Call {
    pub(super) fn floor_view(&self) -> FloorView {
        let view = |talk: &FloorEntry| TalkView {
            number: talk.id().into(),
            link: talk.id().party.link,
            talker: talk.request.talker.clone(),
            emergency: talk.emergency,
            is_selected: talk.is_selected,
            priority: talk.request.priority.level,
            asked: talk.asked,
        };
        FloorView {
            limit: (!self.home_decides()).then_some(self.multi_talker.limit),
            talkers: self.floor.holders.iter().map(view).collect(),
            requests: self.floor.asking.iter().chain(&self.floor.queue).map(view).collect(),
        }
    }

    pub(in crate::call) fn moderate(
        &mut self,
        order: FloorOrder,
        cx: &mut Context,
    ) -> Result<(), FloorRefusal> {
        match order {
            FloorOrder::Remove(number) => self.remove_talk(number, cx)?,
            _ if self.home_decides() => return Err(FloorRefusal::HomeDecides),
            FloorOrder::Select(number) => self.select(number, cx)?,
            FloorOrder::Limit(limit) => self.set_limit(limit, "an operator", cx),
        }
        Ok(())
    }

    fn select(&mut self, number: TalkNumber, cx: &mut Context) -> Result<(), FloorRefusal> {
        let is_it = |talk: &FloorEntry| number == talk.id().into();
        if self.floor.holders.iter().any(is_it) {
            return Err(FloorRefusal::HasFloor);
        }
        let index = self.floor.queue.iter().position(is_it).ok_or(FloorRefusal::NoTalk(number))?;
        if !self.gives_out_floor() {
            return Err(FloorRefusal::NotRunning);
        }
        if self.conflicting_holders(&self.floor.queue[index]).iter().any(|holder| holder.emergency)
        {
            return Err(FloorRefusal::Emergency);
        }
        let mut talk = self.floor.queue.remove(index);
        talk.is_selected = true;
        self.take_floor(talk, "an operator selected it", cx);
        Ok(())
    }

    fn remove_talk(&mut self, number: TalkNumber, cx: &mut Context) -> Result<(), FloorRefusal> {
        let floor = &self.floor;
        let mut ids =
            floor.holders.iter().chain(&floor.asking).chain(&floor.queue).map(FloorEntry::id);
        let id = ids.find(|&id| number == id.into());
        let had_floor = floor.holders.iter().any(|talk| Some(talk.id()) == id);
        let mut talk =
            id.and_then(|id| self.floor.remove(id)).ok_or(FloorRefusal::NoTalk(number))?;

        let why = Revocation::ByOperator;
        talk.spurt.take().inspect(|&spurt| self.relay.cut_voice(spurt, &why.to_string()));
        talk.is_selected = false;
        // A denial ends a talk, and the next word of somebody who stays keyed would be a new one.
        if talk.stays_keyed() {
            self.send_floor_response(&talk, FloorResponse::Revoked(why), cx);
            self.floor.removed.push(talk);
        } else if had_floor {
            self.send_floor_response(&talk, FloorResponse::Revoked(why), cx);
            self.report_end(&talk, why, cx);
        } else {
            self.send_floor_response(&talk, FloorResponse::Denied(Denial::ByOperator), cx);
            self.report_end(&talk, Denial::ByOperator, cx);
        }
        Ok(())
    }
}
