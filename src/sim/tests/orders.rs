//! An operator's orders about people, given to a gateway in virtual time.

use lmr_core::call::{InvitedUserState, Progress, RequestNumber};
use lmr_manage::parties::{CallOrder, Forwarding};
use lmr_types::call::{CallId, Request};

use crate::network::Network;

impl Network {
    /// `to` is a group if the site has one of that name.
    pub(super) fn order_call(
        &mut self,
        user: &str,
        to: &str,
        rings: bool,
    ) -> Result<RequestNumber, String> {
        let is_group = self.config.groups.iter().any(|it| it.name == to);
        let [group, to] = [is_group, !is_group].map(|it| it.then(|| to.to_owned()));
        let order = CallOrder { user: user.to_owned(), to, group, call_type: None };
        let request = order.to_request(&self.gateway).map_err(|why| why.to_string())?;
        let number = self.gateway.request_call(self.now, Request { rings, ..request });
        self.drain();
        number.map_err(|why| why.to_string())
    }

    pub(super) fn progress_of(&self, number: RequestNumber) -> Progress {
        self.gateway.core.progress_of(number).unwrap().clone()
    }

    /// The most urgent.
    fn first_call(&self) -> CallId {
        self.gateway.core.calls()[0].id
    }

    pub(super) fn forward(&mut self, to: &str, link: Option<&str>) -> Result<(), String> {
        let order = Forwarding { to: to.to_owned(), link: link.map(str::to_owned) };
        let called = order.to_called(&self.gateway).map_err(|why| why.to_string())?;
        let invited = self.gateway.forward(self.now, self.first_call(), called);
        self.drain();
        invited.map(drop).map_err(|why| why.to_string())
    }

    pub(super) fn remove_user(&mut self, identity: &str) -> Result<(), String> {
        let user = self.gateway.called(identity, None).unwrap().callees.remove(0).who;
        let removed = self.gateway.remove_user(self.now, self.first_call(), &user);
        self.drain();
        removed.map_err(|why| why.to_string())
    }

    pub(super) fn guests(&self) -> Vec<InvitedUserState> {
        let calls = self.gateway.core.calls().into_iter();
        calls.flat_map(|call| call.invitees).map(|invitee| invitee.state).collect()
    }

    #[track_caller]
    pub(super) fn assert_no_call_is_left(&self) {
        assert!(self.gateway.core.is_empty());
        assert_eq!(self.gateway.open_ports(), 0);
    }
}
