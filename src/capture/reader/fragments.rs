//! Puts fragmented IP payloads together, in whatever order the pieces come.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use etherparse::IpNumber;
use etherparse::defrag::IpDefragBuf;

use super::ip::{Fragment, IpPayload};
use super::recent::{Recent, Weight};

/// As long as Linux waits. After that the identification may be another datagram's.
const PATIENCE: Duration = Duration::from_secs(30);

const BUDGET: usize = 4 << 20;

pub(super) struct Fragments {
    assemblies: Recent<(IpAddr, IpAddr, IpNumber, u32), Option<Assembly>>,
    begun: u64,
    completed: u64,
}

struct Assembly {
    began: Duration,
    pieces: IpDefragBuf,
    /// The finished payload. A mirror port's late copy of one of its pieces must neither pass for
    /// a datagram that lost the others, nor end up in the next one with this identification.
    whole: Option<Bytes>,
}

impl Default for Fragments {
    fn default() -> Self {
        Self { assemblies: Recent::new(BUDGET), begun: 0, completed: 0 }
    }
}

impl Fragments {
    /// Returns the whole payload if this piece completes it.
    pub(super) fn add(&mut self, now: Duration, ip: &IpPayload, piece: Fragment) -> Option<Bytes> {
        let empty = || IpDefragBuf::new(ip.protocol, Vec::new(), Vec::new());
        self.assemblies.update((ip.src, ip.dst, ip.protocol, piece.id), |slot| {
            slot.take_if(|assembly| !assembly.admits(now, piece, ip.bytes));
            let assembly = slot.get_or_insert_with(|| {
                self.begun += 1;
                Assembly { began: now, pieces: empty(), whole: None }
            });
            assembly.pieces.add(piece.offset, piece.more, ip.bytes).ok()?;
            if !assembly.pieces.is_complete() {
                return None;
            }
            let (bytes, _) = std::mem::replace(&mut assembly.pieces, empty()).take_bufs();
            self.completed += u64::from(assembly.whole.is_none());
            Some(assembly.whole.insert(bytes.into()).clone())
        })
    }

    /// How many payloads still lack a piece, or were given up.
    pub(super) fn incomplete(&self) -> u64 {
        self.begun - self.completed
    }
}

impl Assembly {
    fn admits(&self, now: Duration, piece: Fragment, bytes: &[u8]) -> bool {
        let offset = usize::from(piece.offset.byte_offset());
        let repeats = |whole: &Bytes| whole.get(offset..offset + bytes.len()) == Some(bytes);
        now.abs_diff(self.began) < PATIENCE && self.whole.as_ref().is_none_or(repeats)
    }
}

impl Weight for Assembly {
    fn weight(&self) -> usize {
        self.pieces.data().capacity()
            + size_of_val(&self.pieces.sections()[..])
            + self.whole.as_ref().map_or(0, Bytes::len)
    }
}
