//! The part of the services that links can reach.

use gateway_config::{AliasPattern, LinkId, Selector};
use lmr_types::call::Called;
use lmr_types::clock::Instant;
use lmr_types::directory::{Context, Directory};
use lmr_types::identity::{Identity, Talker};
use lmr_types::railway::{Fix, Refusal, Report};

use super::Railway;

impl Directory for Railway {
    fn talker(&self, identity: Identity) -> Talker {
        self.talker(identity)
    }

    fn fix_of(&self, who: &Identity, now: Instant) -> Option<Fix> {
        self.fix_of(who, now)
    }

    fn holders(&self, pattern: &AliasPattern) -> Vec<Talker> {
        self.holders(pattern)
    }

    fn all_holders(&self) -> Vec<Talker> {
        self.all_holders().collect()
    }

    fn alias_in(&self, uri: &str) -> Option<Selector> {
        self.alias_in(uri)
    }

    fn called(&self, name: Selector, link: Option<LinkId>) -> Called {
        self.called(name, link)
    }

    fn dialled(&mut self, link: LinkId, caller: &Talker, name: Selector) -> Called {
        self.dialled(link, caller, name)
    }

    fn report(&mut self, link: LinkId, report: Report, cx: &mut Context) -> Result<(), Refusal> {
        self.report(link, report, cx)
    }
}
