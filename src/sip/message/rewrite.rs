//! Changing some headers of a message and leaving the rest as it is.

use bytes::Bytes;

use super::headers::{Headers, end_of_headers, write_line};

/// Gives each named header these values, where its first line was. The body is not touched.
pub fn rewrite(message: &[u8], changes: &[(&str, Vec<String>)]) -> Bytes {
    let (head, body) = message.split_at(end_of_headers(message).unwrap_or(message.len()));
    let head = String::from_utf8_lossy(head);
    let (start_line, header_lines) = head.split_once('\n').unwrap_or((&head, ""));
    let (mut out, mut done) = (Vec::new(), vec![false; changes.len()]);
    write_line(&mut out, start_line.trim_end());
    for (name, value) in Headers::parse(header_lines).0.iter() {
        match changes.iter().position(|(changed, _)| changed.eq_ignore_ascii_case(name)) {
            None => write_line(&mut out, &format!("{name}: {value}")),
            Some(index) if std::mem::replace(&mut done[index], true) => {}
            Some(index) => changes[index]
                .1
                .iter()
                .for_each(|value| write_line(&mut out, &format!("{name}: {value}"))),
        }
    }
    [&out, &b"\r\n"[..], body].concat().into()
}
