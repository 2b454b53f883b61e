//! Guesses what a misspelt word was meant to be.

use std::collections::HashMap;
use std::iter;

use strsim::osa_distance;

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let word = fold(word);
    let distances = candidates.into_iter().filter_map(|candidate| {
        let folded = fold(candidate);
        let tolerance = (folded.len() / 3).clamp(1, 3);
        let distance = (word.len().abs_diff(folded.len()) <= tolerance)
            .then(|| osa_distance(&word, &folded))?;
        (distance <= tolerance).then_some((distance, candidate))
    });
    distances.min_by_key(|&(distance, _)| distance).map(|(_, candidate)| candidate)
}

/// The help for a word that is none of `choices`: the nearest one, or else the first few.
pub(super) fn suggest(word: &str, choices: &[&str]) -> String {
    const LISTED: usize = 24;

    if let Some(choice) = nearest(word, choices.iter().copied()) {
        return format!("did you mean `{choice}`?");
    }
    let listed: Vec<_> = choices.iter().take(LISTED).map(|choice| format!("`{choice}`")).collect();
    format!(
        "choose from {}{}",
        listed.join(", "),
        if choices.len() > LISTED { ", ..." } else { "" }
    )
}

/// Each name that is one typo away from an earlier name, with that name, as positions.
///
/// Two such names become equal when at most one letter is dropped from each, so a hash table finds
/// them in linear time.
pub(crate) fn near_misses(names: &[&str]) -> Vec<(usize, usize)> {
    let mut seen = HashMap::new();
    let mut misses = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let folded = fold(name);
        let earlier = iter::once(folded.clone())
            .chain(with_a_letter_dropped(name))
            .map(|form| *seen.entry(form).or_insert(index))
            .filter(|&other| other != index && osa_distance(&folded, &fold(names[other])) <= 1)
            .min();
        misses.extend(earlier.map(|other| (index, other)));
    }
    misses
}

/// Spares digits and short words: `train-4711` and `train-4712`, or `yard-a` and `yard-b`, differ
/// on purpose.
fn with_a_letter_dropped(name: &str) -> impl Iterator<Item = String> {
    let before = |at: usize| name[..at].chars().rev().take_while(|c| c.is_alphabetic()).count();
    let onward = |at: usize| name[at..].chars().take_while(|c| c.is_alphabetic()).count();
    name.char_indices()
        .filter(move |&(at, c)| c.is_alphabetic() && before(at) + onward(at) >= 4)
        .map(|(at, c)| fold(&name[..at]) + &fold(&name[at + c.len_utf8()..]))
}

/// Drops case and separators, the commonest typos.
pub(super) fn fold(word: &str) -> String {
    word.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
