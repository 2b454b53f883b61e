//! What is kept of calls, and for how long.

use std::time::Duration;

use crate::{CallTypeId, Config, GroupId};

/// The `[records]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Records {
    /// Whether anything is stored.
    pub enabled: bool,
    /// The age at which a record is deleted; `None` is never.
    pub keep: Option<Duration>,
    /// The same for an emergency. Never shorter than `keep`.
    pub keep_emergencies: Option<Duration>,
    /// The size above which the oldest records are deleted.
    pub max_bytes: u64,
}

impl Config {
    /// Whether what is said in `group` is recorded while its call is of this type.
    pub fn records_speech(&self, group: GroupId, call_type: CallTypeId) -> bool {
        self.records.enabled
            && self.group(group).record.unwrap_or(self.call_table[call_type].record)
    }
}
