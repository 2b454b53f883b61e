//! Says why there are fewer WAV files than there is speech.

use std::collections::BTreeSet;

use codecs::Codec;

use super::findings::{Findings, Protocol};

/// Speech in one of these that is unread was cut by the snap length, which has its own warning.
const DECODED: [Codec; 4] = [Codec::AmrWb, Codec::Imbe, Codec::Pcma, Codec::Pcmu];

pub(super) fn reasons(Findings { spurts, streams, overs, .. }: &Findings) -> Vec<String> {
    let encrypted = spurts.iter().filter(|spurt| spurt.encrypted).count()
        + overs.iter().filter(|over| over.encrypted).count();
    let lacks_acelp =
        overs.iter().any(|it| it.protocol == Protocol::Brew && it.frames > 0 && it.wav.is_none());
    let unknown = streams.iter().filter(|stream| stream.is_of_unknown_codec()).count();
    let lacking: BTreeSet<_> = (spurts.iter())
        .filter(|spurt| spurt.frames.is_none() && !spurt.encrypted)
        .filter_map(|spurt| Some(&*streams.get(spurt.stream - 1)?.codec))
        .filter(|name| DECODED.iter().all(|codec| codec.to_string() != *name))
        .collect();
    let lacking = Vec::from_iter(lacking).join(", ");
    let reasons = [
        (encrypted > 0).then(|| format!("encrypted speech is not decoded; spurts: {encrypted}")),
        (unknown > 0)
            .then(|| format!("no audio until --codec names the codec; streams: {unknown}")),
        (!lacking.is_empty()).then(|| format!("no audio for {lacking}: there is no decoder")),
        lacks_acelp.then(|| "no audio for TETRA until --codebooks names its codebooks".to_owned()),
    ];
    reasons.into_iter().flatten().collect()
}
