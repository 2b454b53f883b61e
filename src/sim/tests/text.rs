//! Hex and SIP text, written and read without any of the gateway's own code.

use std::fmt::Write;

pub(crate) fn unhex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let octet = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(octet).collect()
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        write!(text, "{byte:02x}").unwrap();
        text
    })
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sip(pub(super) String);

impl Sip {
    /// `head` has a header a line, in any indentation.
    pub(super) fn new(head: &str, body: &str) -> Self {
        let lines: Vec<_> = head.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        let content_type = match body.chars().next() {
            None => "",
            Some('v') => "Content-Type: application/sdp\r\n",
            Some('-') => "Content-Type: multipart/mixed;boundary=\"P25 ISSI body boundary\"\r\n",
            Some(_) => "Content-Type: application/x-tia-p25-issi\r\n",
        };
        let (head, length) = (lines.join("\r\n"), body.len());
        Self(format!("{head}\r\n{content_type}Content-Length: {length}\r\n\r\n{body}"))
    }

    /// Replaces text that must be there.
    pub(super) fn with(&self, old: &str, new: &str) -> Self {
        assert!(self.0.contains(old), "no {old:?} in {}", self.0);
        Self(self.0.replace(old, new))
    }

    pub(super) fn response(&self, status: &str, headers: &str, body: &str) -> Self {
        let [via, from, to, id, cseq] =
            ["Via", "From", "To", "Call-ID", "CSeq"].map(|name| self.header(name));
        let tag = if to.contains(";tag=") { "" } else { ";tag=rfss" };
        let head = format!(
            "SIP/2.0 {status}\nVia: {via}\nFrom: {from}\nTo: {to}{tag}\nCall-ID: {id}\nCSeq: {cseq}\n{headers}"
        );
        Self::new(&head, body)
    }

    pub(super) fn start_line(&self) -> &str {
        self.0.lines().next().unwrap()
    }

    /// Empty if there is no such header.
    pub(super) fn header(&self, name: &str) -> &str {
        let mut head = self.0.lines().take_while(|line| !line.is_empty());
        head.find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or_default()
    }

    pub(super) fn body(&self) -> &str {
        self.0.split_once("\r\n\r\n").unwrap().1
    }

    /// A response's status and its ISSI code if it has one, such as `603/28`.
    pub(super) fn outcome(&self) -> String {
        let code = self.header("Warning").split_once("TIA-P25-ISSI-");
        let code = code.map_or(String::new(), |(_, rest)| format!("/{}", &rest[..2]));
        format!("{}{code}", &self.0[8..11])
    }

    pub(super) fn media_port(&self) -> Option<u16> {
        self.0.split_once("m=audio ")?.1.split(' ').next()?.parse().ok()
    }
}
