//! The `tetra-brew` link, from the wire.

mod connecting;
mod overs;
mod recorded;
mod short_data;
mod wire;
