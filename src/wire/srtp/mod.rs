//! SRTP and SRTCP (RFC 3711), with keys that are exchanged in SDP (RFC 4568).
//!
//! Links never see a protected packet or a key of ours. Each media port of an SRTP link has a
//! [`SrtpContext`], which everything passes on its way in or out.

mod cipher;
mod sdes;
mod srtp_context;
#[cfg(test)]
mod tests;

pub use self::cipher::{Opener, SrtpError};
pub use self::sdes::{Crypto, MasterKey, SUITE};
pub use self::srtp_context::SrtpContext;
