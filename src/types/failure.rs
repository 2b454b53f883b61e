//! Why a leg failed, or a message was not delivered.
//!
//! The texts appear in the log, and some are sent to users. A variant that holds a string carries a
//! protocol's own description, which the core passes on without interpreting it.

/// Why a party was lost, or could not be called.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LegFailure {
    #[error("the link is down")]
    LinkDown,
    #[error("its answer had no SDP")]
    NoSdpAnswer,
    #[error("its heartbeats stopped")]
    HeartbeatLost,
    #[error("the peer has deregistered from the group")]
    Deregistered,
    /// The gateway has taken the link out of service.
    #[error("{0}")]
    Withdrawn(&'static str),
    /// The call could not be attempted, for lack of a port or of anybody to call.
    #[error("{0}")]
    NotAttempted(String),
    /// The peer refused the session, or the session broke.
    #[error("{0}")]
    Signalling(String),
    /// The two sides could not agree on media.
    #[error("{0}")]
    Media(String),
    /// The radio, the serial port or the connection that carries the link has failed.
    #[error("{0}")]
    Bearer(String),
}

/// Why a short message, a notice or a remote request did not reach its addressee.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DeliveryError {
    #[error("this kind of link carries no status or text")]
    NoShortData,
    #[error("this kind of link cannot send to one user")]
    NoIndividualAddressing,
    #[error("the link is out of service")]
    LinkOutOfService,
    /// The same, for a record that already names the link.
    #[error("it is out of service")]
    OutOfService,
    #[error("the gateway's link is stopping")]
    LinkStopping,
    #[error("no link has such a user")]
    UnknownUser,
    #[error("no link has such users")]
    NoDevices,
    #[error("they have no TETRA identity")]
    NoTetraIdentity,
    #[error("they have no radio here")]
    NoRadio,
    #[error("no cell has the radio")]
    NoCell,
    #[error("the radio does not have this group")]
    UnknownGroup,
    #[error("that is the gateway's own number")]
    OwnNumber,
    #[error("that is the gateway's own radio")]
    OwnRadio,
    #[error("the core would only send it back")]
    LoopThroughCore,
    #[error("the radio would only send it back")]
    LoopThroughRadio,
    #[error("more is waiting than the radio can send")]
    QueueFull,
    #[error("more is waiting than {0} can send")]
    PeerQueueFull(String),
    #[error("what is to be called has no name on the MCPTT link")]
    NoMcpttName,
    #[error("an alert is not short data")]
    AlertAsShortData,
    #[error("a text has 1 to {0} characters here")]
    TextLength(usize),
    #[error("a text has at most {0} bytes here")]
    TextSize(usize),
    #[error("the radio has sent no delivery report")]
    NoReport,
    #[error("the MCData system reports it undelivered")]
    ReportedUndelivered,
    /// The link has no working peer, or nobody to send to.
    #[error("{0}")]
    Unavailable(String),
    /// It was sent, and the far side refused it or did not answer.
    #[error("{0}")]
    Rejected(String),
    /// Names the link, for a user who has devices on several.
    #[error("{link}: {error}")]
    OnLink { link: String, error: Box<Self> },
}

impl DeliveryError {
    pub fn on_link(self, name: &str) -> Self {
        Self::OnLink { link: name.to_owned(), error: Box::new(self) }
    }
}
