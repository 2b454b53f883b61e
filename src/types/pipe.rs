//! Byte streams as the state machines see them: serial ports, TCP connections and sound.
//!
//! A link asks for a pipe and is told later that it opened, or why it did not. The link does any
//! retrying, so that retries also run in virtual time.

use std::net::SocketAddr;
use std::path::PathBuf;

use bytes::Bytes;
use gateway_config::{LinkId, SerialPort, TlsIdentity, TlsTrust};

use crate::clock::Instant;

/// An ID is never reused, so a late event for a closed pipe can be recognised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PipeId {
    pub link: LinkId,
    pub serial: u64,
    /// 0, or counts the connections that a listening pipe has accepted.
    pub child: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Endpoint {
    Serial(SerialPort),
    /// A simulator's end of a serial port: a pseudo-terminal, linked from this path.
    Pty(PathBuf),
    /// Each write is one UDP datagram to `remote`, and each read one from its IP address.
    Datagram {
        local: SocketAddr,
        remote: SocketAddr,
    },
    /// An ALSA device, both ways: 8 kHz mono, 16 bits, little-endian. An empty read says that the
    /// card ran over or ran dry, so that some sound was lost.
    Sound {
        device: String,
    },
    Connect {
        host: String,
        port: u16,
        tls: Option<TlsTrust>,
    },
    /// Carries nothing itself. Each connection is [`PipeEvent::Accepted`] as a pipe of its own.
    Listen {
        address: SocketAddr,
        tls: Option<TlsIdentity>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum PipeCommand {
    Open(Endpoint),
    Write(Bytes),
    /// What has been written is still sent. No event follows.
    Close,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PipeEvent {
    Opened,
    /// This pipe is a new connection from there, and is open.
    Accepted(SocketAddr),
    /// A stream's bytes come in pieces of any size.
    Data(Bytes),
    /// It could not be opened, or it broke, for this reason. Nothing follows.
    Closed(String),
}

/// Bytes on one of the gateway's pipes.
#[derive(Clone)]
pub struct StreamData {
    pub at: Instant,
    pub pipe: PipeId,
    pub outgoing: bool,
    pub bytes: Bytes,
}
