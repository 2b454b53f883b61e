//! Response codes.

use std::fmt;

/// The code of a response. It displays with its usual reason phrase: `486 Busy Here`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Status(pub u16);

macro_rules! statuses {
    ($($code:literal $name:ident $phrase:literal,)*) => {
        impl Status {
            $(pub const $name: Self = Self($code);)*

            pub(crate) fn phrase(self) -> &'static str {
                match self {
                    $(Self::$name => $phrase,)*
                    Self(..200) => "Provisional",
                    Self(200..300) => "Success",
                    Self(300..400) => "Redirection",
                    Self(400..500) => "Request Failure",
                    Self(500..600) => "Server Failure",
                    Self(600..) => "Global Failure",
                }
            }
        }
    };
}

statuses! {
    100 TRYING "Trying",
    180 RINGING "Ringing",
    182 QUEUED "Queued",
    183 SESSION_PROGRESS "Session Progress",
    200 OK "OK",
    202 ACCEPTED "Accepted",
    400 BAD_REQUEST "Bad Request",
    401 UNAUTHORIZED "Unauthorized",
    403 FORBIDDEN "Forbidden",
    404 NOT_FOUND "Not Found",
    405 METHOD_NOT_ALLOWED "Method Not Allowed",
    407 PROXY_AUTHENTICATION_REQUIRED "Proxy Authentication Required",
    408 REQUEST_TIMEOUT "Request Timeout",
    412 CONDITIONAL_REQUEST_FAILED "Conditional Request Failed",
    415 UNSUPPORTED_MEDIA_TYPE "Unsupported Media Type",
    420 BAD_EXTENSION "Bad Extension",
    421 EXTENSION_REQUIRED "Extension Required",
    422 SESSION_INTERVAL_TOO_SMALL "Session Interval Too Small",
    423 INTERVAL_TOO_BRIEF "Interval Too Brief",
    480 TEMPORARILY_UNAVAILABLE "Temporarily Unavailable",
    481 NO_SUCH_CALL "Call/Transaction Does Not Exist",
    482 LOOP_DETECTED "Loop Detected",
    486 BUSY_HERE "Busy Here",
    487 REQUEST_TERMINATED "Request Terminated",
    488 NOT_ACCEPTABLE_HERE "Not Acceptable Here",
    489 BAD_EVENT "Bad Event",
    491 REQUEST_PENDING "Request Pending",
    500 SERVER_ERROR "Server Internal Error",
    501 NOT_IMPLEMENTED "Not Implemented",
    503 SERVICE_UNAVAILABLE "Service Unavailable",
    505 VERSION_NOT_SUPPORTED "Version Not Supported",
    603 DECLINE "Decline",
    606 NOT_ACCEPTABLE "Not Acceptable",
}

impl Status {
    pub fn is_provisional(self) -> bool {
        self.0 < 200
    }

    pub fn is_success(self) -> bool {
        (200..300).contains(&self.0)
    }

    /// Whether such a response carries Contact and Record-Route (12.1).
    pub(crate) fn can_form_dialog(self) -> bool {
        (101..300).contains(&self.0)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.0, self.phrase())
    }
}
