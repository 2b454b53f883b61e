//! `lmr-gateway codec`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::ValueEnum;
use codecs::amr_wb::Mode;
use codecs::{Codecs, Format, Pcm, file};

use super::{codebooks, counted, print, write_file};

const NO_CODEBOOKS: &str = "ACELP needs ETSI's codebooks: download the zip archive that \
    accompanies EN 300 395-2 from www.etsi.org, and name it with --codebooks";

/// Convert between WAV and codec frames
#[derive(clap::Args)]
pub(super) struct Arguments {
    direction: Direction,
    codec: Name,
    /// A WAV file to encode, or frames to decode
    input: PathBuf,
    output: PathBuf,
    /// The AMR-WB bit rate to encode at, in kbit/s
    #[arg(long, default_value_t = Mode::DEFAULT)]
    mode: Mode,
    /// For ACELP: the zip archive of ETSI EN 300 395-2, its unpacked folder, the codebooks as a
    /// table, or the file that `codebooks import` stored
    #[arg(long, value_name = "FILE")]
    codebooks: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Direction {
    Encode,
    Decode,
}

#[derive(Clone, Copy, ValueEnum)]
enum Name {
    /// P25 full rate, 11 raw bytes a frame
    Imbe,
    /// RFC 4867 storage format
    AmrWb,
    /// TETRA, 18 raw bytes a frame; needs --codebooks
    Acelp,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let format = match arguments.codec {
        Name::Imbe => Format::Imbe,
        Name::AmrWb => Format::AmrWb { mode: arguments.mode, dtx: false },
        Name::Acelp => Format::Acelp,
    };
    let codecs = match &arguments.codebooks {
        Some(path) if format == Format::Acelp => {
            Codecs::with_acelp(codebooks::read(path).inspect(codebooks::warn_of_stand_in)?)
        }
        _ => Codecs::default(),
    };
    let (codec, name) = (format.codec(), arguments.input.display());
    let input = std::fs::read(&arguments.input).with_context(|| format!("cannot read {name}"))?;
    let (count, output) = match arguments.direction {
        Direction::Encode => {
            let pcm = file::read_wav(&input).with_context(|| name.to_string())?;
            let (mut encoder, mut frames) =
                (codecs.encoder(format).context(NO_CODEBOOKS)?, Vec::new());
            encoder.encode(&pcm, &mut frames);
            encoder.flush(&mut frames);
            (frames.len(), file::write_frames(codec, &frames))
        }
        Direction::Decode => {
            let frames = file::read_frames(codec, &input).with_context(|| name.to_string())?;
            let mut decoder = codecs.decoder(codec).context(NO_CODEBOOKS)?;
            let samples = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
            (frames.len(), file::write_wav(&Pcm { rate: codec.sample_rate(), samples }))
        }
    };
    write_file(&arguments.output, &output)?;
    let seconds = codec.frame_duration().as_secs_f64() * count as f64;
    print(format_args!(
        "{}: {} of {codec}, {seconds:.2} s",
        arguments.output.display(),
        counted(count, "frame")
    ))?;
    Ok(ExitCode::SUCCESS)
}
