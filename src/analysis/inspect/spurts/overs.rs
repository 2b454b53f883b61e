//! Lists the overs and short data of Brew connections and serial ports.

use std::collections::BTreeMap;
use std::io;

use lmr_capture::reader::{Carrier, Datagram, name_of};
use lmr_capture::serial_log::Dialect;

use super::Spurts;
use super::recorder::Recorder;
use crate::inspect::findings::{Findings, Notice, Over, Protocol, Text};
use crate::inspect::ladder::Ladder;
use crate::inspect::listing::Listing;
use crate::inspect::{Time, words};
use crate::overs::{Label, LineMonitor, Observation, OverId};

/// Overs that are recorded at once. Each has a file open.
const MOST_RECORDERS: usize = 256;

#[derive(Default)]
pub(crate) struct Overs {
    line_monitor: LineMonitor,
    overs: Listing<Over, 100_000>,
    notices: Listing<Notice, 100_000>,
    /// Places in `overs`.
    open: BTreeMap<OverId, usize>,
    recorders: BTreeMap<OverId, Recorder>,
}

/// P25 writes its numbers in hex, and TETRA in decimal.
fn number(protocol: Protocol, value: Option<u32>, hex_digits: usize) -> Option<Text> {
    value.map(|it| {
        if protocol == Protocol::V24 { format!("{it:0hex_digits$x}") } else { it.to_string() }
            .into()
    })
}

impl Overs {
    pub(crate) fn take(
        &mut self,
        now: Time,
        datagram: &Datagram,
        (spurts, ladder, findings): (&mut Spurts, &mut Ladder, &mut Findings),
    ) -> io::Result<()> {
        let protocol = match datagram.carrier {
            Carrier::Serial(Dialect::Pei, _) => Protocol::Pei,
            Carrier::Serial(Dialect::V24, _) => Protocol::V24,
            Carrier::Brew { .. } | Carrier::Ip => Protocol::Brew,
        };
        for observation in self.line_monitor.watch(datagram) {
            match observation {
                Observation::Message(kind, about) => {
                    findings.link_messages.add(kind);
                    about.inspect(|it| {
                        ladder.add(now, datagram, protocol, || {
                            (None, words::printable(it).to_string())
                        })
                    });
                }
                Observation::Notice { from, to, what, emergency } => {
                    let (from, to, what) = (
                        number(protocol, from, 6),
                        number(protocol, to, 4),
                        words::printable(what),
                    );
                    self.notices.push(Notice { protocol, time: now, from, to, what, emergency });
                }
                Observation::Over(id, label) => self.label(id, label, (now, protocol), datagram),
                Observation::Voice(id, frame) => {
                    let Some(&index) = self.open.get(&id) else { continue };
                    let over = &mut self.overs[index];
                    let is_first = over.frames == 0 && self.recorders.len() < MOST_RECORDERS;
                    if let Some(codec) = frame.as_ref().map(|it| it.codec()).filter(|_| is_first) {
                        let name = format!("over-{:03}.wav", index + 1);
                        self.recorders
                            .extend(spurts.audio_output.recorder(&name, codec).map(|it| (id, it)));
                    }
                    (over.frames, over.end) = (over.frames + 1, now);
                    if let Some(recorder) = self.recorders.get_mut(&id) {
                        recorder.play(frame.as_ref(), &mut spurts.audio_output)?;
                    }
                }
                Observation::End(id, why) => self.end(id, Some((now, why)), spurts)?,
            }
        }
        Ok(())
    }

    fn label(
        &mut self,
        id: OverId,
        label: Label,
        (now, protocol): (Time, Protocol),
        on: &Datagram,
    ) {
        let (src, dst) = if label.is_reverse { (on.dst, on.src) } else { (on.src, on.dst) };
        let new = || {
            let (src, dst) = (name_of(src).into(), name_of(dst).into());
            let (group, talker, priority, emergency, encrypted, frames, ending, wav, audio) =
                Default::default();
            Over {
                protocol,
                src,
                dst,
                start: now,
                end: now,
                group,
                talker,
                priority,
                emergency,
                encrypted,
                frames,
                ending,
                wav,
                audio,
            }
        };
        let Some(index) = self.open.get(&id).copied().or_else(|| self.overs.push(new())) else {
            return;
        };
        self.open.insert(id, index);
        let over = &mut self.overs[index];
        (over.group, over.talker) =
            (number(protocol, label.group, 4), number(protocol, label.talker, 6));
        (over.priority, over.end) = (label.priority, now);
        over.emergency |= label.emergency;
        over.encrypted |= label.encrypted;
    }

    fn end(
        &mut self,
        id: OverId,
        ending: Option<(Time, String)>,
        spurts: &mut Spurts,
    ) -> io::Result<()> {
        let Some(over) = self.open.remove(&id).map(|index| &mut self.overs[index]) else {
            return Ok(());
        };
        if let Some((time, why)) = ending {
            // Only a PEI's overs have no frames to say how long they lasted.
            over.end = if over.protocol == Protocol::Pei { time } else { over.end };
            over.ending = Some(words::printable(why));
        }
        match self.recorders.remove(&id) {
            Some(recorder) if over.encrypted => recorder.discard(&mut spurts.audio_output)?,
            Some(recorder) => (over.wav, over.audio) = recorder.finish(&mut spurts.audio_output)?,
            None => {}
        }
        Ok(())
    }

    pub(crate) fn finish(mut self, spurts: &mut Spurts, findings: &mut Findings) -> io::Result<()> {
        while let Some((&id, _)) = self.open.first_key_value() {
            self.end(id, None, spurts)?;
        }
        findings.overs = self.overs.finish("overs", &mut findings.warnings);
        findings.notices = self.notices.finish("short messages", &mut findings.warnings);
        if let count @ 1.. = self.line_monitor.unfollowed {
            findings
                .warnings
                .push(format!("too many Brew connections at once; messages not followed: {count}"));
        }
        Ok(())
    }
}
