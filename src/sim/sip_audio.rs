//! The far end of a `sip-audio` link is the same link, dialling only where ours does not.

use gateway_config::{Dial, SipAudioLink};

pub(super) fn mirror(link: &mut SipAudioLink) {
    link.dial = if link.dial == Dial::Never { Dial::Always } else { Dial::OnDemand };
    link.register = None;
    link.identity = super::DISPATCHER.parse().unwrap_or(link.identity.clone());
}
