//! The `mcptt` link against a peer that is literal text and bytes, with a simulated P25 side.

mod affiliation;
mod calls;
mod captures;
mod emergency;
mod floor_participant;
mod floor_server;
mod hostile;
mod invited_users;
mod media;
mod multi_talker;
mod negotiation;
mod peer;
mod private;
mod refused_types;
mod remote;
mod signals;
mod simulated_server;
mod speech;
mod ssrc;
mod stalled_home;

use lmr_types::journal::Kind;

use self::media::*;
use self::peer::*;
use super::rig::*;
