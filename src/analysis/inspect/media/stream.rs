//! One RTP stream: its counts, its codecs, and the way of its packets to the spurts.

use std::collections::VecDeque;
use std::io;

use lmr_capture::reader::{Datagram, Weight};
use lmr_wire::p25::payload::{PacketType, Payload, Tsn};

use super::content::Content;
use super::encoding::{CodecChoice, Encoding};
use super::format::{Format, Label};
use super::jitter::Jitter;
use super::sequence::{Place, Sequence};
use super::series::Series;
use super::setting::Setting;
use super::{Key, Packet, StreamContext, recognise};
use crate::inspect::findings::{self, CallId, Protocol, Tally};
use crate::inspect::spurts::{Context, Heard, Listener, Spurts};
use crate::inspect::{Time, words};

/// How many payloads are looked at before a codec is settled on.
const SAMPLE: usize = 6;

/// In bytes. A stream that has shown nothing telling by then is settled on all the same.
const MOST_HELD: usize = 8 * 1024;

/// Packets of any further payload type are counted, but not read.
const MOST_FORMATS: usize = 16;

pub(super) struct Stream {
    id: usize,
    key: Key,
    first_call: Option<CallId>,
    /// The earliest and the latest stamp.
    span: Option<(Time, Time)>,
    /// The stamp of the packet that came last.
    latest: Time,
    packets: u64,
    formats: Vec<Format>,
    sequence: Sequence,
    jitter: Jitter,
    malformed: u64,
    contents: Tally,
    series: Option<Series>,
    spurts_begun: u32,
    awake: Option<Box<ActiveState>>,
}

/// What a stream needs only while its packets are coming.
struct ActiveState {
    setting: Setting,
    /// Packets that wait for enough of their kind to show their codec, and those behind them.
    held: VecDeque<Arrival<'static>>,
    /// The spurts whose ISSI voice has begun and not ended.
    voiced: Vec<Tsn>,
    listener: Listener,
}

/// A packet, with what was known when it came.
struct Arrival<'a> {
    packet: Packet<'a>,
    place: Place,
    label: Label,
    is_srtp: bool,
    context: Context,
}

impl Stream {
    pub(super) fn new(id: usize, key: Key, now: Time, is_plotted: bool) -> Self {
        Self {
            id,
            key,
            first_call: None,
            span: None,
            latest: now,
            packets: 0,
            formats: Vec::with_capacity(1),
            sequence: Sequence::default(),
            jitter: Jitter::default(),
            malformed: 0,
            contents: Tally::default(),
            series: is_plotted.then(Series::default),
            spurts_begun: 0,
            awake: None,
        }
    }

    pub(super) fn is_awake(&self) -> bool {
        self.awake.is_some()
    }

    pub(super) fn latest(&self) -> Time {
        self.latest
    }

    pub(super) fn take(
        &mut self,
        packet: Packet,
        datagram: &Datagram,
        flags: &[CodecChoice],
        around: &mut StreamContext,
    ) -> io::Result<()> {
        let mut awake = self.awake.take().unwrap_or_else(|| self.wake(around));
        let arrival = self.count(packet, &mut awake.setting, flags, around);
        if arrival.label.is_issi(&arrival.packet) {
            // Its floor control is answered in another stream, so it cannot be held back.
            self.release(&mut awake, 0, flags, around.spurts)?;
            self.settle(&arrival.label, &[&arrival.packet], flags);
        }
        if awake.held.is_empty() && self.is_settled(&arrival.label) {
            let place = arrival.place;
            if let Some(heard) = self.read(arrival) {
                if let Content::Issi(payload) = &heard.content {
                    self.follow_ptt(&mut awake, heard.time, payload, datagram, around);
                }
                awake.listener.take(place, heard, around.spurts)?;
            }
        } else {
            let Arrival { packet, place, label, is_srtp, context } = arrival;
            let packet = packet.into_owned();
            awake.held.push_back(Arrival { packet, place, label, is_srtp, context });
            self.release(&mut awake, MOST_HELD, flags, around.spurts)?;
        }
        self.awake = Some(awake);
        Ok(())
    }

    fn wake(&self, around: &StreamContext) -> Box<ActiveState> {
        Box::new(ActiveState {
            setting: Setting::of(self.key, around.endpoints, around.calls),
            held: VecDeque::new(),
            voiced: Vec::new(),
            listener: Listener::new(self.id, self.key, self.spurts_begun),
        })
    }

    /// Ends its spurts and keeps only its counts.
    pub(super) fn sleep(&mut self, flags: &[CodecChoice], spurts: &mut Spurts) -> io::Result<()> {
        if let Some(mut awake) = self.awake.take() {
            self.release(&mut awake, 0, flags, spurts)?;
            self.spurts_begun = awake.listener.finish(spurts)?;
        }
        Ok(())
    }

