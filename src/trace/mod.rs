//! Captures and recordings.

pub(crate) mod capture;
pub(crate) mod expect;
pub(crate) mod inspect;
pub(crate) mod overs;
mod recording;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod serial_log;
pub(crate) mod tap;
mod writer;

pub(crate) use self::recording::Recording;
pub(crate) use self::writer::CaptureWriter;
