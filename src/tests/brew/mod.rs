//! The `tetra-brew` link, from the wire.

mod connecting;
mod letters;
mod overs;
mod recorded;
mod short_data;
mod wire;
