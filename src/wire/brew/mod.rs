//! Brew's messages, and the WebSocket frames around them.

pub mod frames;
pub mod message;