    /// Does all that needs no codec.
    fn count<'a>(
        &mut self,
        packet: Packet<'a>,
        setting: &mut Setting,
        flags: &[CodecChoice],
        around: &StreamContext,
    ) -> Arrival<'a> {
        let (now, call) = (packet.time, setting.call);
        if setting.edition != around.endpoints.edition() {
            *setting = Setting::of(self.key, around.endpoints, around.calls);
        }
        let label = setting.label(packet.payload_type, around.endpoints, flags);
        // The ISSI's SSRCs are fixed, so the next call on a port carries on in the same stream.
        if call.is_some() && call != setting.call && label.is_issi(&packet) {
            self.sequence.restart();
        }
        self.first_call = self.first_call.or(setting.call);
        self.span =
            Some(self.span.map_or((now, now), |(start, end)| (start.min(now), end.max(now))));
        self.latest = now;
        self.packets += 1;
        Arrival {
            place: self.sequence.take(now, packet.sequence, packet.timestamp),
            packet,
            label,
            is_srtp: setting.is_srtp,
            context: setting.context(now, &around.floor.turns),
        }
    }

    fn is_settled(&self, label: &Label) -> bool {
        self.formats.len() == MOST_FORMATS || self.formats.iter().any(|it| it.label == *label)
    }

    fn settle(&mut self, label: &Label, sample: &[&Packet], flags: &[CodecChoice]) {
        if !self.is_settled(label) {
            self.formats.push(Format::settle(label.clone(), sample, flags));
        }
    }

    /// Passes on the held packets whose codec is known, and more until the rest fit in `room`.
    fn release(
        &mut self,
        ActiveState { held, listener, .. }: &mut ActiveState,
        room: usize,
        flags: &[CodecChoice],
        spurts: &mut Spurts,
    ) -> io::Result<()> {
        while let Some(Arrival { label, .. }) = held.front() {
            if !self.is_settled(label) {
                let alike =
                    held.iter().filter(|it| it.label == *label && it.place != Place::Duplicate);
                let sample: Vec<_> = alike.map(|arrival| &arrival.packet).collect();
                let payloads = sample.iter().filter_map(|packet| packet.payload.as_deref());
                if payloads.filter(|payload| recognise::is_telling(payload)).count() < SAMPLE
                    && held.iter().map(|arrival| arrival.packet.weight()).sum::<usize>() <= room
                {
                    break;
                }
                self.settle(label, &sample, flags);
            }
            if let Some((place, Some(heard))) = held.pop_front().map(|it| (it.place, self.read(it)))
            {
                listener.take(place, heard, spurts)?;
            }
        }
        Ok(())
    }

    /// Does the counting that needs the codec. A duplicate goes no further.
    fn read(&mut self, arrival: Arrival) -> Option<Heard> {
        let Arrival { packet, place, label, is_srtp, context } = arrival;
        let Some(format) = self.formats.iter_mut().find(|format| format.label == label) else {
            self.contents.add("unread");
            return None;
        };
        format.packets += 1;
        if place == Place::Duplicate {
            return None;
        }
        let content = format.read(&packet, is_srtp);
        content.count_in(&mut self.contents);
        self.malformed += u64::from(matches!(content, Content::Malformed));
        let variation = match (&content, format.encoding.clock()) {
            (Content::Issi(payload), _) => self.jitter.take_issi(packet.time, place, payload),
            (_, clock) => clock.and_then(|clock| self.jitter.take(&packet, place, clock)),
        };
        if let Some(series) = &mut self.series {
            series.add(packet.time, place, variation);
        }
        Some(Heard { time: packet.time, timestamp: packet.timestamp, content, context })
    }

    /// Tells the floor of an ISSI packet, and the ladder unless it is more of the same.
    fn follow_ptt(
        &self,
        ActiveState { setting, voiced, .. }: &mut ActiveState,
        now: Time,
        payload: &Payload,
        datagram: &Datagram,
        around: &mut StreamContext,
    ) {
        around.floor.take_issi(now, self.key.ends, setting.call, payload);
        match payload.packet_type {
            PacketType::Heartbeat | PacketType::HeartbeatQuery => return,
            PacketType::Progress if voiced.contains(&payload.tsn) => return,
            PacketType::Progress => voiced.push(payload.tsn),
            PacketType::End => voiced.retain(|&tsn| tsn != payload.tsn),
            _ => {}
        }
        let describe = || (setting.call, words::issi_label(payload));
        around.ladder.add(now, datagram, Protocol::Issi, describe);
    }

    pub(super) fn into_finding(self) -> findings::Stream {
        let (start, end) = self.span.unwrap_or((self.latest, self.latest));
        let weight = |it: &&Format| (!matches!(it.encoding, Encoding::Aside(_)), it.packets);
        let main = self.formats.iter().max_by_key(weight);
        let (jitter_ms, max_jitter_ms) = self.jitter.summary().unzip();
        findings::Stream {
            id: self.id,
            src: self.key.ends.0,
            dst: self.key.ends.1,
            ssrc: self.key.ssrc,
            call: self.first_call,
            codec: main.map_or(&Encoding::Unknown, |format| &format.encoding).name(),
            start,
            end,
            packets: self.packets,
            duplicates: self.sequence.duplicates,
            missing: self.sequence.missing,
            reordered: self.sequence.reordered,
            restarts: self.sequence.runs.saturating_sub(1),
            malformed: self.malformed,
            jitter_ms,
            max_jitter_ms,
            payload_types: self.formats.into_iter().map(Format::into_finding).collect(),
            contents: self.contents,
            series: self.series.map(|series| series.samples).unwrap_or_default(),
        }
    }
}
