//! Just enough of a SIP user agent to script one. Loopback loses nothing, so it never retransmits.

use std::collections::HashSet;
use std::fmt;
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};

use super::site::{Host, Site};
use super::wait_for;
use super::wire::{Port, connect, tcp_socket};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Udp { "udp" } else { "tcp" })
    }
}

#[derive(Clone, Debug)]
pub struct Message {
    pub text: String,
    /// Which of the peer's connections it came by.
    pub connection: Option<usize>,
}

impl Message {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), connection: None }
    }

    pub fn status(&self) -> Option<u16> {
        self.text.strip_prefix("SIP/2.0 ")?[..3].parse().ok()
    }

    pub fn is(&self, method: &str) -> bool {
        self.text.split(' ').next() == Some(method)
    }

    /// The value of a header, or nothing.
    pub fn header(&self, name: &str) -> &str {
        let mut head = self.text.lines().take_while(|line| !line.is_empty());
        head.find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap_or("").trim()
    }

    /// Every line of a header, as it came.
    fn lines_of(&self, name: &str) -> String {
        let head = self.text.lines().take_while(|line| !line.is_empty());
        head.filter(|it| it.split(':').next() == Some(name)).flat_map(|it| [it, "\r\n"]).collect()
    }

    /// The Route header of the dialog that it makes, through one proxy at most.
    fn route(&self) -> String {
        self.lines_of("Record-Route").replace("Record-Route:", "Route:")
    }

    fn uri_in(&self, name: &str) -> String {
        self.header(name).split(['<', '>']).nth(1).unwrap_or_default().to_owned()
    }

    /// Where the SDP wants a kind of media sent.
    #[track_caller]
    pub fn media(&self, kind: &str) -> SocketAddr {
        let word = |start: &str, place| {
            let line = self.text.lines().find(|line| line.starts_with(start));
            line.and_then(|line| line.split(' ').nth(place)).expect(&self.text)
        };
        let (ip, port) = (word("c=", 2), word(&format!("m={kind} "), 1));
        SocketAddr::new(ip.parse().unwrap(), port.parse().unwrap())
    }
}

/// What a message carries besides the headers of its transaction.
#[derive(Clone, Default)]
pub struct Content {
    headers: String,
    parts: Vec<(&'static str, String)>,
}

impl Content {
    pub fn header(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.headers += &format!("{name}: {value}\r\n");
        self
    }

    pub fn part(mut self, content_type: &'static str, body: String) -> Self {
        self.parts.push((content_type, body));
        self
    }

    /// Adds a session description with these `m=` sections at the port's address.
    pub fn sdp(self, port: &Port, sections: &str) -> Self {
        let ip = port.address.ip();
        let address = format!("IN IP{} {ip}", if ip.is_ipv4() { 4 } else { 6 });
        let head = format!("v=0\r\no=- 1 1 {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n");
        self.part("application/sdp", head + sections)
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let typed = |content_type: &str| format!("Content-Type: {content_type}\r\n");
        let (content_type, body) = match &self.parts[..] {
            [] => Default::default(),
            [(content_type, body)] => (typed(content_type), body.clone()),
            parts => {
                let part =
                    |(kind, body): &(&str, _)| format!("--cut\r\n{}\r\n{body}\r\n", typed(kind));
                let body = parts.iter().map(part).collect::<String>() + "--cut--\r\n";
                (typed("multipart/mixed;boundary=cut"), body)
            }
        };
        write!(f, "{}{content_type}Content-Length: {}\r\n\r\n{body}", self.headers, body.len())
    }
}

/// A dialog, or the start of one, as the peer sees it.
pub struct Dialog {
    call_id: String,
    local: String,
    remote: String,
    target: String,
    route: String,
    sequence: u32,
}

impl Dialog {
    const TAG: &str = ";tag=peer";

    pub fn new(from: &str, to: &str) -> Self {
        Self {
            call_id: format!("{:x}", fastrand::u64(..)),
            local: format!("<{from}>{}", Self::TAG),
            remote: format!("<{to}>"),
            target: to.to_owned(),
            route: String::new(),
            sequence: 0,
        }
    }

