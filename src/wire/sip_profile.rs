//! Which protocol a SIP message belongs to, where several share an address.

use lmr_sip::Message;

/// Whether a message is in the P25 ISSI's profile.
pub fn is_issi(message: &Message) -> bool {
    let uris = [message.uri(), message.uri_in("To"), message.via_host()];
    uris.into_iter().flatten().any(|uri| uri.to_ascii_lowercase().contains("p25dr"))
}

/// Whether a message bears the marks of MCPTT or MCData.
pub fn is_mcptt(message: &Message) -> bool {
    message
        .parts()
        .iter()
        .any(|part| ["mcptt", "mcdata"].iter().any(|it| part.content_type.contains(it)))
        || message.values("Contact").any(|contact| contact.contains("g.3gpp.mcptt"))
}
