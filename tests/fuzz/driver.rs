//! Hands libFuzzer's inputs to the target that `LMR_FUZZ_TARGET` names. `run.sh` builds and runs it.

#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
static TARGET: std::sync::LazyLock<lmr_gateway::fuzz::Target> = std::sync::LazyLock::new(|| {
    let (name, all) =
        (std::env::var("LMR_FUZZ_TARGET").unwrap_or_default(), lmr_gateway::fuzz::TARGETS);
    all.into_iter().find(|it| it.0 == name).map(|it| it.1).unwrap_or_else(|| {
        all.iter().for_each(|(name, _)| println!("{name}"));
        std::process::exit(i32::from(!name.is_empty()))
    })
});

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(init: { std::sync::LazyLock::force(&TARGET); }, |input: &[u8]| TARGET(input));

#[cfg(not(fuzzing))]
fn main() -> Result<(), &'static str> {
    Err("tests/fuzz/run.sh builds and runs this")
}
