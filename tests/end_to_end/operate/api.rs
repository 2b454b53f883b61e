//! The API on TCP.

use std::io::BufRead;

use serde_json::Value;

use crate::support::assert_contains;
use crate::support::bridge::Bridge;
use crate::support::http::{ROLES, ask, open_api, token};
use crate::support::site::Site;

/// The place in [`ROLES`] of the weakest that may.
fn needed(method: &str, path: &str) -> usize {
    match method {
        _ if ["/links/", "/reload", "/capture", "/memory"]
            .iter()
            .any(|part| path.contains(part)) =>
        {
            2
        }
        "GET" if !path.ends_with("/audio") => 0,
        _ => 1,
    }
}

#[test]
fn no_token_or_too_weak_a_one_changes_and_reveals_nothing_on_any_route() {
    let mut site = Site::new();
    let api = open_api(&mut site, "");
    let mut bridge = Bridge::start(site);
    let mut call = bridge.call_from_mcptt();
    let description = ask(api, &token("viewer"), "GET /api/v1/openapi.json", "").json();
    let paths = description["paths"].as_object().unwrap();
    assert!(paths.len() > 20);
    for (path, methods) in paths {
        let path = path.replace("{name}", "p25").replace("{call}", "1").replace("{id}", "1");
        let path = path.replace("{key}", "k").replace("{user}", "1");
        for method in methods.as_object().unwrap().keys().map(|it| it.to_uppercase()) {
            let guesses = ["", "x", &token("administrator")[1..]].map(|it| (it.to_owned(), 401));
            let weak = ROLES[..needed(&method, &path)].iter().map(|role| (token(role), 403));
            for (token, status) in guesses.into_iter().chain(weak) {
                let answer = ask(api, &token, &format!("{method} {path}"), r#"{"group": "yard"}"#);
                assert_eq!(answer.status, status, "{method} {path} with {token:?}");
                assert!(answer.text().starts_with(r#"{"error":"this needs "#));
            }
        }
    }
    for path in ["//api/v1/status", "/api/v1/../v1/status", "/api/v1/%63apture?seconds=1"] {
        assert_eq!(ask(api, "", &format!("GET {path}"), "").status, 401);
        assert_eq!(ask(api, &token("viewer"), &format!("GET {path}"), "").status, 404);
    }
    call.assert_voice_passes_both_ways();
    assert!(bridge.gateway.events().iter().all(|event| event["operator"].is_null()));

    let ended = ask(api, &token("controller"), "POST /api/v1/calls/1/end", "").json();
    assert_eq!(ended["group"], "yard");
    bridge.gateway.event("operator", &[("operator", "the controller")]);
    let shown = ["status", "site", "log"].map(|it| format!("GET /api/v1/{it}"));
    let shown = shown.map(|request| ask(api, &token("administrator"), &request, "").text());
    let logged = Value::from(bridge.gateway.events()).to_string();
    assert!(!(shown.concat() + &logged).contains(&token("")));
}

#[test]
fn the_event_stream_follows_a_call_and_ends_when_its_token_is_taken_away() {
    let mut site = Site::new();
    let api = open_api(&mut site, "");
    let mut bridge = Bridge::start(site);
    let stream = ask(api, &token("viewer"), "GET /api/v1/events", "").body.lines();
    let data = stream.map(Result::unwrap).filter(|line| line.starts_with("data: "));
    let mut events = data.map(|line| serde_json::from_str::<Value>(&line[6..]).unwrap());
    let _call = bridge.call_from_p25();
    let started = events.find(|event| event["event"] == "call_started").unwrap();
    assert_eq!((&started["group"], &started["link"]), (&"yard".into(), &"p25".into()));

    bridge.site.group_keys = bridge.site.group_keys.replace(&token("viewer"), &token("new"));
    bridge.site.write_config();
    ask(api, &token("administrator"), "POST /api/v1/reload", "").json();
    events.for_each(drop);
    assert_eq!(ask(api, &token("viewer"), "GET /api/v1/status", "").status, 401);
    assert_eq!(ask(api, &token("new"), "GET /api/v1/calls", "").json()[0]["call"], 1);
}

#[test]
fn a_gateway_with_no_link_in_service_is_healthy_and_not_ready() {
    let mut site = Site::new();
    let api = open_api(&mut site, "");
    let _bridge = Bridge::start(site);
    let get = |path| ask(api, &token("viewer"), &format!("GET {path}"), "");
    for link in ["frmcs", "p25"] {
        assert_eq!(get("/readyz").status, 200);
        let request = format!("POST /api/v1/links/{link}/out-of-service");
        ask(api, &token("administrator"), &request, "").json();
    }
    assert_eq!((get("/healthz").status, get("/readyz").status), (200, 503));
    let state = r#"lmr_link_state{link="p25",state="out_of_service"} 1"#;
    assert_contains(&get("/metrics").text(), state);
}

#[test]
fn a_taken_port_is_an_alarm_and_calls_go_on() {
    let mut site = Site::new();
    let _taken = std::net::TcpListener::bind(open_api(&mut site, "")).unwrap();
    let mut bridge = Bridge::start(site);
    assert_eq!(bridge.gateway.event("interface", &[("reason", "cannot listen")])["alarm"], true);
    bridge.call_from_p25();
}
