//! The first inputs that the tests make for the fuzzer.

use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_types::journal::Kind;
use strum::VariantArray;

use crate::conversation::{Partner, network};
use crate::corpus_recorder::CorpusRecorder;

/// Otherwise the fuzzer would never get as far as a call.
#[test]
fn the_recorded_input_of_a_simulated_peer_gets_a_talker_through_each_link() {
    for &partner in Partner::VARIANTS {
        let (mut network, link) =
            (network(partner.site()), LinkId((partner != Partner::Mcptt).into()));
        network.corpus_recorder = CorpusRecorder::endless();
        let cue = network.cue(link, Duration::from_secs(4), GroupId(0), "operation", 40);
        network.add_peer(link, vec![cue]);
        network.run_for(Duration::from_secs(6));

        let again = partner.converse(network.corpus_recorder.input_for(partner));
        again.print_records();
        let talked =
            |it: &lmr_types::journal::Record| it.kind == Kind::TalkEnded && it.link == Some(link);
        assert!(again.records.iter().any(talked), "{partner}");
    }
}
