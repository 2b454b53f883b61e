//! A stream's delay variation and loss over time, in a bounded number of samples.

use std::time::Duration;

use super::sequence::Place;
use crate::inspect::Time;
use crate::inspect::findings::Sample;

/// About one for every two pixels of a plot.
const MOST_SAMPLES: usize = 512;

pub(super) struct Series {
    pub(super) samples: Vec<Sample>,
    /// Doubles whenever the samples are thinned.
    stretch: Duration,
}

impl Default for Series {
    fn default() -> Self {
        Self { samples: Vec::new(), stretch: Duration::from_millis(10) }
    }
}

impl Series {
    pub(super) fn add(&mut self, time: Time, place: Place, variation_ms: Option<f64>) {
        let missing = if let Place::Ahead { skipped } = place { skipped } else { 0 };
        if let Place::Behind { .. } = place
            && let Some(gap) = self.samples.iter_mut().rfind(|sample| sample.missing > 0)
        {
            gap.missing -= 1;
        }
        self.append(Sample { time, packets: 1, missing, variation_ms });
        while self.samples.len() > MOST_SAMPLES {
            self.stretch = self.stretch.saturating_mul(2);
            std::mem::take(&mut self.samples).into_iter().for_each(|sample| self.append(sample));
        }
    }

    /// Merging keeps the peaks and the totals, so thinning hides no fault.
    fn append(&mut self, sample: Sample) {
        match self.samples.last_mut() {
            Some(last) if sample.time <= last.time.after(self.stretch) => {
                last.packets += sample.packets;
                last.missing += sample.missing;
                last.variation_ms =
                    last.variation_ms.into_iter().chain(sample.variation_ms).reduce(f64::max);
            }
            _ => self.samples.push(sample),
        }
    }
}
