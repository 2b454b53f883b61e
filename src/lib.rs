//! An interworking gateway between 3GPP MCPTT and land mobile radio.

mod clock;
mod net;
mod sip;
