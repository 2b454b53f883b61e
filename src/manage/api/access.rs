//! Who is asking, and whether they may.

use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use gateway_config::{Config, Role};
use sha2::{Digest, Sha256};

use super::{State, problem};

/// The sender of a request that has been let in.
#[derive(Clone, PartialEq)]
pub(super) struct Operator {
    pub(super) name: String,
    pub(super) role: Role,
    /// Of their token; `None` on the Unix socket.
    token_hash: Option<[u8; 32]>,
}

impl Operator {
    /// Whoever can open the Unix socket could edit the configuration too.
    pub(super) fn local(uid: u32) -> Self {
        Self { name: format!("local user {uid}"), role: Role::Administrator, token_hash: None }
    }

    /// Hashes are compared, which takes no longer for a guess that is nearly right.
    fn with_token(hash: [u8; 32], config: &Config) -> Option<Self> {
        let token =
            config.api.tokens.iter().find(|token| Sha256::digest(&token.secret)[..] == hash)?;
        Some(Self { name: token.name.clone(), role: token.role, token_hash: Some(hash) })
    }

    /// What an alert's recipients are told of who raised it. A local user's number means nothing to them.
    pub(super) fn title(&self, config: &Config) -> String {
        if self.token_hash.is_some() { &self.name } else { &config.gateway.name }.clone()
    }

    /// Whether a reload has left their token as it was.
    pub(super) fn is_still_known(&self, config: &Config) -> bool {
        self.token_hash.is_none_or(|hash| Self::with_token(hash, config).as_ref() == Some(self))
    }
}

/// The roles that may. Whatever is not named here needs the most.
fn allowed(method: &Method, path: &str) -> &'static [Role] {
    use Role::{Administrator, Controller, Signalling, Standby, Viewer};
    let steps: Vec<_> = path.strip_prefix("/api/v1/").unwrap_or(path).split('/').collect();
    match (method.as_str(), &steps[..]) {
        ("GET" | "HEAD", ["capture", ..]) => &[Administrator],
        ("GET" | "HEAD", ["memory"]) => &[Standby, Administrator],
        ("GET" | "HEAD", ["role"]) => &[Viewer, Standby, Controller, Administrator],
        ("GET" | "HEAD", ["records", _, _, ..]) => &[Controller, Administrator],
        ("GET" | "HEAD", ["alerts" | "areas" | "openapi.json", ..]) => {
            &[Viewer, Signalling, Controller, Administrator]
        }
        ("GET" | "HEAD", _) => &[Viewer, Controller, Administrator],
        (_, ["signals" | "positions", ..]) => &[Signalling, Controller, Administrator],
        (_, ["calls" | "alarms" | "test-calls" | "alerts" | "users", ..]) => {
            &[Controller, Administrator]
        }
        _ => &[Administrator],
    }
}

pub(super) async fn guard(control: State, mut request: Request, next: Next) -> Response {
    let by_token = || {
        let (scheme, token) =
            request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        Operator::with_token(Sha256::digest(token.trim()).into(), &control.config())
            .filter(|_| scheme.eq_ignore_ascii_case("Bearer"))
    };
    let Some(operator) = request.extensions().get::<Operator>().cloned().or_else(by_token) else {
        let mut response = problem(StatusCode::UNAUTHORIZED, "this needs a token");
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        return response;
    };
    let allowed = allowed(request.method(), request.uri().path());
    if !allowed.contains(&operator.role) {
        return problem(StatusCode::FORBIDDEN, format_args!("this needs the role {}", allowed[0]));
    }
    request.extensions_mut().insert(operator);
    next.run(request).await
}
