//! The `p25-issi` link, from the wire.
