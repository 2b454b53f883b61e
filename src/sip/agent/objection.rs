//! The requests that are refused before any link sees them (8.2.1 to 8.2.3).

use super::Agent;
use crate::message::syntax;
use crate::{Content, Message, Method, Status};

/// The option tags that a request may require of any link.
const EXTENSIONS: [&str; 5] =
    ["timer", "resource-priority", "100rel", "precondition", "answermode"];

pub(crate) struct Objection {
    pub status: Status,
    pub content: Content,
    /// For the operator. `None` if the request is of no consequence.
    pub why: Option<String>,
}

impl Objection {
    fn new(status: Status, why: String) -> Self {
        Self { status, content: Content::default(), why: Some(why) }
    }

    fn with(self, name: &'static str, value: &str) -> Self {
        Self { content: self.content.header(name, value), ..self }
    }
}

impl Agent {
    pub(super) fn extensions(&self) -> impl Iterator<Item = &'static str> {
        EXTENSIONS.iter().chain(self.link_extensions).copied()
    }

    pub(super) fn objection(&self, request: &Message) -> Option<Objection> {
        self.object_to_method(request.cseq_method())
            .or_else(|| self.object_to_extensions(request))
            .or_else(|| self.object_to_body(request))
    }

    fn object_to_method(&self, method: &Method) -> Option<Objection> {
        let status = match method {
            Method::Options | Method::Prack => return None,
            _ if self.endpoint.profile().allow.contains(method) => return None,
            Method::Other(_) => Status::NOT_IMPLEMENTED,
            _ => Status::METHOD_NOT_ALLOWED,
        };
        Some(Objection { status, content: Content::default(), why: None })
    }

    fn object_to_extensions(&self, request: &Message) -> Option<Objection> {
        let is_known = |tag: &str| self.extensions().any(|known| known.eq_ignore_ascii_case(tag));
        let unknown: Vec<_> = request.values("Require").filter(|tag| !is_known(tag)).collect();
        if !unknown.is_empty() {
            let unknown = unknown.join(",");
            let why = format!("it requires {unknown}");
            return Some(Objection::new(Status::BAD_EXTENSION, why).with("Unsupported", &unknown));
        }
        // Radios and loudspeakers take a call without anybody picking up (RFC 5373, 4.5.1).
        let insists = |mode: &str| {
            syntax::without_params(mode).eq_ignore_ascii_case("Manual")
                && syntax::param(mode, "require").is_some()
        };
        (request.lists("Require", "answermode") && request.values("Answer-Mode").any(insists))
            .then(|| Objection::new(Status::FORBIDDEN, "it requires a manual answer".to_owned()))
    }

    /// An INVITE whose body cannot be read would pass for one without an offer. One part that can
    /// be read is enough: no call is refused for what came beside its offer.
    fn object_to_body(&self, request: &Message) -> Option<Objection> {
        let first = request.parts().first()?;
        let handling =
            request.header("Content-Disposition").and_then(|it| syntax::param(it, "handling"));
        if !matches!(request.cseq_method(), Method::Invite | Method::Update)
            || handling.is_some_and(|it| it.eq_ignore_ascii_case("optional"))
        {
            return None;
        }
        let refusal = |why| Objection::new(Status::UNSUPPORTED_MEDIA_TYPE, why);
        let mut codings = request.values("Content-Encoding");
        if let Some(coding) = codings.find(|it| !it.eq_ignore_ascii_case("identity")) {
            let why = format!("its body is coded with {coding}");
            return Some(refusal(why).with("Accept-Encoding", "identity"));
        }
        let accepted = || syntax::split(self.endpoint.profile().accept, ',');
        let is_known = |kind: &str| {
            // Some ISSI equipment labels nothing. A multipart within another is not taken apart.
            kind.is_empty()
                || (!kind.starts_with("multipart/")
                    && accepted().any(|it| syntax::without_params(it).eq_ignore_ascii_case(kind)))
        };
        (!request.parts().iter().any(|part| is_known(&part.content_type)))
            .then(|| refusal(format!("its body is {}", first.content_type)))
    }
}
