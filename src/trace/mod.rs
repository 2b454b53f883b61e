//! Captures and recordings.

pub(crate) mod expect;
pub(crate) mod inspect;
pub(crate) mod overs;
pub(crate) mod replay;
pub(crate) mod report;
