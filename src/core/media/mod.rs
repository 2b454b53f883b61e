//! The path of speech through the gateway.
//!
//! A link puts packets back in order and hands frames to the core. The call's
//! [`Relay`] keeps them until every listener has had them, has them transcoded by [`CodecJob`]s
//! for the listeners who need that, and plays them out at each listener's own pace. While
//! several talk, each listener gets a [`mix`] of all but itself.

mod cursor;
mod decoded_frame;
mod job;
mod mix;
mod mix_frame;
mod pauses;
mod relay;
mod spurt;

pub use self::cursor::Delivery;
pub use self::job::{CodecJob, JobTag};
pub use self::relay::{Output, Relay};
