//! An operator's orders about single people, and what is shown of them.

use std::fmt;

use gateway_config::{CallTypeId, Config, LinkId, LinkKind};
use lmr_core::call::{
    CallControl, InvitedUserState, InvitedUserView, PartyRefusal, Progress, RequestNumber,
};
use lmr_engine::Gateway;
use lmr_types::call::{CallId, Called, Callee, Goal, Request};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::control::{Control, Refusal};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PartyStatus {
    /// As it is shown.
    pub name: String,
    /// As an order can name them.
    pub user: String,
    pub link: String,
    pub state: PartyState,
    /// Why they are gone.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum PartyState {
    /// For a channel, or for the call to resume.
    Waiting,
    Ringing,
    Present,
    Gone,
}

impl PartyStatus {
    pub(super) fn of(
        InvitedUserView { who, link, state }: &InvitedUserView,
        config: &Config,
    ) -> Self {
        let (state, reason) = match state {
            InvitedUserState::Waiting => (PartyState::Waiting, None),
            InvitedUserState::Ringing => (PartyState::Ringing, None),
            InvitedUserState::Present => (PartyState::Present, None),
            InvitedUserState::Gone(why) => (PartyState::Gone, Some(why.clone())),
        };
        let (name, user) = (who.to_string(), who.identity.to_string());
        Self { name, user, link: config.link(*link).name.clone(), state, reason }
    }
}

impl fmt::Display for PartyStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.state)?;
        self.reason.iter().try_for_each(|why| write!(f, " ({why})"))
    }
}

/// People are named by their name in the user table, by an identity, or by a functional alias.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CallOrder {
    /// The one person who is to place the call.
    pub user: String,
    /// Whom they are to call, unless it is a group.
    pub to: Option<String>,
    pub group: Option<String>,
    /// If higher than the call would have anyway.
    pub call_type: Option<String>,
}

/// How an order to have somebody place a call stands.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct RequestStatus {
    pub request: u64,
    pub state: RequestState,
    /// The call, if it was accepted and the gateway placed it.
    pub call: Option<u64>,
    /// Why it failed.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RequestState {
    /// Their device has been asked to place the call.
    Asked,
    /// They are being rung. Answering accepts, and the gateway then places the call for them; a
    /// radio cannot be made to transmit.
    Ringing,
    Accepted,
    Failed,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Forwarding {
    /// A user's name, an identity, a SIP URI or a functional alias.
    pub to: String,
    /// The link to call them on, in place of their own devices.
    pub link: Option<String>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Removal {
    pub user: String,
}

/// Those whom an order concerned.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct People {
    pub people: Vec<String>,
}

impl From<PartyRefusal> for Refusal {
    fn from(refusal: PartyRefusal) -> Self {
        match refusal {
            PartyRefusal::NoSuchCall(_) => Self::Unknown(refusal.to_string()),
            PartyRefusal::Cannot(why) => Self::Conflict(why),
        }
    }
}

fn unknown(what: &str, name: &str) -> Refusal {
    Refusal::Unknown(format!("there is no {what} {name:?}"))
}

fn called(
    gateway: &Gateway<CallControl>,
    name: &str,
    link: Option<LinkId>,
) -> Result<Called, Refusal> {
    gateway.called(name, link).map_err(|why| Refusal::Unknown(why.to_string()))
}

fn one_person(gateway: &Gateway<CallControl>, name: &str) -> Result<Callee, Refusal> {
    match <[_; 1]>::try_from(called(gateway, name, None)?.callees) {
        Ok([callee]) => Ok(callee),
        Err(all) => Err(Refusal::Conflict(format!("{} people hold {name}; name one", all.len()))),
    }
}

impl CallOrder {
    pub fn to_request(&self, gateway: &Gateway<CallControl>) -> Result<Request, Refusal> {
        let config = gateway.config();
        let to = match (&self.to, &self.group) {
            (Some(name), None) => Goal::People(called(gateway, name, None)?),
            (None, Some(name)) => {
                let group = config.groups.iter().find(|it| it.name == *name && !it.legs.is_empty());
                Goal::Group(group.ok_or_else(|| unknown("group", name))?.id)
            }
            _ => return Err(Refusal::Conflict("give either `to` or `group`".to_owned())),
        };
        let (target, call_type) = (one_person(gateway, &self.user)?, self.call_type(config)?);
        Ok(Request { by: None, target, to, call_type, rings: false })
    }

