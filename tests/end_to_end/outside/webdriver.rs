//! Works Chromium through ChromeDriver.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;

use serde_json::{Value, json};

use super::browser::flags;
use super::daemon::Daemon;
use crate::support::program::Outcome;
use crate::support::sip::Transport;
use crate::support::site::Site;
use crate::support::wait_for;

pub struct Browser {
    session: String,
    _driver: Daemon,
}

#[track_caller]
fn post(url: &str, body: Value) -> Value {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--noproxy", "*", url, "--data-raw", &body.to_string()]);
    serde_json::from_str::<Value>(&Outcome::of(&mut curl).with_code(0).stdout).unwrap()["value"]
        .take()
}

impl Browser {
    pub fn open(site: &Site, url: &str) -> Self {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, site.spare_port() + 1));
        let mut driver = Daemon::start("chromedriver", site, |it| {
            _ = it.arg(format!("--port={}", address.port()))
        });
        driver.await_listening(Transport::Tcp, address);
        let options = json!({ "goog:chromeOptions": { "args": flags(&site.path("profile")) } });
        let session = post(
            &format!("http://{address}/session"),
            json!({ "capabilities": { "alwaysMatch": options } }),
        );
        let id = session["sessionId"].as_str().unwrap_or_else(|| panic!("{session}"));
        let browser = Self { session: format!("http://{address}/session/{id}"), _driver: driver };
        browser.post("url", json!({ "url": url }));
        browser
    }

    #[track_caller]
    pub fn post(&self, route: &str, body: Value) -> Value {
        post(&format!("{}/{route}", self.session), body)
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    /// Tries until the element is there and takes the action.
    #[track_caller]
    fn act(&self, selector: &str, action: &str, body: Value) {
        wait_for(selector, || {
            let found = self.post("element", json!({ "using": "css selector", "value": selector }));
            let id = found["element-6066-11e4-a52e-4f735466cecf"].as_str()?;
            self.post(&format!("element/{id}/{action}"), body.clone()).is_null().then_some(())
        });
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.act(selector, "click", json!({}));
    }

    #[track_caller]
    pub fn type_in(&self, selector: &str, text: &str) {
        self.act(selector, "value", json!({ "text": text }));
    }

    /// What a person would see of the page, once that includes `part`.
    #[track_caller]
    pub fn await_text(&self, part: &str) -> String {
        let text = || self.evaluate("document.body.innerText").as_str().map(str::to_owned);
        wait_for(&format!("{part:?} on the page"), || text().filter(|it| it.contains(part)))
    }
}
