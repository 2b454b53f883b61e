//! What `tests/fuzz/run.sh` feeds with libFuzzer's inputs. Each target takes any bytes, and panics
//! only if the gateway has a fault.

mod files;
mod speech;
#[cfg(test)]
mod tests;
mod wire;

use lmr_sim::conversation::Partner;

/// Takes one input.
pub type Target = fn(&[u8]);

/// Every target, by the name of its folders.
pub const TARGETS: [(&str, Target); 19] = [
    ("sip", wire::sip),
    ("packets", wire::packets),
    ("streams", wire::streams),
    ("mcptt", |it| drop(Partner::Mcptt.converse(it))),
    ("p25-issi", |it| drop(Partner::Issi.converse(it))),
    ("sip-audio", |it| drop(Partner::SipAudio.converse(it))),
    ("p25-v24", |it| drop(Partner::V24.converse(it))),
    ("tetra-pei", |it| drop(Partner::Pei.converse(it))),
    ("brew-core", |it| drop(Partner::BrewCore.converse(it))),
    ("brew-cell", |it| drop(Partner::BrewCell.converse(it))),
    ("decoders", speech::decoders),
    ("encoders", speech::encoders),
    ("codec-files", speech::files),
    ("configuration", files::configuration),
    ("site-data", files::site_data),
    ("expectations", files::expectations),
    ("memory", files::memory),
    ("inspect", files::inspect),
    ("replay", files::replay),
];
