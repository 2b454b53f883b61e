//! `type = "tetra-pei"`

use crate::SerialPort;

/// A TETRA radio on a serial port.
#[derive(Clone, Debug, PartialEq)]
pub struct PeiLink {
    /// The port that it is on.
    pub serial: SerialPort,
}
