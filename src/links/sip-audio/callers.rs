//! Who is at the far end of a line.

use lmr_link::LinkContext;
use lmr_link::trunk::users::sender_of;
use lmr_sip::{Content, Message};
use lmr_types::identity::{Identity, Talker};

use super::functional_number::{self, FunctionalNumber};

/// The sender of a request, under the functional number that it gives.
pub(super) fn caller(request: &Message, cx: &LinkContext) -> Option<Talker> {
    Some(presented(cx.talker(Identity::Mcptt(sender_of(request)?)), request))
}

/// The talker after a later message. A switch that has put the call through asserts the new party.
pub(super) fn update(
    talker: Option<Talker>,
    message: &Message,
    cx: &LinkContext,
) -> Option<Talker> {
    let asserts = message.method().is_some() && message.header("P-Asserted-Identity").is_some();
    let asserted = sender_of(message).filter(|_| asserts).map(Identity::Mcptt);
    let newcomer = asserted.filter(|it| talker.as_ref().is_none_or(|old| old.identity != *it));
    Some(presented(newcomer.map(|it| cx.talker(it)).or(talker)?, message))
}

/// A functional number is an alias in the organisation of the user who presents it.
fn presented(talker: Talker, message: &Message) -> Talker {
    let Identity::Mcptt(uri) = &talker.identity else { return talker };
    let alias = FunctionalNumber::of(message).and_then(|number| number.alias(uri.host()));
    talker.shown_as(alias.as_ref())
}

/// Presents the first of a caller's aliases that is a functional number.
pub(super) fn present(content: Content, caller: Option<&Talker>) -> Content {
    match caller.and_then(|it| it.aliases.iter().find_map(FunctionalNumber::in_alias)) {
        Some(number) => content.header(functional_number::HEADER, number.encode()),
        None => content,
    }
}
