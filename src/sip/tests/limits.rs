//! What happens when the tables are full.

use super::*;

#[test]
fn lingering_transactions_make_way_before_anyone_gets_503() {
    let mut rig = Rig::new();
    rig.receive(&request("OPTIONS", 0, "", ""));
    rig.sent(["200"]);
    for cseq in 1..=8192 {
        rig.receive(&request("MESSAGE", cseq, "", ""));
    }
    assert_eq!((rig.events().len(), rig.agent.dropped()), (8192, 1));
    rig.receive(&request("MESSAGE", 9000, "", ""));
    rig.sent(["503"]);
    assert_eq!(rig.agent.dropped(), 2);
    rig.assert_all_freed();
}

#[test]
fn sessions_beyond_the_limit_are_refused_in_both_directions() {
    let mut rig = Rig::new();
    for cseq in 0..4096 {
        rig.receive(&request("INVITE", cseq, "", ""));
    }
    assert_eq!((rig.events().len(), rig.drain().len()), (4096, 4096));
    rig.receive(&request("INVITE", 9000, "", ""));
    rig.agent.invite(rig.now, bob(), none());
    rig.sent(["503"]);
    expect_events!(rig, Event::Ended { cause: Ending::Failed(Failure::Unreachable), .. });
    assert_eq!(rig.agent.dropped(), 2);
}

#[test]
fn a_request_beyond_the_limit_fails_at_once() {
    let mut rig = Rig::new();
    for _ in 0..=8192 {
        rig.agent.request(rig.now, Method::Message, bob(), none());
    }
    expect_events!(rig, Event::Response { outcome: Err(Failure::Unreachable), .. });
    assert_eq!(rig.agent.dropped(), 1);
}
