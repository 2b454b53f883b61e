//! Level control.

use std::time::Duration;

use crate::Pcm;
use crate::dsp::{self, FULL_SCALE};

/// The nominal level of active speech in both the 3GPP and the P25 codec tests.
const TARGET_DBOV: f32 = -26.0;
/// Anything weaker is taken for a pause, in which the gain is frozen so as not to amplify noise.
const GATE_DBOV: f32 = -50.0;
/// Enough for a soft or a shouting talker; more would mostly amplify noise.
const AUTOMATIC_RANGE_DB: f32 = 12.0;
/// Several syllables, so that the gain follows the talker and not the words.
const AVERAGING: Duration = Duration::from_millis(1500);
/// Slow enough not to be heard as pumping.
const SLEW_DB_PER_SECOND: f32 = 6.0;
/// How often the automatic gain is revised.
const BLOCK: Duration = Duration::from_millis(20);
/// Beyond this nothing is left of 16-bit speech, and the arithmetic stays finite.
const FIXED_RANGE_DB: f32 = 96.0;
/// The limiter leaves alone everything up to 3 dB below full scale.
const KNEE: f32 = 0.7 * FULL_SCALE;

/// For one stream: a fixed gain, an optional slow automatic one and a soft limiter.
///
/// It adds no delay. With no gain and no automatic control it changes no sample.
#[derive(Clone, Debug)]
pub struct Level {
    fixed_db: f32,
    automatic: Option<Automatic>,
}

impl Level {
    /// With `automatic`, speech is steered up to 12 dB towards -26 dBov; `gain_db` comes on top.
    pub fn new(gain_db: f32, automatic: bool) -> Self {
        let gain_db = if gain_db.is_nan() { 0.0 } else { gain_db };
        Self {
            fixed_db: gain_db.clamp(-FIXED_RANGE_DB, FIXED_RANGE_DB),
            automatic: automatic.then(Automatic::default),
        }
    }

    /// Adjusts the next stretch of the stream, which may have either rate and any length.
    pub fn apply(&mut self, pcm: &mut Pcm) {
        if self.fixed_db == 0.0 && self.automatic.is_none() {
            return;
        }
        for block in pcm.samples.chunks_mut(pcm.rate.samples_in(BLOCK)) {
            let len = block.len() as f32;
            let before = self.gain();
            if let Some(automatic) = &mut self.automatic {
                automatic.observe(dsp::power(block), len / pcm.rate.hz() as f32);
            }
            let after = self.gain();
            for (n, sample) in block.iter_mut().enumerate() {
                *sample = amplify(*sample, dsp::lerp(before, after, n as f32 / len));
            }
        }
    }

    fn gain(&self) -> f32 {
        let automatic_db = self.automatic.as_ref().map_or(0.0, |automatic| automatic.gain_db);
        10_f32.powf((self.fixed_db + automatic_db) / 20.0)
    }
}

/// Follows the talker's level.
#[derive(Clone, Debug, Default)]
struct Automatic {
    /// The mean square of recent speech.
    power: f32,
    /// Seconds of speech in that mean. It starts as a plain mean, so that no guess biases it.
    seconds: f32,
    gain_db: f32,
}

impl Automatic {
    fn observe(&mut self, power: f32, seconds: f32) {
        if dsp::dbov(power) < GATE_DBOV {
            return;
        }
        self.seconds = (self.seconds + seconds).min(AVERAGING.as_secs_f32());
        self.power = dsp::lerp(self.power, power, seconds / self.seconds);
        let wanted = TARGET_DBOV - dsp::dbov(self.power);
        let slew = SLEW_DB_PER_SECOND * seconds;
        self.gain_db = wanted
            .clamp(self.gain_db - slew, self.gain_db + slew)
            .clamp(-AUTOMATIC_RANGE_DB, AUTOMATIC_RANGE_DB);
    }
}

/// Compresses the range above the knee just enough that full scale in stays full scale out. The
/// curve has no corner, and straightens as the gain falls to 1.
fn amplify(sample: i16, gain: f32) -> i16 {
    let linear = f32::from(sample) * gain;
    let excess = linear.abs() - KNEE;
    if gain <= 1.0 || excess <= 0.0 {
        return dsp::to_sample(linear);
    }
    let bend = 1.0 / (FULL_SCALE - KNEE) - 1.0 / (gain * FULL_SCALE - KNEE);
    dsp::to_sample((KNEE + excess / (1.0 + bend * excess)).copysign(linear))
}
