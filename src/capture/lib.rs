//! Reading and writing captures and serial logs.

pub mod reader;
mod recording;
pub mod serial_log;
pub mod tap;
mod writer;

pub use self::recording::Recording;
pub use self::writer::CaptureWriter;
