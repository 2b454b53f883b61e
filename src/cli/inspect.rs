//! `lmr-gateway inspect`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use codecs::Codecs;
use lmr_analysis::inspect::{CodecChoice, Findings, Options};
use lmr_analysis::report::Report;
use lmr_capture::reader::Capture;

use super::{codebooks, create_folder, print, protect_inputs, write_file};

/// List the calls, floor exchanges, talk spurts and streams in a capture
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A pcap or pcapng file, perhaps gzip, or a serial log; `-` is standard input
    capture: PathBuf,
    /// Write each talk spurt to a WAV file in this folder
    #[arg(long, value_name = "DIR")]
    wav: Option<PathBuf>,
    /// Write a page with a timeline, a ladder diagram, plots and the audio
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// TETRA's codebooks, to hear Brew: ETSI's archive, or the file that `codebooks import` stored
    #[arg(long, value_name = "FILE")]
    codebooks: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The codec of RTP without SDP, or of one payload type: amr-wb, amr, imbe, pcma, pcmu, or
    /// another with its clock rate, as in 111=opus/48000. May be repeated
    #[arg(long, value_name = "[TYPE=]NAME")]
    codec: Vec<CodecChoice>,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let capture = Capture::open(&arguments.capture)?;
    let title = capture.name().to_owned();
    protect_inputs(
        [&arguments.capture].into_iter().chain(&arguments.codebooks),
        &arguments.report,
    )?;
    // Now, so that a long capture is not read in vain.
    arguments.wav.as_deref().map_or(Ok(()), create_folder)?;
    let codebooks = arguments.codebooks.as_deref().map(codebooks::read).transpose()?;
    let options = Options {
        wav_dir: arguments.wav.clone(),
        codecs: arguments.codec.clone(),
        for_report: arguments.report.is_some(),
        decoders: codebooks
            .inspect(codebooks::warn_of_stand_in)
            .map(Codecs::with_acelp)
            .unwrap_or_default(),
        start: None,
    };
    let findings = Findings::of(capture, options)?;
    if let Some(path) = &arguments.report {
        write_file(
            path,
            Report { title: &title, findings: &findings, replay: None }.to_string().as_bytes(),
        )?;
    }
    if arguments.json {
        print(serde_json::to_string_pretty(&findings)?)?;
    } else {
        print(&findings)?;
    }
    for warning in &findings.warnings {
        // There is nowhere to report a failure to report.
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
    Ok(ExitCode::SUCCESS)
}
