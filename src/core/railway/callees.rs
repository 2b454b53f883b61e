//! Resolves a dialled identity or alias to callees, and to the devices on which to ring them.

use gateway_config::{Alias, LinkId, Selector};
use lmr_types::call::{Called, Callee};
use lmr_types::identity::Talker;
use lmr_types::railway::{Device, Refusal};

use super::Railway;

impl Railway {
    /// On their own devices, or only on `link`, which need not be one of those.
    pub fn callee(&self, who: Talker, link: Option<LinkId>) -> Callee {
        let on = |link| {
            let identity =
                who.identities().find(|it| self.config.link(link).kind.is_home_to(it))?;
            Some(Device { link, user: Talker { identity, ..who.clone() } })
        };
        let devices = link.map_or_else(|| self.devices(&who), |link| Vec::from_iter(on(link)));
        Callee { who, devices }
    }

    pub fn called(&self, name: Selector, link: Option<LinkId>) -> Called {
        let people = match &name {
            Selector::Identity(identity) => vec![self.talker(identity.clone())],
            Selector::Alias(pattern) => self.holders(pattern),
        };
        Called { name, callees: people.into_iter().map(|who| self.callee(who, link)).collect() }
    }

    /// Resolves the `name` that a caller on `link` has dialled.
    pub fn dialled(&mut self, link: LinkId, caller: &Talker, name: Selector) -> Called {
        self.people.heard(&caller.identity, link);
        let mut called = self.called(name, None);
        called.callees.retain(|it| it.who.identities().all(|it| it != caller.identity));
        // The caller's system sent the call here because it does not have that identity itself.
        if let Selector::Identity(dialled) = &called.name {
            for callee in &mut called.callees {
                callee.devices.retain(|it| it.link != link || it.user.identity != *dialled);
            }
        }
        called
    }

    /// What an operator means by a user's name, an identity or an alias.
    pub fn selector_named(&self, text: &str) -> Result<Selector, Refusal> {
        match (self.user_named(text), text.parse::<Selector>()) {
            (Ok(identity), _) => Ok(self.alias_in(text).unwrap_or(Selector::Identity(identity))),
            (Err(_), Ok(selector)) => Ok(selector),
            (Err(unknown), Err(_)) => Err(unknown),
        }
    }

    /// An alias can be written as a SIP URI, and is then known only by being held.
    pub fn alias_in(&self, uri: &str) -> Option<Selector> {
        let alias = uri.parse::<Alias>().ok().filter(|it| self.people.holders.contains_key(it))?;
        alias.to_string().parse().ok().map(Selector::Alias)
    }
}
