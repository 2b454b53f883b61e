//! The far end of a link is the same link in the opposite role.

pub(super) fn mirror(_link: &mut gateway_config::SipAudioLink) {}
