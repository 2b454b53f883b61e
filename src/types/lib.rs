//! The types that the core and the links share. Neither depends on the other.

pub mod call;
pub mod clock;
pub mod directory;
pub mod failure;
pub mod identity;
pub mod journal;
pub mod markup;
pub mod net;
pub mod pipe;
pub mod railway;
