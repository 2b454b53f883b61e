//! Adding the session's own attributes to the descriptions that its link writes.

use crate::{Content, Part, sdp};

#[derive(Default)]
pub(crate) struct Amendments {
    /// What was added to the last description.
    last: Option<String>,
    /// How often that has changed. A description that differs needs a higher version (RFC 3264, 8),
    /// and the link counts only its own changes.
    revisions: u64,
}

impl Amendments {
    /// Ends each `m=` section that has a port with the text at its place in `attributes`.
    pub(crate) fn apply(&mut self, mut content: Content, attributes: &[String]) -> Content {
        let Some(description) = content.sdp_mut() else { return content };
        let added = attributes.concat();
        let is_plain = added.is_empty();
        self.revisions += u64::from(self.last.as_ref().is_some_and(|last| *last != added));
        self.last = Some(added);
        if !is_plain || self.revisions > 0 {
            *description = self.amend(&String::from_utf8_lossy(&description.data), attributes);
        }
        content
    }

    fn amend(&self, description: &str, attributes: &[String]) -> Part {
        let (mut text, mut attributes, mut owed) = (String::new(), attributes.iter(), None);
        for line in description.lines() {
            let mut words: Vec<_> = line.split(' ').map(str::to_owned).collect();
            match &mut words[..] {
                [media, port, ..] if media.starts_with("m=") => {
                    text.extend(owed);
                    owed = attributes.next().filter(|_| port != "0").map(String::as_str);
                }
                [origin, _, version, ..] if origin.starts_with("o=") => {
                    *version = (version.parse().unwrap_or(0) + self.revisions).to_string();
                }
                _ => {}
            }
            text += &(words.join(" ") + "\r\n");
        }
        text.extend(owed);
        Part::new(sdp::CONTENT_TYPE, text)
    }
}