    pub fn answering(request: &Message) -> Self {
        Self {
            call_id: request.header("Call-ID").to_owned(),
            local: format!("{}{}", request.header("To"), Self::TAG),
            remote: request.header("From").to_owned(),
            target: request.uri_in("Contact"),
            route: request.route(),
            sequence: 0,
        }
    }
}

struct Connection {
    stream: TcpStream,
    unread: Vec<u8>,
    open: bool,
}

impl Connection {
    fn new(stream: TcpStream) -> Self {
        stream.set_nonblocking(true).unwrap();
        Self { stream, unread: Vec::new(), open: true }
    }

    fn receive(&mut self) -> Option<String> {
        let read = self.stream.read_to_end(&mut self.unread);
        self.open &= read.is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        let text = str::from_utf8(&self.unread).unwrap();
        let head = text.find("\r\n\r\n")? + 4;
        let body: usize = Message::new(&text[..head]).header("Content-Length").parse().unwrap();
        let message = text.get(..head + body)?.to_owned();
        self.unread.drain(..head + body);
        Some(message)
    }
}

/// One far end of a link. It answers OPTIONS and REGISTER by itself, whenever it is waiting.
pub struct Peer {
    pub port: Port,
    pub gateway: SocketAddr,
    transport: Transport,
    listener: TcpListener,
    connections: Vec<Connection>,
    /// Messages that no test has asked for yet.
    unclaimed: Vec<Message>,
    /// Tells the gateway's retransmissions from its news.
    seen: HashSet<String>,
}

impl Peer {
    pub fn new(site: &Site, host: Host, gateway: SocketAddr) -> Self {
        let listener = tcp_socket(site.sip(host));
        listener.listen(16).unwrap();
        listener.set_nonblocking(true).unwrap();
        Self {
            port: Port::at(site.sip(host), &site.capture),
            gateway,
            transport: site.transport,
            listener: listener.into(),
            connections: Vec::new(),
            unclaimed: Vec::new(),
            seen: HashSet::new(),
        }
    }

    /// Opens a connection, which later requests will use.
    pub fn connect(&mut self) -> usize {
        self.connections.push(Connection::new(connect(self.port.address.ip(), self.gateway)));
        self.connections.len() - 1
    }

    pub fn source_of(&self, connection: usize) -> SocketAddr {
        self.connections[connection].stream.local_addr().unwrap()
    }

    /// Ends our half of a connection, and waits for the gateway to end its own.
    #[track_caller]
    pub fn disconnect(&mut self, connection: usize) {
        self.connections[connection].stream.shutdown(Shutdown::Write).unwrap();
        self.await_disconnection(connection);
    }

    #[track_caller]
    pub fn await_disconnection(&mut self, connection: usize) {
        wait_for("the connection to close", || {
            self.take_in();
            (!self.connections[connection].open).then_some(())
        });
    }

    pub fn send(&mut self, text: &str) {
        let connection = (self.transport == Transport::Tcp).then(|| {
            self.connections.iter().rposition(|it| it.open).unwrap_or_else(|| self.connect())
        });
        self.send_by(connection, text);
    }

    fn send_by(&mut self, connection: Option<usize>, text: &str) {
        match connection {
            Some(index) => self.connections[index].stream.write_all(text.as_bytes()).unwrap(),
            None => self.port.send(self.gateway, text.as_bytes()),
        }
    }

    fn take_in(&mut self) {
        while let Ok((stream, _)) = self.listener.accept() {
            self.connections.push(Connection::new(stream));
        }
        let datagrams = std::iter::from_fn(|| self.port.receive());
        let mut arrived: Vec<_> =
            datagrams.map(|bytes| Message::new(String::from_utf8(bytes).unwrap())).collect();
        for (index, connection) in self.connections.iter_mut().enumerate() {
            let texts = std::iter::from_fn(|| connection.receive());
            arrived.extend(texts.map(|text| Message { text, connection: Some(index) }));
        }
        for message in arrived {
            if self.seen.insert(message.text.clone()) {
                let may_answer = message.connection.is_none_or(|it| self.connections[it].open);
                if may_answer && (message.is("OPTIONS") || message.is("REGISTER")) {
                    self.respond(&message, "200 OK", Content::default());
                }
                if message.status() != Some(100) {
                    self.unclaimed.push(message);
                }
            }
        }
    }

