//! The Functional Alias field, which goes with the name of a talker.

use gateway_config::McpttLink;
use lmr_types::call::Playback;
use lmr_types::identity::Talker;

use super::Channel;
use super::message::{Field, FloorMessage, Kind};
use crate::names;

const FUNCTIONAL_ALIAS: u8 = 17;

impl FloorMessage {
    /// The talker that this message is about, shown under the alias that it gives.
    pub(crate) fn under_alias(&self, talker: Talker) -> Talker {
        let alias = self.fields.iter().find_map(|field| match field {
            Field::Other { id: FUNCTIONAL_ALIAS, value } => {
                str::from_utf8(value).ok()?.trim_end_matches('\0').parse().ok()
            }
            _ => None,
        });
        names::shown_as(talker, alias.as_ref())
    }
}

impl Channel {
    pub(crate) fn note_alias(&mut self, playback: &Playback, link: &McpttLink) {
        if let Playback::Start(spurt) | Playback::Update(spurt) = playback {
            let talker = spurt.talker.as_ref();
            self.alias = names::alias_of(talker, link).map(|it| (names::user_of(talker, link), it));
        }
    }

    /// Adds the alias to a Floor Request or Floor Taken that names its holder.
    pub(super) fn with_alias(
        &self,
        kind: Kind,
        fields: impl IntoIterator<Item = Field>,
    ) -> Vec<Field> {
        let mut fields = Vec::from_iter(fields);
        let named = fields.iter().find_map(|field| match (kind, field) {
            (Kind::Request, Field::UserId(name)) | (Kind::Taken, Field::GrantedParty(name)) => {
                Some(name.as_str())
            }
            _ => None,
        });
        if let Some((_, alias)) =
            self.alias.as_ref().filter(|(user, _)| named == Some(user.as_str()))
        {
            fields.push(Field::Other { id: FUNCTIONAL_ALIAS, value: alias.uri().as_str().into() });
        }
        fields
    }
}
