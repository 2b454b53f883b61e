//! What the number of configured groups costs.

use crate::rig::{Radio, Rig};
use crate::verdict;

const CALLS: usize = 500;

pub fn run() {
    let [few, many] = [1000, 10_000].map(|groups| {
        let mut rig = Rig::start(Radio::Plain("voice"), groups);
        rig.mcptt.exchange(&rig.mcptt.options());
        let (megabytes, before) = (rig.gateway.megabytes(), rig.gateway.cpu());
        for group in (0..groups).step_by(groups / CALLS) {
            rig.join_radio(group);
            let (_, mut dialog) = rig.join_mcptt(group, true, "");
            rig.mcptt.hang_up(&mut dialog);
            rig.leave_radio();
        }
        let (start_up, a_call) = (rig.start_up.as_secs_f64() * 1e3, (rig.gateway.cpu() - before).as_secs_f64() * 1e3 / CALLS as f64);
        println!("{groups} groups: start-up {start_up:.0} ms, {megabytes:.1} MB, {a_call:.2} ms of CPU a call");
        [start_up, megabytes, a_call]
    });
    verdict("  growth of start-up", many[0] / few[0], 10.0);
    verdict("  growth of memory", many[1] / few[1], 10.0);
    verdict("  growth of a call's cost", many[2] / few[2], 1.2);
}
