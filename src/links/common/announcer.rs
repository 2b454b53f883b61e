//! The gateway's own link, which has no outside system and plays announcements to groups.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use codecs::amr_wb::Mode;
use codecs::{Codec, Codecs, Format, Frame, Pcm};
use gateway_config::{CallTypeId, GroupId};
use lmr_types::call::{
    Command, Departure, Duplex, Event, FloorRequest, FloorResponse, Offer, PartyId,
    QueueingCapability, Reception, TalkId, TalkerPriority,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;

use super::{Link, LinkContext};

const FORMAT: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };

/// How long the other legs get to come up before the first word.
const CONFIRM_WITHIN: Duration = Duration::from_secs(3);

/// Encoded speech that is ready to be played.
#[derive(Clone, Default)]
pub struct AudioClip(Arc<[Frame]>);

impl AudioClip {
    /// Encodes the speech, which is slow. Do not call this on the gateway's thread.
    pub fn of(speech: &Pcm) -> Self {
        let mut frames = Vec::new();
        if let Some(mut encoder) = Codecs::default().encoder(FORMAT) {
            encoder.encode(speech, &mut frames);
            encoder.flush(&mut frames);
        }
        Self(frames.into())
    }

    /// "Railway emergency alert", twice, made as the simulators' clips are.
    pub fn prompt() -> Self {
        let frames = codecs::file::read_frames(Codec::AmrWb, include_bytes!("prompt.awb"));
        Self(frames.expect("the built-in prompt is whole").into())
    }

    /// "This is a test call from the gateway. No action is needed.", made in the same way. This
    /// encodes the clip again, so do not call it on the gateway's thread.
    pub fn test_call() -> Self {
        let frames = codecs::file::read_frames(Codec::AmrWb, include_bytes!("test-call.awb"));
        let mut decoder = Codecs::default().decoder(Codec::AmrWb).expect("AMR-WB is built in");
        let frames = frames.expect("the built-in clip is whole");
        let samples = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
        Self::of(&Pcm { rate: Codec::AmrWb.sample_rate(), samples })
    }
}

/// A clip to play to a group. An empty clip without `stays` cancels the previous announcement.
pub struct Announcement {
    pub group: GroupId,
    pub call_type: CallTypeId,
    pub talker: Option<Talker>,
    pub audio: AudioClip,
    /// It does not hang up afterwards, so the call lasts until nobody has talked for the hang time.
    pub stays: bool,
}

struct Playout {
    party: PartyId,
    announcement: Announcement,
    /// Present until the whole clip has been played.
    talk: Option<TalkId>,
    /// While it has the floor: the next frame, and when that is due.
    next: Option<(usize, Instant)>,
}

#[derive(Default)]
pub(crate) struct Announcer(BTreeMap<GroupId, Playout>);

impl Link for Announcer {
    fn announce(&mut self, announcement: Announcement, cx: &mut LinkContext) {
        let Announcement { group, call_type, ref talker, ref audio, stays } = announcement;
        if audio.0.is_empty() && !stays {
            return self.hang_up(group, cx);
        }
        let old = self.0.remove(&group);
        let party = old.as_ref().map(|it| it.party).unwrap_or_else(|| {
            let (party, caller, signalled_type) = (cx.new_party(), talker.clone(), Some(call_type));
            let confirm_within = (!audio.0.is_empty()).then_some(CONFIRM_WITHIN);
            let offer = Offer {
                party,
                caller,
                signalled_type,
                is_system: false,
                is_home: false,
                confirm_within,
            };
            cx.emit(group, Event::Offered(offer));
            cx.emit(group, Event::Listening { party, reception: Some(Reception::of(FORMAT)) });
            party
        });
        // A clip that is playing, or waiting for the floor, is not restarted.
        let (mut talk, next) = old.map_or((None, None), |it| (it.talk, it.next));
        if talk.is_none() && !audio.0.is_empty() {
            let (talk, talker) = (*talk.insert(cx.new_talk(party)), talker.clone());
            let (priority, patience) =
                (TalkerPriority::ANNOUNCEMENT, QueueingCapability::StaysKeyed);
            cx.emit(
                group,
                Event::FloorRequested(FloorRequest {
                    talk,
                    talker,
                    signalled_type: None,
                    priority,
                    patience,
                    duplex: Duplex::Half,
                }),
            );
        }
        self.0.insert(group, Playout { party, announcement, talk, next });
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        let Some(playout) = self.0.get_mut(&group) else { return };
        match command {
            Command::Floor { floor_response: FloorResponse::Denied(_), .. } => {
                self.finish(group, cx)
            }
            // Having lost the floor, it starts again from the first word.
            Command::Floor { floor_response, .. } => {
                playout.next = (floor_response == FloorResponse::Granted).then_some((0, cx.now))
            }
            Command::Release(_) => _ = self.0.remove(&group),
            _ => {}
        }
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        let mut finished = Vec::new();
        for (&group, Playout { announcement, talk, next, .. }) in &mut self.0 {
            let Some((index, at)) = next.filter(|&(_, at)| at <= cx.now) else { continue };
            match announcement.audio.0.get(index).zip(*talk) {
                Some((frame, talk)) => {
                    *next = Some((index + 1, at + frame.codec().frame_duration()));
                    cx.emit(group, Event::Voice { talk, frame: Some(frame.clone()) });
                }
                None => finished.push(group),
            }
        }
        finished.into_iter().for_each(|group| self.finish(group, cx));
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest(self.0.values().map(|playout| playout.next.map(|(_, at)| at)))
    }
}

impl Announcer {
    fn finish(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(playout) = self.0.get_mut(&group) else { return };
        playout.next = None;
        playout.talk.take().inspect(|&talk| cx.emit(group, Event::TalkEnded { talk }));
        if !playout.announcement.stays {
            self.hang_up(group, cx);
        }
    }

    fn hang_up(&mut self, group: GroupId, cx: &mut LinkContext) {
        if let Some(Playout { party, .. }) = self.0.remove(&group) {
            cx.emit(group, Event::Left { party, how: Departure::HungUp });
        }
    }
}
