//! `type = "p25-v24"`

use crate::SerialPort;

/// A P25 station behind a V.24 adapter.
#[derive(Clone, Debug, PartialEq)]
pub struct V24Link {
    /// The port that it is on.
    pub serial: SerialPort,
}
