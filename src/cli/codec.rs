//! `lmr-gateway codec`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::ValueEnum;
use codecs::amr_wb::Mode;
use codecs::{Format, Pcm, file};

use super::{counted, print, write_file};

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
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let format = match arguments.codec {
        Name::Imbe => Format::Imbe,
        Name::AmrWb => Format::AmrWb { mode: arguments.mode, dtx: false },
    };
    let (codec, name) = (format.codec(), arguments.input.display());
    let input = std::fs::read(&arguments.input).with_context(|| format!("cannot read {name}"))?;
    let (count, output) = match arguments.direction {
        Direction::Encode => {
            let pcm = file::read_wav(&input).with_context(|| name.to_string())?;
            let (mut encoder, mut frames) =
                (codecs::Codecs::default().encoder(format).context("no such encoder")?, Vec::new());
            encoder.encode(&pcm, &mut frames);
            encoder.flush(&mut frames);
            (frames.len(), file::write_frames(codec, &frames))
        }
        Direction::Decode => {
            let frames = file::read_frames(codec, &input).with_context(|| name.to_string())?;
            let mut decoder =
                codecs::Codecs::default().decoder(codec).context("no such decoder")?;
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
