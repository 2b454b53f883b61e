//! The `p25-issi` link, from the wire.

mod calls;
mod captures;
mod emergency;
mod encryption;
mod floor;
mod homes;
mod identity;
mod mutation;
mod negotiation;
mod quirks;
mod recovery;
mod registration;
mod rfss;
mod unit_calls;
mod voice;
mod wire;
