//! P25's Reed-Solomon codes: over GF(64) with x^6 + x + 1, and generator roots a^1 to a^(n-k).
//!
//! A codeword is written with its highest coefficient first: the data, then the parity.

/// The order of the field's multiplicative group.
const ORDER: usize = 63;

/// Powers of a, and their logarithms.
const TABLES: ([u8; ORDER], [u8; ORDER + 1]) = {
    let (mut power, mut log, mut value, mut exponent) = ([0; ORDER], [0; ORDER + 1], 1u8, 0);
    while exponent < ORDER {
        power[exponent] = value;
        log[value as usize] = exponent as u8;
        value = if value & 0x20 == 0 { value << 1 } else { (value << 1) ^ 0x43 };
        exponent += 1;
    }
    (power, log)
};

fn power(exponent: usize) -> u8 {
    TABLES.0[exponent % ORDER]
}

fn log(value: u8) -> usize {
    TABLES.1[usize::from(value)].into()
}

fn multiply(a: u8, b: u8) -> u8 {
    if a == 0 || b == 0 { 0 } else { power(log(a) + log(b)) }
}

/// `b` must not be zero.
fn divide(a: u8, b: u8) -> u8 {
    multiply(a, power(ORDER - log(b)))
}

/// A polynomial's value at `x`, given its coefficients from the highest down.
fn evaluate(coefficients: impl Iterator<Item = u8>, x: u8) -> u8 {
    coefficients.fold(0, |sum, coefficient| multiply(sum, x) ^ coefficient)
}

/// Appends `parity` symbols to `data`. Each symbol is six bits.
pub fn encode(data: &[u8], parity: usize) -> Vec<u8> {
    let mut generator = vec![1];
    for root in (1..=parity).map(power) {
        generator.push(0);
        for index in (1..generator.len()).rev() {
            generator[index] ^= multiply(generator[index - 1], root);
        }
    }
    let mut remainder = [data, &vec![0; parity]].concat();
    for start in 0..data.len() {
        let factor = remainder[start];
        for (symbol, &coefficient) in remainder[start..].iter_mut().zip(&generator) {
            *symbol ^= multiply(coefficient, factor);
        }
    }
    [data, &remainder[data.len()..]].concat()
}

/// Corrects up to `parity / 2` wrong symbols in place. Returns how many, or `None` if there are more.
pub(super) fn correct(word: &mut [u8], parity: usize) -> Option<usize> {
    let syndromes: Vec<_> =
        (1..=parity).map(|root| evaluate(word.iter().copied(), power(root))).collect();
    let locator = error_locator(&syndromes);
    let errors = locator.len() - 1;

    // Chien's search: an error in the coefficient of x^degree makes a^-degree a root.
    let at = |polynomial: &[u8], degree: usize| {
        evaluate(polynomial.iter().rev().copied(), power(ORDER - degree))
    };
    let degrees: Vec<_> = (0..word.len()).filter(|&degree| at(&locator, degree) == 0).collect();
    if degrees.len() != errors || errors > parity / 2 {
        return None;
    }

    // Forney's formula. In characteristic 2 the derivative keeps only the odd powers.
    let term = |index: usize| {
        (0..=index.min(errors)).fold(0, |sum, j| sum ^ multiply(locator[j], syndromes[index - j]))
    };
    let evaluator: Vec<_> = (0..parity).map(term).collect();
    let derivative: Vec<_> =
        (1..=errors).map(|index| if index % 2 == 1 { locator[index] } else { 0 }).collect();
    for degree in degrees {
        word[word.len() - 1 - degree] ^= divide(at(&evaluator, degree), at(&derivative, degree));
    }
    Some(errors)
}

/// Berlekamp and Massey's shortest recurrence for the syndromes, lowest coefficient first.
fn error_locator(syndromes: &[u8]) -> Vec<u8> {
    let mut locator = vec![0; syndromes.len() + 1];
    locator[0] = 1;
    let (mut previous, mut previous_discrepancy, mut length, mut shift) =
        (locator.clone(), 1, 0, 1);
    for step in 0..syndromes.len() {
        let discrepancy = (0..=length)
            .fold(0, |sum, index| sum ^ multiply(locator[index], syndromes[step - index]));
        let (before, scale) = (locator.clone(), divide(discrepancy, previous_discrepancy));
        for (coefficient, &earlier) in locator[shift..].iter_mut().zip(&previous) {
            *coefficient ^= multiply(scale, earlier);
        }
        if discrepancy != 0 && 2 * length <= step {
            (previous, previous_discrepancy, length, shift) =
                (before, discrepancy, step + 1 - length, 0);
        }
        shift += 1;
    }
    locator.truncate(length + 1);
    locator
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A random codeword, and a copy with `errors` symbols changed.
    fn damaged(
        rng: &mut fastrand::Rng,
        (n, k): (usize, usize),
        errors: usize,
    ) -> (Vec<u8>, Vec<u8>) {
        let word = encode(&(0..k).map(|_| rng.u8(..64)).collect::<Vec<_>>(), n - k);
        let mut received = word.clone();
        for position in rng.choose_multiple(0..n, errors) {
            received[position] ^= rng.u8(1..64);
        }
        (word, received)
    }

    #[test]
    fn each_code_corrects_up_to_half_its_parity() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (n, k) in [(24, 12), (24, 16), (36, 20)] {
            for errors in (0..=(n - k) / 2).cycle().take(200) {
                let (word, mut received) = damaged(&mut rng, (n, k), errors);
                assert_eq!((correct(&mut received, n - k), received), (Some(errors), word));
            }
        }
    }

    #[test]
    fn link_control_with_more_errors_is_refused_rather_than_misread() {
        let mut rng = fastrand::Rng::with_seed(2);
        for errors in (7..=24).cycle().take(500) {
            assert_eq!(correct(&mut damaged(&mut rng, (24, 12), errors).1, 12), None);
        }
    }
}
