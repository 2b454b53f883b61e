//! The `tetra-brew` link, from the wire.

mod connecting;
mod individual_sds;
mod overs;
mod played;
mod recorded;
mod short_data;
mod wire;
