//! The simulated radio's end of the serial line: cuts the host's bytes into commands.

/// Longer than any command with its short data.
const LONGEST_COMMAND: usize = 1024;

const END_OF_DATA: u8 = 0x1a;

#[derive(Default)]
pub(super) struct Terminal {
    line: String,
    /// An `AT+CMGS` whose data is being read.
    sending: Option<String>,
}

/// A command line, and the data that followed it.
pub(super) struct CommandLine {
    pub(super) line: String,
    pub(super) data: String,
}

impl Terminal {
    pub(super) fn push(&mut self, bytes: &[u8]) -> Vec<CommandLine> {
        bytes.iter().filter_map(|&byte| self.take(byte)).collect()
    }

    fn take(&mut self, byte: u8) -> Option<CommandLine> {
        match byte {
            END_OF_DATA => Some(CommandLine {
                line: self.sending.take()?,
                data: std::mem::take(&mut self.line),
            }),
            b'\r' if self.sending.is_none() && !self.line.is_empty() => {
                let line = std::mem::take(&mut self.line).to_ascii_uppercase();
                if line.starts_with("AT+CMGS=") {
                    self.sending = Some(line);
                    return None;
                }
                Some(CommandLine { line, data: String::new() })
            }
            _ => {
                if byte.is_ascii_graphic() && self.line.len() < LONGEST_COMMAND {
                    self.line.push(byte.into());
                }
                None
            }
        }
    }
}
