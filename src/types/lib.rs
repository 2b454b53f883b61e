//! What the core and the links have in common. They meet only in these types.

pub mod call;
pub mod clock;
pub mod directory;
pub mod identity;
pub mod journal;
pub mod markup;
pub mod net;
pub mod pipe;
pub mod railway;
