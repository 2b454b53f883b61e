//! A running gateway with a peer on each link, and a call across it.

use codecs::{Codec, Format};

use super::mcptt::{self, Floor, Handset};
use super::p25::{self, Ptt};
use super::program::Gateway;
use super::sip::Peer;
use super::site::Site;
use super::speech::{self, ANNOUNCEMENT, decode, is_heard_in};

pub struct Bridge {
    pub gateway: Gateway,
    pub mcptt: Peer,
    pub p25: Peer,
    /// Last, so that its addresses are kept until nothing uses them.
    pub site: Site,
}

impl Bridge {
    pub fn start(site: Site) -> Self {
        let (mcptt, p25) = (mcptt::peer(&site), p25::peer(&site));
        Self { gateway: Gateway::start(&site), mcptt, p25, site }
    }

    #[track_caller]
    pub fn call_from_mcptt(&mut self) -> Call {
        let user = Handset::new(&self.mcptt).call(&mut self.mcptt);
        let radio = p25::Call::answer(&mut self.p25);
        self.gateway.await_legs();
        Call { user, radio }
    }

    #[track_caller]
    pub fn call_from_p25(&mut self) -> Call {
        let radio = p25::Call::place(&mut self.p25, p25::NORMAL);
        let user = Handset::new(&self.mcptt).answer(&mut self.mcptt);
        self.gateway.await_legs();
        Call { user, radio }
    }
}

pub struct Call {
    pub user: mcptt::Call,
    pub radio: p25::Call,
}

impl Call {
    /// Each side talks in turn. The other must get every frame, the words and the talker's name.
    pub fn assert_voice_passes_both_ways(&mut self) {
        let Self { user, radio } = self;
        let order = speech::order();
        let reply = speech::phrase(ANNOUNCEMENT, Format::Imbe);

        user.take_floor();
        assert_eq!(radio.expect(Ptt::Start).talker(), p25::CONTROL);
        user.say(&order);
        let heard = radio.hear(order.len());
        user.release();
        radio.expect(Ptt::End);
        user.expect_floor(Floor::Idle);
        assert!(is_heard_in(&decode(Codec::AmrWb, &order), &decode(Codec::Imbe, &heard)));

        radio.press();
        radio.expect(Ptt::Grant);
        assert_eq!(user.talker(), p25::RADIO_AS_USER);
        radio.say(&reply);
        radio.release();
        let heard = user.hear(reply.len());
        user.expect_floor(Floor::Idle);
        assert!(is_heard_in(&decode(Codec::Imbe, &reply), &decode(Codec::AmrWb, &heard)));
    }
}
