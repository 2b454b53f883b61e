//! The files that people write or bring, each through all that is done with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use gateway_config::{Config, Secrets};
use lmr_analysis::expect::{self, Expectations};
use lmr_analysis::inspect::{Findings, Options};
use lmr_analysis::replay::{Impairment, Plan, Replay, Source};
use lmr_analysis::report::Report;
use lmr_capture::reader::Capture;
use lmr_manage::checkpoint_store;
use lmr_sim::conversation::{self, Partner};
use lmr_sim::stand_in_codecs;
use tempfile::TempDir;

/// That of the captures and expectations which are the first inputs.
static SITE: LazyLock<Config> = LazyLock::new(|| {
    let text = include_str!("../../tests/traces/site.toml");
    Config::parse(text, Path::new("site.toml")).expect("the site is valid")
});

thread_local! {
    static FOLDER: TempDir = TempDir::new().expect("there is a temporary folder");
}

fn saved(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.with(|folder| folder.path().join(name));
    fs::write(&path, bytes).expect("the temporary folder has room");
    path
}

pub(super) fn configuration(input: &[u8]) {
    let report = Config::check_with(&saved("site.toml", input), Secrets::Unread);
    assert!(report.config.is_some() || !report.problems.to_string().is_empty());
    // What `check` passes can be started.
    if let Some(config) = report.config {
        conversation::wind_up(&mut conversation::network(config.with_own_link()));
    }
}

/// As a sheet of groups, as one of users, and as areas.
pub(super) fn site_data(input: &[u8]) {
    saved("data", input);
    for naming in ["csv.group_file", "csv.user_file", "railway.areas"] {
        let links = Partner::Issi.links();
        configuration(format!("{naming} = 'data'\n{links}").as_bytes());
    }
}

pub(super) fn expectations(input: &[u8]) {
    drop(Expectations::load(&saved("expect.toml", input), &SITE).map_err(|it| it.to_string()));
}

pub(super) fn memory(input: &[u8]) {
    let Ok(memory) = checkpoint_store::parse(input) else { return };
    let mut network = conversation::network(Partner::Mcptt.site());
    network.gateway.resume_from(memory);
    network.gateway.start(network.now);
    conversation::wind_up(&mut network);
}

pub(super) fn inspect(input: &[u8]) {
    let Ok(capture) = Capture::open(&saved("capture", input)) else { return };
    // Reports decode every frame, which would leave little time for anything else.
    let for_report = input.len().is_multiple_of(4);
    let options = Options { for_report, decoders: stand_in_codecs(), ..Options::default() };
    let Ok(findings) = Findings::of(capture, options) else { return };
    assert!(serde_json::to_string(&findings).is_ok() && !findings.to_string().is_empty());
    drop(Report { title: "", findings: &findings, replay: None }.to_string());
}

pub(super) fn replay(input: &[u8]) {
    let plan = Plan {
        config: SITE.clone(),
        codecs: stand_in_codecs(),
        sources: vec![Source { path: saved("capture", input), offset: Default::default() }],
        hosts: Vec::new(),
        impairment: Impairment::default(),
        seed: 1,
    };
    let Ok(outcome) = Replay::prepare(plan).and_then(|it| it.run(|_| Ok(()))) else { return };
    let draft = saved("expect.toml", expect::draft(&outcome).as_bytes());
    let expectations = Expectations::load(&draft, &SITE).expect("a draft can be read");
    assert!(expectations.check(&outcome).iter().all(|it| it.passed), "a run misses its own draft");
}
