//! Recorded speech as a WAV file.
//!
//! Spurts follow each other with a short pause, whatever the time between them was, so that two
//! who talked at once can both be understood.

use std::num::NonZeroU32;
use std::time::Duration;

use codecs::{Codec, Codecs, Decoder, Frame, Pcm, SampleRate};
use rusqlite::Connection;
use serde::Deserialize;
use utoipa::IntoParams;

use super::error::{Error, Result};
use super::frames;

/// The length of one file: 19 MB at 16 kHz. It is cut between rows, so it may be a second longer.
const PART: Duration = Duration::from_mins(10);

const PAUSE: Duration = Duration::from_millis(300);

#[derive(Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Selection {
    /// Only the spurt with this number.
    pub(super) spurt: Option<u32>,
    /// Which ten minutes of a longer recording, from 1. The header `X-Parts` says how many it has.
    #[param(value_type = Option<u32>, minimum = 1)]
    part: Option<NonZeroU32>,
}

pub(super) struct Audio {
    pub(super) wav: Vec<u8>,
    pub(super) part: u64,
    pub(super) parts: u64,
}

/// The coded speech of one part, read so that the database is free again before it is decoded.
pub(super) struct Recording {
    /// Rows of the `speech` table: the talk and its frames.
    rows: Vec<(u64, Vec<u8>)>,
    part: u64,
    parts: u64,
}

impl Recording {
    pub(super) fn read(db: &Connection, call: i64, selection: &Selection) -> Result<Self> {
        let mut index = db.prepare(
            "SELECT speech.id, talk, ms FROM
                (SELECT talk, row_number() OVER (ORDER BY id) AS spurt FROM spurts WHERE call = ?1)
                JOIN speech USING (talk)
             WHERE call = ?1 AND (?2 IS NULL OR spurt = ?2) ORDER BY spurt, speech.id",
        )?;
        let mut content = db.prepare("SELECT frames FROM speech WHERE id = ?")?;
        let part = selection.part.map_or(1, |part| part.get().into());
        let (mut rows, mut parts, mut at, mut last_talk) = (Vec::new(), 0, Duration::ZERO, None);
        for row in index.query_map((call, selection.spurt), |row| row.try_into())? {
            let (id, talk, ms): (i64, u64, u32) = row?;
            if last_talk.replace(talk).is_some_and(|last| last != talk) {
                at += PAUSE;
            }
            parts = 1 + at.as_secs() / PART.as_secs();
            if parts == part {
                rows.push((talk, content.query_row([id], |row| row.get(0))?));
            }
            at += Duration::from_millis(ms.into());
        }
        match (parts, selection.spurt) {
            (0, None) => Err(format!("call {call} has no recording")),
            (0, Some(spurt)) => Err(format!("call {call} has no recording of spurt {spurt}")),
            _ if part > parts => Err(format!("the recording ends with part {parts}")),
            _ => Ok(Self { rows, part, parts }),
        }
        .map_err(Error::NotFound)
    }

    /// At 16 kHz if any of it is wideband.
    pub(super) fn decode(&self, codecs: &Codecs) -> Result<Audio> {
        let all = self.rows.iter().flat_map(|(_, row)| frames::unpack(row).flatten());
        let rate = all.map(|frame| frame.codec().sample_rate()).max().unwrap_or(SampleRate::Narrow);
        let pause = (PAUSE.as_secs_f64() * f64::from(rate.hz())) as usize;
        let mut samples = Vec::new();
        for spurt in self.rows.chunk_by(|a, b| a.0 == b.0) {
            if !samples.is_empty() {
                samples.resize(samples.len() + pause, 0);
            }
            let frames = spurt.iter().flat_map(|(_, row)| frames::unpack(row));
            for stretch in decode_spurt(frames, codecs)? {
                samples.extend(stretch.at_rate(rate).samples);
            }
        }
        let wav = codecs::file::write_wav(&Pcm { rate, samples });
        Ok(Audio { wav, part: self.part, parts: self.parts })
    }
}

/// One stretch for each codec in turn, since a talker may change it in mid-spurt.
fn decode_spurt(frames: impl Iterator<Item = Option<Frame>>, codecs: &Codecs) -> Result<Vec<Pcm>> {
    let mut stretches = Vec::new();
    let mut current: Option<(Codec, Box<dyn Decoder>)> = None;
    for frame in frames {
        if let Some(codec) = frame.as_ref().map(Frame::codec)
            && current.as_ref().is_none_or(|(last, _)| *last != codec)
        {
            current = Some((codec, codecs.decoder(codec).ok_or(Error::NoDecoder(codec))?));
            stretches.push(Pcm { rate: codec.sample_rate(), samples: Vec::new() });
        }
        if let (Some((_, decoder)), Some(stretch)) = (&mut current, stretches.last_mut()) {
            stretch.samples.extend(match frame {
                Some(frame) => decoder.decode(&frame).samples,
                None => decoder.conceal().samples,
            });
        }
    }
    Ok(stretches)
}