    #[track_caller]
    fn expect_where(&mut self, what: &str, fits: impl Fn(&Message) -> bool) -> Message {
        wait_for(what, || {
            self.take_in();
            Some(self.unclaimed.remove(self.unclaimed.iter().position(&fits)?))
        })
    }

    /// Waits for a request of the gateway's.
    #[track_caller]
    pub fn expect(&mut self, method: &str) -> Message {
        self.expect_where(method, |message| message.is(method))
    }

    /// Waits for a request and answers it with a bare 200.
    #[track_caller]
    pub fn accept(&mut self, method: &str) -> Message {
        let request = self.expect(method);
        self.respond(&request, "200 OK", Content::default());
        request
    }

    #[track_caller]
    pub fn final_response(&mut self, request: &Message) -> Message {
        let what = format!("a final response to {}", request.header("CSeq"));
        self.expect_where(&what, |message| {
            let same = |name| message.header(name) == request.header(name);
            message.status() >= Some(200) && same("Call-ID") && same("CSeq")
        })
    }

    fn contact(&self) -> String {
        format!("<sip:peer@{};transport={}>", self.port.address, self.transport)
    }

    /// The next request of a dialog, not yet sent.
    pub fn compose(&self, dialog: &mut Dialog, method: &str, content: Content) -> Message {
        dialog.sequence += u32::from(method != "ACK");
        let Dialog { call_id, local, remote, target, route, sequence } = dialog;
        let (transport, address) = (self.transport.to_string().to_uppercase(), self.port.address);
        Message::new(format!(
            "{method} {target} SIP/2.0\r\n\
             Via: SIP/2.0/{transport} {address};branch=z9hG4bK{call_id}.{sequence}{method}\r\n\
             {route}Max-Forwards: 70\r\nFrom: {local}\r\nTo: {remote}\r\nCall-ID: {call_id}\r\n\
             CSeq: {sequence} {method}\r\nContact: {}\r\n{content}",
            self.contact()
        ))
    }

    pub fn options(&self) -> Message {
        let mut dialog = Dialog::new("sip:peer@rail.example", "sip:gateway@iwf.rail.example");
        self.compose(&mut dialog, "OPTIONS", Content::default())
    }

    /// Sends a request and returns its final response.
    #[track_caller]
    pub fn exchange(&mut self, request: &Message) -> Message {
        self.send(&request.text);
        self.final_response(request)
    }

    /// Makes a request that has to succeed, and acknowledges the response if it was an INVITE.
    #[track_caller]
    pub fn request(&mut self, dialog: &mut Dialog, method: &str, content: Content) -> Message {
        let request = self.compose(dialog, method, content);
        self.send(&request.text);
        self.confirm(dialog, &request)
    }

    /// The second half of [`Self::request`].
    #[track_caller]
    pub fn confirm(&mut self, dialog: &mut Dialog, request: &Message) -> Message {
        let response = self.final_response(request);
        assert_eq!(response.status(), Some(200), "{}", response.text);
        if request.is("INVITE") {
            (dialog.remote, dialog.target) =
                (response.header("To").to_owned(), response.uri_in("Contact"));
            dialog.route = response.route();
            let ack = self.compose(dialog, "ACK", Content::default());
            self.send(&ack.text);
        }
        response
    }

    #[track_caller]
    pub fn hang_up(&mut self, dialog: &mut Dialog) {
        self.request(dialog, "BYE", Content::default());
    }

    pub fn respond(&mut self, request: &Message, status: &str, mut content: Content) {
        let tag = if request.header("To").contains(";tag=") { "" } else { Dialog::TAG };
        let copied = ["Via", "Record-Route", "From", "Call-ID", "CSeq"];
        let copied = copied.map(|name| request.lines_of(name)).concat();
        if request.is("INVITE") || request.is("SUBSCRIBE") {
            content = content.header("Contact", self.contact());
        }
        let to = request.header("To");
        let text = format!("SIP/2.0 {status}\r\n{copied}To: {to}{tag}\r\n{content}");
        self.send_by(request.connection, &text);
    }

    /// Waits for an INVITE, answers it with 200 and waits for the ACK.
    #[track_caller]
    pub fn answer(&mut self, content: Content) -> Message {
        let invite = self.expect("INVITE");
        self.respond(&invite, "200 OK", content);
        self.expect("ACK");
        invite
    }
}
