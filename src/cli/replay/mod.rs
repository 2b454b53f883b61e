//! `lmr-gateway replay`

mod text;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lmr_analysis::expect::{self, Check, Expectations};
use lmr_analysis::inspect::{Inspector, Options};
use lmr_analysis::replay::outcome::Outcome;
use lmr_analysis::replay::{HostName, Impairment, Plan, Replay, Source};
use lmr_analysis::report::Report;
use lmr_capture::CaptureWriter;

use super::site::{self, Site};
use super::{create_folder, print, protect_inputs, write_file};

/// Stand in for one host of a capture, in virtual time and with no socket
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A pcap or pcapng file, perhaps gzip, or a serial log; `-` is standard input
    capture: PathBuf,
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The host to stand in for; once for each capture whose host is another
    #[arg(long = "as", value_name = "IP[:PORT]")]
    hosts: Vec<HostName>,
    /// Play another capture too, starting this long after the first
    #[arg(long, value_name = "CAPTURE[@SECONDS]", value_parser = source)]
    merge: Vec<Source>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// Write every packet into and out of the gateway
    #[arg(long, value_name = "PCAP", help_heading = "Files")]
    out: Option<PathBuf>,
    /// Write the speech into and out of the gateway
    #[arg(long, value_name = "DIR", help_heading = "Files")]
    wav: Option<PathBuf>,
    /// Write a page with a timeline, a ladder diagram, plots and the audio
    #[arg(long, value_name = "FILE.html", help_heading = "Files")]
    report: Option<PathBuf>,
    /// Fail unless the result is as this file says
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    expect: Option<PathBuf>,
    /// Write a first expectations file from the result
    #[arg(long, value_name = "FILE", help_heading = "Files", conflicts_with = "expect")]
    write_expect: Option<PathBuf>,
    /// Write the verdict as JUnit XML
    #[arg(long, value_name = "FILE", help_heading = "Files", requires = "expect")]
    junit: Option<PathBuf>,

    /// Lose this share of the RTP that reaches the gateway
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = chance, help_heading = "Impairments")]
    loss: f64,
    /// Delay each packet by anything up to this
    #[arg(long, value_name = "MS", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=10_000), help_heading = "Impairments")]
    jitter: u64,
    /// Let the next packet overtake this share
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = chance, help_heading = "Impairments")]
    reorder: f64,
    /// Deliver this share twice
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = chance, help_heading = "Impairments")]
    duplicate: f64,
    /// Decides the impairments, and the gateway's tags and sequence numbers
    #[arg(long, default_value_t = 1, help_heading = "Impairments")]
    seed: u64,
}

fn chance(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim_end_matches('%').parse().ok().filter(|it| (0.0..=100.0).contains(it));
    percent
        .map(|percent: f64| percent / 100.0)
        .ok_or("write a percentage from 0 to 100, such as 2.5")
}

fn source(text: &str) -> Result<Source, &'static str> {
    // A file's own name may hold an `@`.
    let Some((path, offset)) = text.rsplit_once('@').filter(|_| !Path::new(text).exists()) else {
        return Ok(Source { path: text.into(), offset: Duration::ZERO });
    };
    let seconds =
        offset.trim_end_matches('s').parse().ok().filter(|it| (0.0..=86_400.0).contains(it));
    let offset = seconds
        .map(Duration::from_secs_f64)
        .ok_or("write the offset in seconds, from 0 to 86400, such as @2.5")?;
    Ok(Source { path: path.into(), offset })
}

#[derive(serde::Serialize)]
struct Verdict<'a> {
    #[serde(flatten)]
    outcome: &'a Outcome,
    checks: &'a [Check],
    passed: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let inputs = [&arguments.capture, &arguments.config].into_iter().chain(&arguments.expect);
    let outputs = [&arguments.out, &arguments.report, &arguments.write_expect, &arguments.junit];
    protect_inputs(
        inputs.chain(arguments.merge.iter().map(|it| &it.path)),
        outputs.into_iter().flatten(),
    )?;
    if let Some(path) = &arguments.write_expect {
        ensure!(
            !path.exists(),
            "{} exists, and may have been edited; remove it first",
            path.display()
        );
    }
    let Site { config, codecs, .. } = site::load(&arguments.config)?;
    let expectations =
        arguments.expect.as_ref().map(|path| Expectations::load(path, &config)).transpose()?;
    let first = Source { path: arguments.capture.clone(), offset: Duration::ZERO };
    let replay = Replay::prepare(Plan {
        config,
        codecs: codecs.clone(),
        sources: [first].into_iter().chain(arguments.merge.iter().cloned()).collect(),
        hosts: arguments.hosts.clone(),
        impairment: Impairment {
            loss: arguments.loss,
            jitter: Duration::from_millis(arguments.jitter),
            reordering: arguments.reorder,
            duplication: arguments.duplicate,
        },
        seed: arguments.seed,
    })?;

    let cannot_write = |path: &Path| format!("cannot write {}", path.display());
    let mut capture = match &arguments.out {
        Some(path) => Some(
            File::create(path)
                .map(BufWriter::new)
                .and_then(CaptureWriter::new)
                .with_context(|| cannot_write(path))?,
        ),
        None => None,
    };
    arguments.wav.as_deref().map_or(Ok(()), create_folder)?;
    let (wav_dir, for_report) = (arguments.wav.clone(), arguments.report.is_some());
    let mut inspector = (wav_dir.is_some() || for_report).then(|| {
        Inspector::new(Options {
            wav_dir,
            for_report,
            decoders: codecs,
            start: Some(replay.start()),
            ..Options::default()
        })
    });
    let mut outcome = replay.run(|datagram| {
        capture.iter_mut().try_for_each(|it| it.write_datagram(datagram))?;
        inspector.iter_mut().try_for_each(|it| it.feed(datagram))
    })?;
    let mut findings = inspector.map(Inspector::finish).transpose()?;
    outcome.notes.extend(findings.iter_mut().flat_map(|it| it.warnings.drain(..)));
    if let Some((capture, path)) = capture.zip(arguments.out.as_ref()) {
        capture.into_inner().flush().with_context(|| cannot_write(path))?;
    }

    let checks = expectations.map(|it| it.check(&outcome)).unwrap_or_default();
    let passed = checks.iter().all(|check| check.passed);
    if let Some(path) = &arguments.write_expect {
        write_file(path, expect::draft(&outcome).as_bytes())?;
    }
    if let Some((path, findings)) = arguments.report.as_ref().zip(findings.as_ref()) {
        let title = &arguments.capture.display().to_string();
        write_file(
            path,
            Report { title, findings, replay: Some((&outcome, &checks)) }.to_string().as_bytes(),
        )?;
    }
    if let Some(path) = &arguments.junit {
        write_file(
            path,
            expect::junit(&arguments.capture.display().to_string(), &checks).as_bytes(),
        )?;
    }
    match arguments.json {
        true => print(serde_json::to_string_pretty(&Verdict {
            outcome: &outcome,
            checks: &checks,
            passed,
        })?)?,
        false => print(text::describe(&outcome, arguments.expect.is_some().then_some(&checks)))?,
    }
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