    fn call_type(&self, config: &Config) -> Result<CallTypeId, Refusal> {
        let table = &config.call_table;
        let Some(name) = &self.call_type else { return Ok(table.everyday().id) };
        table.named(name).map(|it| it.id).ok_or_else(|| unknown("call type", name))
    }
}

impl Forwarding {
    pub fn to_called(&self, gateway: &Gateway<CallControl>) -> Result<Called, Refusal> {
        let Some(name) = &self.link else { return called(gateway, &self.to, None) };
        let mut links = gateway.config().links.iter().filter(|it| it.kind != LinkKind::None);
        let link = links.find(|it| it.name == *name).ok_or_else(|| unknown("link", name))?;
        if !link.kind.rings_users() {
            let why = format!("a {} link cannot call one user", link.kind.name());
            return Err(Refusal::Conflict(why));
        }
        called(gateway, &self.to, Some(link.id))
    }
}

impl RequestStatus {
    fn of(gateway: &Gateway<CallControl>, request: u64) -> Result<Self, Refusal> {
        let (state, call, reason) = match gateway.core.progress_of(RequestNumber(request)) {
            Some(Progress::Asked { .. }) => (RequestState::Asked, None, None),
            Some(Progress::Rung) => (RequestState::Ringing, None, None),
            Some(Progress::Accepted(call)) => (RequestState::Accepted, call.map(|it| it.0), None),
            Some(Progress::Failed(why)) => (RequestState::Failed, None, Some(why.clone())),
            None => return Err(Refusal::Unknown(format!("there is no recent request {request}"))),
        };
        Ok(Self { request, state, call, reason })
    }
}

impl Control {
    /// With `rings` the user is rung even if their device could be asked.
    pub(super) async fn order_call(
        &self,
        order: CallOrder,
        rings: bool,
        operator: &str,
    ) -> Result<RequestStatus, Refusal> {
        let wish = order.clone();
        let placed = self.ask(move |host, now| {
            let request = Request { rings, ..wish.to_request(&host.gateway)? };
            let RequestNumber(number) = host.gateway.request_call(now, request)?;
            RequestStatus::of(&host.gateway, number)
        });
        let status = placed.await??;
        let CallOrder { user, to, group, .. } = order;
        let goal = to.as_deref().or(group.as_deref()).unwrap_or_default();
        let what = format!("had {user} call {goal}, as request {}", status.request);
        self.note(operator, what, |event| event.group = group);
        Ok(status)
    }

    pub(super) async fn request_status(&self, request: u64) -> Result<RequestStatus, Refusal> {
        self.ask(move |host, _| RequestStatus::of(&host.gateway, request)).await?
    }

    pub(super) async fn forward(
        &self,
        call: u64,
        order: Forwarding,
        operator: &str,
    ) -> Result<People, Refusal> {
        let invited = self.ask(move |host, now| {
            let called = order.to_called(&host.gateway)?;
            Ok::<_, Refusal>(host.gateway.forward(now, CallId(call), called)?)
        });
        let people: Vec<_> = invited.await??.iter().map(ToString::to_string).collect();
        let what = format!("forwarded the call to {}", people.join(", "));
        self.note(operator, what, |event| event.call = Some(call));
        Ok(People { people })
    }

    pub(super) async fn remove_user(
        &self,
        call: u64,
        Removal { user }: Removal,
        operator: &str,
    ) -> Result<People, Refusal> {
        let removed = self.ask(move |host, now| {
            let who = one_person(&host.gateway, &user)?.who;
            host.gateway.remove_user(now, CallId(call), &who)?;
            Ok::<_, Refusal>(who.to_string())
        });
        let name = removed.await??;
        self.note(operator, format!("removed {name} from the call"), |it| it.call = Some(call));
        Ok(People { people: vec![name] })
    }
}
