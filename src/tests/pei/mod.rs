//! The link, from the wire.
