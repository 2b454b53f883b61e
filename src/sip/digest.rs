//! Digest authentication (22; RFC 7616; RFC 8760). HTTP has the same, so Brew uses it too.

use md5::Md5;
use sha2::{Digest, Sha256};

pub use super::fingerprint::fingerprint;
use super::fingerprint::hex;
use super::message::syntax::{self, quote};
use super::{Message, Method};

/// Enough for a proxy and a server, and a stale nonce from each.
const MAX_ROUNDS: u8 = 4;
const MAX_REALMS: usize = 4;

/// Each header that challenges, and the one that answers it.
const HEADERS: [(&str, &str); 2] =
    [("WWW-Authenticate", "Authorization"), ("Proxy-Authenticate", "Proxy-Authorization")];

/// The challenges that one request has met, and its answers to them.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    rounds: u8,
    realms: Vec<Answer>,
}

#[derive(Clone, Debug)]
struct Answer {
    header: &'static str,
    challenge: Challenge,
    nonce_count: u32,
    value: String,
}

/// What an answer proves knowledge of the password for.
pub struct Claim<'a> {
    pub user: &'a str,
    pub password: &'a str,
    pub method: &'a Method,
    pub uri: &'a str,
    pub cnonce: &'a str,
}

impl Answers {
    /// Takes up the challenges in a 401 or 407; `false` if trying again is pointless.
    pub fn learn(&mut self, response: &Message) -> bool {
        let mut learnt = false;
        for (challenge_header, header) in HEADERS {
            let mut seen = Vec::new();
            for challenge in response.headers().all(challenge_header).filter_map(Challenge::parse) {
                // A realm's challenges come in the server's order of preference (RFC 8760 2.4).
                if !seen.contains(&challenge.realm) {
                    seen.push(challenge.realm.clone());
                    learnt |= self.take_up(header, challenge);
                }
            }
        }
        self.rounds += 1;
        learnt && self.rounds <= MAX_ROUNDS
    }

    fn take_up(&mut self, header: &'static str, challenge: Challenge) -> bool {
        let same_realm = |a: &Answer| a.header == header && a.challenge.realm == challenge.realm;
        match self.realms.iter().position(same_realm) {
            Some(known) if challenge.stale => drop(self.realms.remove(known)),
            None if self.realms.len() < MAX_REALMS => {}
            // Being asked again, with nothing wrong with the nonce, means a wrong password.
            _ => return false,
        }
        self.realms.push(Answer { header, challenge, nonce_count: 0, value: String::new() });
        true
    }

    /// Computes every answer afresh, since a server takes a repeated nonce count for a replay.
    pub fn sign(&mut self, claim: &Claim<'_>) {
        for answer in &mut self.realms {
            answer.nonce_count += 1;
            answer.value = answer.challenge.answer(claim, answer.nonce_count);
        }
    }

    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.realms.iter().map(|answer| (answer.header, answer.value.as_str()))
    }
}

#[derive(Clone, Copy, Debug)]
enum Algorithm {
    Md5,
    Sha256,
}

impl Algorithm {
    fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
        }
    }

    fn hash(self, fields: &[&str]) -> String {
        match self {
            Self::Md5 => hex(&Md5::digest(fields.join(":"))),
            Self::Sha256 => hex(&Sha256::digest(fields.join(":"))),
        }
    }
}

#[derive(Clone, Debug)]
struct Challenge {
    realm: String,
    nonce: String,
    opaque: Option<String>,
    algorithm: Algorithm,
    /// Whether `qop=auth` is on offer. Without any `qop` the answer is that of RFC 2069.
    qop: bool,
    stale: bool,
}

/// Looks up the parameters of a challenge or an answer; `None` if its scheme is not Digest.
fn parameters(value: &str) -> Option<impl Fn(&str) -> Option<String>> {
    let (_, params) =
        value.split_once([' ', '\t']).filter(|(s, _)| s.eq_ignore_ascii_case("Digest"))?;
    Some(move |name: &str| {
        let mut pairs = syntax::split(params, ',').map(syntax::pair);
        pairs.find(|(n, _)| n.eq_ignore_ascii_case(name)).map(|(_, v)| syntax::unquote(v))
    })
}

/// The first answer to a challenge, if we can give one.
pub fn answer(challenge: &str, claim: &Claim<'_>) -> Option<String> {
    Some(Challenge::parse(challenge)?.answer(claim, 1))
}

