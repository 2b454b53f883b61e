//! Leaves out RTP that has nothing to do with the calls, such as that within a piece of equipment.

use std::collections::{HashMap, HashSet};

use super::findings::{Findings, Stream};

/// A stream is unrelated if the capture has one of its hosts' calls, none of them announces it, and
/// nothing tells its codec. With no call to go by, any stream may be the one that is looked for.
pub(super) fn set_aside(findings: &mut Findings) {
    let Findings { calls, spurts, streams, unrelated_rtp, .. } = findings;
    let hosts: HashSet<_> = calls.iter().flat_map(|call| [call.src.ip(), call.dst.ip()]).collect();
    let is_unrelated = |it: &mut Stream| {
        it.call.is_none()
            && it.is_of_unknown_codec()
            && [it.src, it.dst].iter().any(|end| hosts.contains(&end.ip()))
    };
    for payload in streams.extract_if(.., is_unrelated).flat_map(|stream| stream.payload_types) {
        unrelated_rtp.add_many(payload.number.to_string(), payload.packets);
    }
    let renumber = |(stream, id): (&mut Stream, _)| (std::mem::replace(&mut stream.id, id), id);
    let ids: HashMap<_, _> = streams.iter_mut().zip(1..).map(renumber).collect();
    // A stream whose codec is unknown has no spurts, so none is left without its stream.
    for spurt in spurts {
        spurt.stream = ids.get(&spurt.stream).copied().unwrap_or(spurt.stream);
    }
}
