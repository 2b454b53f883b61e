//! What a capture lacks, and how to say so.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::error::Cause;
use super::frames::Ending;
use super::link::UnknownLink;
use super::ports::Ports;
use super::unread::Unread;

/// How many kinds of unread packet the warning names.
const MOST_KINDS: usize = 8;

#[derive(Default)]
pub(super) struct Shortfall {
    pub(super) ending: Ending,
    pub(super) incomplete_datagrams: u64,
    pub(super) tcp_gaps: u64,
    /// Packets that were shorter than their IP header says before they got to the capture.
    pub(super) truncated: u64,
    pub(super) ports: Ports,
    /// The 16 bits of an EtherType are its bound.
    unread: BTreeMap<Unread, u64>,
    snapped: u64,
    /// As the packets show it. The one in the file's header does not survive every conversion.
    snap_length: usize,
    unknown_link: Option<(UnknownLink, u64)>,
}

impl Shortfall {
    pub(super) fn snapped(&mut self, kept: usize) {
        self.snapped += 1;
        self.snap_length = self.snap_length.max(kept);
    }

    pub(super) fn unknown_link(&mut self, link: UnknownLink) {
        self.unknown_link.get_or_insert((link, 0)).1 += 1;
    }

    pub(super) fn unread(&mut self, kind: Unread) {
        *self.unread.entry(kind).or_default() += 1;
    }

    /// Fails if a fault kept every packet from being read.
    pub(super) fn verdict(&self, packets: u64) -> Result<(), Cause> {
        match (&self.ending, self.unknown_link) {
            (Ending::Damaged(how), _) if packets == 0 => Err(Cause::Damaged(how.clone())),
            (_, Some((link, count))) if count == packets => Err(Cause::UnknownLink(link)),
            _ => Ok(()),
        }
    }

    pub(super) fn warnings(&self, packets: u64) -> Vec<String> {
        let Self { snapped, snap_length, incomplete_datagrams, tcp_gaps, truncated, .. } = *self;
        let ending = match &self.ending {
            Ending::Clean => None,
            Ending::CutOff => Some(format!(
                "the capture is cut off after packet {packets}; all that was whole has been read"
            )),
            Ending::Damaged(how) => Some(format!(
                "the capture is damaged after packet {packets} ({how}); the rest was not read"
            )),
        };
        let snapped = (snapped > 0).then(|| {
            format!(
                "a snap length of {snap_length} bytes cut {snapped} of {packets} packets short, \
                 so their contents cannot be read; capture with `tcpdump -s 0`"
            )
        });
        let truncated = (truncated > 0).then(|| {
            format!(
                "{truncated} of {packets} packets were cut short before they were captured, so \
                 their contents cannot be read; turn off truncation at the mirror port"
            )
        });
        let link = self
            .unknown_link
            .map(|(link, count)| format!("skipped {count} of {packets} packets, with {link}"));
        let fragments = (incomplete_datagrams > 0).then(|| {
            format!(
                "IP fragments are missing, so datagrams were skipped: {incomplete_datagrams}; \
                 a capture filter on ports keeps only the first fragment, so filter on hosts"
            )
        });
        let tcp = (tcp_gaps > 0).then(|| {
            format!(
                "TCP segments are missing, so SIP or Brew messages may be too; gaps: {tcp_gaps}"
            )
        });
        let all = [ending, snapped, truncated, link, self.unread_kinds(packets), fragments, tcp];
        all.into_iter().flatten().collect()
    }

    fn unread_kinds(&self, packets: u64) -> Option<String> {
        let mut kinds = Vec::from_iter(&self.unread);
        kinds.sort_by_key(|&(_, count)| Reverse(count));
        let named = kinds.iter().take(MOST_KINDS).map(|(kind, count)| format!("{kind} ({count})"));
        let others = (kinds.len() > MOST_KINDS).then(|| "and other kinds".to_owned());
        let list = Vec::from_iter(named.chain(others)).join(", ");
        let count: u64 = self.unread.values().sum();
        (count > 0).then(|| {
            format!("{count} of {packets} packets were not read, and may hold calls: {list}")
        })
    }
}