/// The nonce that an answer to an MD5 challenge with `qop="auth"` is for, if the answer proves
/// `claim`. The answer has the `cnonce`, so the claim's own is not used.
pub fn verify(authorization: &str, realm: &str, claim: &Claim<'_>) -> Option<String> {
    let (get, md5) = (parameters(authorization)?, Algorithm::Md5);
    let nonce = get("nonce")?;
    let a1 = md5.hash(&[claim.user, realm, claim.password]);
    let a2 = md5.hash(&[&claim.method.to_string(), claim.uri]);
    let right = md5.hash(&[&a1, &nonce, &get("nc")?, &get("cnonce")?, "auth", &a2]);
    // Comparing hashes of the two takes no longer for a guess that is nearly right.
    (Sha256::digest(right) == Sha256::digest(get("response")?.to_ascii_lowercase()))
        .then_some(nonce)
}

impl Challenge {
    /// `None` for a challenge that we cannot answer.
    fn parse(value: &str) -> Option<Self> {
        let get = parameters(value)?;
        let algorithm = match get("algorithm").map(|name| name.to_ascii_uppercase()).as_deref() {
            None | Some("MD5") => Algorithm::Md5,
            Some("SHA-256") => Algorithm::Sha256,
            Some(_) => return None,
        };
        let qop = get("qop");
        if qop.as_ref().is_some_and(|offered| !syntax::split(offered, ',').any(|q| q == "auth")) {
            return None;
        }
        Some(Self {
            realm: get("realm")?,
            nonce: get("nonce")?,
            opaque: get("opaque"),
            algorithm,
            qop: qop.is_some(),
            stale: get("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
        })
    }

    /// The value of an Authorization header (RFC 7616 3.4).
    fn answer(&self, claim: &Claim<'_>, nonce_count: u32) -> String {
        let Self { realm, nonce, algorithm, .. } = self;
        let nc = format!("{nonce_count:08x}");
        let a1 = algorithm.hash(&[claim.user, realm, claim.password]);
        let a2 = algorithm.hash(&[&claim.method.to_string(), claim.uri]);
        let response = if self.qop {
            algorithm.hash(&[&a1, nonce, &nc, claim.cnonce, "auth", &a2])
        } else {
            algorithm.hash(&[&a1, nonce, &a2])
        };

        let mut params = vec![
            format!("username={}", quote(claim.user)),
            format!("realm={}", quote(realm)),
            format!("nonce={}", quote(nonce)),
            format!("uri={}", quote(claim.uri)),
            format!("response={}", quote(&response)),
            format!("algorithm={}", algorithm.name()),
        ];
        if self.qop {
            params.push(format!("qop=auth, nc={nc}, cnonce={}", quote(claim.cnonce)));
        }
        params.extend(self.opaque.iter().map(|opaque| format!("opaque={}", quote(opaque))));
        format!("Digest {}", params.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(challenge: &str, password: &str, cnonce: &str) -> String {
        let method = &Method::Other("GET".into());
        let claim = Claim { user: "Mufasa", password, method, uri: "/dir/index.html", cnonce };
        Challenge::parse(challenge).unwrap().answer(&claim, 1)
    }

    #[test]
    fn matches_the_vector_of_rfc_2617_section_3_5() {
        let challenge = r#"Digest realm="testrealm@host.com", qop="auth,auth-int",
            nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", opaque="5ccc069c403ebaf9f0171e9517f40e41""#;
        let answer = answer(challenge, "Circle Of Life", "0a4f113b");
        assert!(answer.contains(r#"response="6629fae49393a05397450978507c4ef1""#), "{answer}");
        assert!(answer.contains(r#"opaque="5ccc069c403ebaf9f0171e9517f40e41""#), "{answer}");
    }

    #[test]
    fn matches_the_vectors_of_rfc_7616_section_3_9_1() {
        for (algorithm, response) in [
            ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            let challenge = format!(
                r#"Digest realm="http-auth@example.org", qop="auth, auth-int",
                algorithm={algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v""#
            );
            let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
            let answer = answer(&challenge, "Circle of Life", cnonce);
            assert!(
                answer.contains(&format!(r#""{response}", algorithm={algorithm}"#)),
                "{answer}"
            );
        }
    }

    #[test]
    fn passes_over_challenges_that_it_cannot_answer() {
        for challenge in [
            r#"Basic realm="r""#,
            r#"Digest realm="r""#,
            r#"Digest realm="r", nonce="n", qop="auth-int""#,
            r#"Digest realm="r", nonce="n", algorithm=AKAv1-MD5"#,
        ] {
            assert!(Challenge::parse(challenge).is_none(), "{challenge}");
        }
    }
}
