//! Hands each packet of a stream to the spurt that it belongs to.

use std::io;

use lmr_wire::p25::payload::{PacketType, Payload};

use super::issi::IssiSpurt;
use super::order::Order;
use super::plain::PlainSpurt;
use super::{Heard, Numbering, Spurts};
use crate::inspect::media::{Content, Key, Place};

/// ISSI spurts on one leg at one time: the winner, losing audio, and requests that wait.
const MOST_AT_ONCE: usize = 8;

pub(crate) struct Listener {
    numbering: Numbering,
    order: Order<Heard>,
    plain: Option<PlainSpurt>,
    issi: Vec<IssiSpurt>,
}

impl Listener {
    /// `begun` is how many spurts the stream has had.
    pub(crate) fn new(stream: usize, key: Key, begun: u32) -> Self {
        let (order, plain, issi) = Default::default();
        Self { numbering: Numbering { stream, key, begun }, order, plain, issi }
    }

    pub(crate) fn take(&mut self, place: Place, heard: Heard, to: &mut Spurts) -> io::Result<()> {
        if let Some(heard) = self.order.push(place, heard) {
            self.hear(&heard, 0, to)?;
        }
        while let Some((heard, lost)) = self.order.pop_due() {
            self.hear(&heard, lost, to)?;
        }
        Ok(())
    }

    /// Returns how many spurts the stream has had.
    pub(crate) fn finish(mut self, spurts: &mut Spurts) -> io::Result<u32> {
        while let Some((heard, lost)) = self.order.pop() {
            self.hear(&heard, lost, spurts)?;
        }
        self.plain.into_iter().try_for_each(|spurt| spurt.end(spurts))?;
        self.issi.into_iter().try_for_each(|spurt| spurt.end(spurts))?;
        Ok(self.numbering.begun)
    }

    fn hear(&mut self, heard: &Heard, lost: u64, spurts: &mut Spurts) -> io::Result<()> {
        let lost = lost + u64::from(matches!(heard.content, Content::Malformed));
        self.plain.iter_mut().for_each(|spurt| spurt.note_loss(lost));
        self.issi.iter_mut().for_each(|spurt| spurt.note_loss(lost));
        match &heard.content {
            Content::Malformed | Content::NoSpeech => Ok(()),
            Content::Issi(payload) => self.hear_issi(heard, payload, spurts),
            _ => self.hear_plain(heard, spurts),
        }
    }

    fn hear_plain(&mut self, heard: &Heard, spurts: &mut Spurts) -> io::Result<()> {
        if let Some(over) = self.plain.take_if(|spurt| !spurt.goes_on_with(heard)) {
            over.end(spurts)?;
        }
        if self.plain.is_none() {
            self.plain = PlainSpurt::begin(heard, &mut self.numbering, spurts);
        }
        self.plain.as_mut().map_or(Ok(()), |spurt| spurt.take(heard, &mut spurts.audio_output))
    }

    fn hear_issi(&mut self, heard: &Heard, payload: &Payload, to: &mut Spurts) -> io::Result<()> {
        for over in self.issi.extract_if(.., |spurt| spurt.is_over_at(heard)) {
            over.end(to)?;
        }
        let known = self.issi.iter().position(|spurt| spurt.tsn == payload.tsn);
        let index = match (payload.packet_type, known) {
            (PacketType::Request | PacketType::Start | PacketType::Progress, None) => {
                if self.issi.len() == MOST_AT_ONCE {
                    self.issi.remove(0).end(to)?;
                }
                self.issi.push(IssiSpurt::new(heard, payload.tsn));
                self.issi.len() - 1
            }
            (
                PacketType::Request | PacketType::Start | PacketType::Progress | PacketType::End,
                Some(index),
            ) => index,
            // The rest are heartbeats, or about a spurt that goes the other way.
            _ => return Ok(()),
        };
        self.issi[index].take(heard, payload, &mut self.numbering, to)?;
        if payload.packet_type == PacketType::End {
            self.issi.remove(index).end(to)
        } else {
            Ok(())
        }
    }
}
