//! Captures and recordings.

pub(crate) mod capture;
mod recording;
mod writer;

pub(crate) use self::recording::Recording;
pub(crate) use self::writer::CaptureWriter;
