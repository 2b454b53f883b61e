//! `AT+CTSP`, which tells a radio to report a service to us. It reports nothing until it is told.

use std::fmt;

use super::fields::Fields;

const HOST_ALONE: u8 = 1;
const RADIO_AND_HOST: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Route {
    profile: u8,
    layer_1: u8,
    layer_2: Option<u8>,
    /// The radio has refused to share the service with us, so it is asked to give it up.
    is_fallback: bool,
}

impl Route {
    /// `None` if the command is another, or has more in it.
    pub(super) fn read(command: &str) -> Option<Self> {
        let command = command.to_ascii_uppercase().replace(' ', "");
        let fields = Fields::new(command.strip_prefix("AT+CTSP=")?);
        let (profile, layer_1, layer_2) = (fields.number(0)?, fields.number(1)?, fields.number(2));
        Some(Self { profile, layer_1, layer_2, is_fallback: false })
            .filter(|route| route.to_string() == command)
    }

    pub(super) fn fallback(self) -> Option<Self> {
        (self.profile == RADIO_AND_HOST && !self.is_fallback)
            .then_some(Self { is_fallback: true, ..self })
    }

    pub(super) fn as_configured(self) -> Self {
        Self { is_fallback: false, ..self }
    }

    /// What it routes, if an emergency depends on that. An alert is confirmed by a text's report.
    pub(super) fn vital_service(self) -> Option<&'static str> {
        match (self.layer_1, self.layer_2) {
            (0, _) => Some("calls"),
            (2, Some(20)) => Some("status"),
            (3, Some(10)) => Some("positions"),
            (3, Some(130)) => Some("texts"),
            _ => None,
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let profile = if self.is_fallback { HOST_ALONE } else { self.profile };
        write!(f, "AT+CTSP={profile},{}", self.layer_1)?;
        self.layer_2.map_or(Ok(()), |layer_2| write!(f, ",{layer_2}"))
    }
}
