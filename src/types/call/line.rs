//! The [events and commands](super) for calls to individual users.
//!
//! A [line](GroupId::line) is the leg to one individual user. Its link treats it as a group with
//! one party. The core may join any number of lines to a call: a private call has only lines, and a
//! group call has one for each invited user.
//!
//! On a line, a link is never told to connect or to suspend. It is told to
//! [ring](LineCommand::Ring), and later to release the line, whichever side ended it.

use std::fmt;
use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, Selector};

use super::{CallInfo, Offer};
use crate::failure::DeliveryError;
use crate::identity::{Identity, Talker};
use crate::railway::Device;

/// The [`Offer::confirm_within`] of a caller who waits to be answered before talking.
pub const UNTIL_ANSWERED: Duration = Duration::from_hours(1);

/// What a link tells the core on a line.
#[derive(Clone, Debug)]
pub enum LineEvent {
    /// In place of an offer. The caller is admitted when somebody answers.
    Dialled { offer: Offer, called: Called },
    /// Answered with [`LineCommand::Report`].
    Requested(Box<Request>),
    /// What a user says to [`LineCommand::Ask`]. It may come on any line.
    Responded { by: Identity, accepts: bool },
    /// [`LineCommand::Ask`] did not get through.
    Undelivered { why: DeliveryError },
}

/// What the core tells a link on a line.
#[derive(Clone, Debug)]
pub enum LineCommand {
    /// Call this person, who is `Listening` once they have answered.
    Ring { callee: Talker, call: CallInfo, automatic: bool },
    /// Ask this user's device to place the call.
    Ask { user: Talker, request: Box<Request> },
    /// Tell whoever made the request how it came out.
    Report { request: Box<Request>, accepted: bool },
}

/// Somebody who can be called.
#[derive(Clone, Debug)]
pub struct Callee {
    pub who: Talker,
    /// In the order in which they are tried.
    pub devices: Vec<Device>,
}

/// What was dialled, and the callees that it resolves to.
#[derive(Clone, Debug)]
pub struct Called {
    pub name: Selector,
    pub callees: Vec<Callee>,
}

impl fmt::Display for Called {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Selector::Identity(identity) => identity.fmt(f),
            Selector::Alias(pattern) => pattern.fmt(f),
        }
    }
}

/// A request that another user place a call (a remotely initiated call).
#[derive(Clone, Debug)]
pub struct Request {
    /// `None` is an operator.
    pub by: Option<Talker>,
    pub target: Callee,
    pub to: Goal,
    pub call_type: CallTypeId,
    /// The target is rung even if their device could be asked.
    pub rings: bool,
}

impl Request {
    /// An operator or a controller may ask anything. Anybody may ask a controller to call them.
    pub fn is_authorised(&self) -> bool {
        let Some(by) = &self.by else { return true };
        let is_call_back = matches!(&self.to, Goal::People(called)
            if by.is_among(std::slice::from_ref(&called.name)) && called.callees.len() == 1);
        by.is_controller() || (self.target.who.is_controller() && is_call_back)
    }
}

/// Whom a [`Request`] wants called.
#[derive(Clone, Debug)]
pub enum Goal {
    Group(GroupId),
    People(Called),
}

/// Allocates the core's lines. They have even numbers, and the links' lines have odd ones.
#[derive(Default)]
pub struct LineNumbers(u64);

impl LineNumbers {
    pub fn allocate(&mut self) -> GroupId {
        self.0 += 1;
        GroupId::line(2 * self.0)
    }
}

/// The line that a link makes up from one of its serial numbers.
pub fn line_of_link(serial: u64) -> GroupId {
    GroupId::line(2 * serial + 1)
}
