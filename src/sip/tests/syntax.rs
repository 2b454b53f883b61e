//! Reading, writing and framing messages.

use bytes::{Bytes, BytesMut};

use super::*;

fn parse(text: &str) -> Message {
    Message::parse(datagram(text).payload).unwrap()
}

fn written(to: Addressing, content: Content) -> Sent {
    let mut rig = Rig::new();
    rig.agent.request(rig.now, Method::Message, to, content);
    let [sent] = rig.sent(["MESSAGE"]);
    sent
}

fn frames(stream: &[u8], chunk: usize) -> std::io::Result<Vec<Bytes>> {
    let (mut framer, mut buffer, mut frames) = (Framer::default(), BytesMut::new(), Vec::new());
    for bytes in stream.chunks(chunk) {
        buffer.extend_from_slice(bytes);
        while let Some(frame) = framer.decode(&mut buffer)? {
            frames.push(frame);
        }
    }
    Ok(frames)
}

#[test]
fn compact_folded_and_listed_headers_are_read() {
    let message = parse(
        "\nINVITE sip:abcde0020001@p25dr;user=TIA-P25-SG SIP/2.0\n\
         v: SIP / 2.0 / udp\n 01.002.abcde.p25dr ; branch = z9hG4bK1, SIP/2.0/UDP other\n\
         f: \"A, <b>; \\\"c\\\"\" <sip:a@p25dr;user=TIA-P25-SU> ; TAG=1\n\
         t: sip:b@p25dr;tag=2\n\
         i: 3\n\
         cseq : 4\tINVITE\n\
         a: *;+g.3gpp.icsi-ref=\"x,y\";require ,\n\t<sip:c,d@e>\n\
         ACCEPT-CONTACT: *\n\
         l:    2\n\nabsurplus",
    );
    assert_eq!(message.uri(), Some("sip:abcde0020001@p25dr;user=TIA-P25-SG"));
    assert_eq!((message.via_host(), message.branch()), (Some("01.002.abcde.p25dr"), "z9hG4bK1"));
    assert_eq!(message.uri_in("From"), Some("sip:a@p25dr;user=TIA-P25-SU"));
    assert_eq!(message.uri_in("To"), Some("sip:b@p25dr"));
    assert_eq!((message.tag("From"), message.tag("To")), ("1", "2"));
    let values: Vec<_> = message.values("Accept-Contact").collect();
    assert_eq!(values, ["*;+g.3gpp.icsi-ref=\"x,y\";require", "<sip:c,d@e>", "*"]);
    assert_eq!(message.parts(), [Part::new("", "ab")]);
}

#[test]
fn multipart_keeps_binary_parts_exactly() {
    let head = request("MESSAGE", 1, "", "c: Multipart/Mixed; boundary=\"a b\"\n");
    let body = b"preamble\r\n--a b \r\nContent-Type: Application/X;v=1\r\n\r\n\xff\0\r\n--a bc\r\n\
        \r\n--a b\r\n\r\nuntyped\r\n--a b\r\nContent-Type: text/empty\r\n\r\n--a b--epilogue";
    let message = Message::parse([&datagram(&head).payload[..], body].concat().into()).unwrap();
    let binary = Part::new("application/x", &b"\xff\0\r\n--a bc\r\n"[..]);
    assert_eq!(message.parts(), [binary, Part::new("", "untyped"), Part::new("text/empty", "")]);
}

#[test]
fn several_parts_are_written_as_multipart() {
    let sent = written(bob(), sdp("v=0\r\n").part(Part::new("a/b", "c")).boundary("P25 ISSI"));
    assert_eq!(sent.header("Content-Type"), "multipart/mixed;boundary=\"P25 ISSI\"");
    assert_eq!(sent.header("MIME-Version"), "1.0");
    assert_eq!(
        sent.body(),
        "--P25 ISSI\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n\
         --P25 ISSI\r\nContent-Type: a/b\r\n\r\nc\r\n--P25 ISSI--\r\n"
    );
}

#[test]
fn a_part_cannot_forge_another() {
    let text = Part::new("text/plain", "\r\n--b\r\nContent-Type: a/forged\r\n\r\nx");
    let sent = written(bob(), sdp("v=0").part(text.clone()).boundary("b"));
    assert_eq!(Message::parse(sent.packet.payload).unwrap().parts()[1..], [text]);
}

