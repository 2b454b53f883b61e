//! Sends streams of speech in real time, and notes when each packet comes out at the other end.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use codecs::amr_wb::Mode;
use codecs::{Codecs, Format, Frame, Pcm};

use crate::arrival::{self, Arrival};
use crate::support::speech::{ANNOUNCEMENT, EMERGENCY, clip};

pub const FRAME: Duration = Duration::from_millis(20);
pub const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };

/// Ten seconds of two voices.
pub fn speech() -> Pcm {
    let (mut speech, more) = (clip(ANNOUNCEMENT), clip(EMERGENCY));
    speech.samples.extend(more.samples);
    speech.samples.resize(160_000, 0);
    speech
}

pub fn frames(format: Format) -> Vec<Frame> {
    let mut frames = Vec::new();
    Codecs::default().encoder(format).unwrap().encode(&speech(), &mut frames);
    frames
}

pub fn socket(ip: IpAddr) -> UdpSocket {
    let socket = UdpSocket::bind((ip, 0)).unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20).unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    arrival::stamp_on(&socket);
    socket
}

/// One way through the program.
pub struct Stream {
    /// Where it takes the packets.
    pub entry: SocketAddr,
    /// Where it sends them on from.
    pub exit: SocketAddr,
    pub packets: Vec<Vec<u8>>,
}

#[derive(Default)]
pub struct StreamData {
    pub sent: Vec<Instant>,
    pub received: Vec<(Instant, Vec<u8>)>,
}

impl StreamData {
    /// From each packet in to the packet out that has the same place in the stream.
    pub fn delays(&self) -> impl Iterator<Item = Duration> {
        self.sent
            .iter()
            .zip(&self.received)
            .map(|(sent, (received, _))| received.saturating_duration_since(*sent))
    }
}

/// The streams' packets are spread evenly over each 20 ms. `meanwhile` runs beside them.
pub fn play<T>(
    (from, to): (&UdpSocket, &UdpSocket),
    streams: &[Stream],
    is_speech: fn(&[u8]) -> bool,
    meanwhile: impl FnOnce() -> T,
) -> (Vec<StreamData>, T) {
    let (places, is_over): (HashMap<SocketAddr, u32>, _) =
        (streams.iter().map(|it| it.exit).zip(0..).collect(), AtomicBool::new(false));
    let send = || {
        let (start, mut sent) = (Instant::now(), vec![Vec::new(); streams.len()]);
        for turn in 0..streams.iter().map(|it| it.packets.len()).max().unwrap_or(0) {
            for (index, stream) in streams.iter().enumerate() {
                let Some(packet) = stream.packets.get(turn) else { continue };
                let due = FRAME * turn as u32 + FRAME * index as u32 / streams.len() as u32;
                std::thread::sleep(due.saturating_sub(start.elapsed()));
                sent[index].push(Instant::now());
                from.send_to(packet, stream.entry).unwrap();
            }
        }
        std::thread::sleep(Duration::from_millis(300));
        is_over.store(true, Ordering::Relaxed);
        sent
    };
    let receive = || {
        let mut received = vec![Vec::new(); streams.len()];
        while !is_over.load(Ordering::Relaxed) {
            std::thread::sleep(FRAME / 4);
            for Arrival { at, from, payload } in std::iter::from_fn(|| arrival::take(to)) {
                if let Some(&index) = places.get(&from).filter(|_| is_speech(&payload)) {
                    received[index as usize].push((at, payload));
                }
            }
        }
        received
    };
    std::thread::scope(|scope| {
        let (sent, received, outcome) = (scope.spawn(send), scope.spawn(receive), meanwhile());
        let both = sent.join().unwrap().into_iter().zip(received.join().unwrap());
        (both.map(|(sent, received)| StreamData { sent, received }).collect(), outcome)
    })
}

/// In milliseconds: the median, the 99th percentile and the greatest.
pub fn spread(times: impl IntoIterator<Item = Duration>) -> [f64; 3] {
    let mut times: Vec<_> = times.into_iter().collect();
    times.sort_unstable();
    [0.5, 0.99, 1.0]
        .map(|share| times[((times.len() - 1) as f64 * share).round() as usize].as_secs_f64() * 1e3)
}
