//! Captures and recordings.

pub(crate) mod capture;
pub(crate) mod expect;
pub(crate) mod inspect;
mod recording;
pub(crate) mod replay;
mod writer;

pub(crate) use self::recording::Recording;
pub(crate) use self::writer::CaptureWriter;