#[test]
fn outside_text_cannot_start_a_header_or_leave_a_uri() {
    let to = Addressing { uri: "sip:a b\r\nX: 1".into(), to: "sip:a>;tag=x".into(), ..bob() };
    let sent = written(to, none().header("Subject", "a\r\nX: 1\0\u{85}b"));
    assert_eq!(sent.line(), "MESSAGE sip:a%20b%0D%0AX:%201 SIP/2.0");
    assert_eq!((sent.header("To"), sent.header("Subject")), ("<sip:a%3E;tag=x>", "a  X: 1  b"));
}

#[test]
fn a_malformed_request_gets_a_response_that_names_the_cause() {
    let with = |rest: &str| request("INVITE", 1, "", rest);
    let multipart = |body: &str| with(&format!("c: multipart/mixed;boundary=b\n\n{body}"));
    for (text, cause) in [
        (with("").replace("Call-ID", "X"), "missing Call-ID"),
        (with("").replace("1 INVITE", "4294967296 INVITE"), "invalid CSeq"),
        (with("").replace("1 INVITE", "1 BYE"), "CSeq names another method"),
        (with("").replace("example>;tag", "example;tag"), "invalid From"),
        (with("").replace("sip:gw@192", "sip: gw@192"), "invalid start line"),
        (with("l: -1\n"), "invalid Content-Length"),
        (with("l: 0\nl: 1\n\nx"), "conflicting Content-Length headers"),
        (with("l: 5\n\nx"), "body shorter than Content-Length"),
        (with("no colon\n"), "invalid header line"),
        (with("Subject: a\rb\n"), "control character in a header"),
        (with(&"X: y\n".repeat(200)), "too many headers"),
        (with(&format!("\n{}", "x".repeat(65536))), "message larger than 64 KiB"),
        (with("c: multipart/mixed\n\nx"), "multipart body without a boundary"),
        (multipart("--b\n\nx"), "multipart body without a closing boundary"),
        (multipart(&"--b\n\nx\n".repeat(20)), "too many body parts"),
    ] {
        let packet = datagram(&text);
        let reply = Message::parse(packet.payload.clone()).unwrap_err().reply(&packet).unwrap();
        assert_eq!(reply.remote, address(PEER));
        assert_eq!(Sent::new(reply).line(), format!("SIP/2.0 400 Bad Request ({cause})"));
    }
}

#[test]
fn another_version_gets_505() {
    let packet = datagram(&request("INVITE", 1, "", "").replace("SIP/2.0\n", "SIP/3.0\n"));
    let reply = Message::parse(packet.payload.clone()).unwrap_err().reply(&packet).unwrap();
    assert_eq!(Sent::new(reply).kind(), "505");
}

#[test]
fn keep_alives_acks_responses_and_noise_are_never_answered() {
    let response = written(bob(), none()).answer(200, "l: x\n");
    for text in ["\n\n", "GET / HTTP/1.1\n", &request("ACK", 1, "", "l: x\n"), &response] {
        let packet = datagram(text);
        assert_eq!(Message::parse(packet.payload.clone()).unwrap_err().reply(&packet), None);
    }
}

#[test]
fn a_stream_gives_the_same_messages_however_it_is_split() {
    let first = datagram(&request("MESSAGE", 1, "", "l: 6\n\na\n\nb")).payload;
    let second = datagram(&request("OPTIONS", 2, "", "no colon\nContent-Length:\n 0\n")).payload;
    let stream = [b"\r\n\r\n", &first[..], b"\r\n", &second[..], b"\r\n\r\n"].concat();
    for chunk in 1..=stream.len() {
        assert_eq!(frames(&stream, chunk).unwrap(), [first.clone(), second.clone()], "{chunk}");
    }
}

#[test]
fn a_stream_that_cannot_be_framed_says_why() {
    for (rest, cause) in [
        ("", "missing Content-Length"),
        ("l: many\n", "invalid Content-Length"),
        ("l: 18446744073709551615\n", "message larger than 64 KiB"),
        (&"X: y\n".repeat(20_000), "message larger than 64 KiB"),
    ] {
        let stream = datagram(&request("MESSAGE", 1, "", rest)).payload;
        assert_eq!(frames(&stream, 1).unwrap_err().to_string(), cause);
    }
}
