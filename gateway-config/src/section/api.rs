//! `[api]` and its `[[api.token]]`

use std::path::Path;

use super::endpoint::{listen_address, parse_url, tls_identity};
use crate::reader::{FirstUses, Names, Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Api, Role, TlsTrust, Token, Webhook};

pub(super) const SCHEMA: Schema = Schema {
    title: "[api]",
    keys: &[&[
        Key::new("listen", Kind::Text)
            .about("An IP address and port. Any but a loopback address needs TLS."),
        Key::new("tls_certificate", Kind::Text)
            .about("A PEM file with the certificate and any intermediates."),
        Key::new("tls_key", Kind::Text).about("A PEM file with its key."),
        Key::list("token", Kind::Table(&TOKEN)).about("Lets somebody use the API on TCP."),
        Key::list("webhook", Kind::Table(&WEBHOOK))
            .about("An outside system that is told of events."),
    ]],
};

const TOKEN: Schema = Schema {
    title: "an [[api.token]]",
    keys: &[&[
        Key::new("name", Kind::Name)
            .required("\"control-room\"")
            .about("Stands in the records for whoever uses the token."),
        Key::new("role", Kind::OneOf(&ROLES)).required("\"viewer\"").about("What it allows."),
        Key::new("secret", Kind::Secret)
            .required("{ file = \"control-room.token\" }")
            .about("20 ASCII characters or more."),
    ]],
};

const WEBHOOK: Schema = Schema {
    title: "an [[api.webhook]]",
    keys: &[&[
        Key::new("name", Kind::Name).required("\"interlocking\"").about("Names it in alarms."),
        Key::new("url", Kind::Text).required(WEBHOOK_URL).about("Where events are posted."),
        Key::new("tls_ca", Kind::Text)
            .about("A PEM file of the authorities to trust; by default the system's."),
        Key::new("secret", Kind::Secret)
            .required("{ file = \"interlocking.key\" }")
            .about("Signs them: 20 ASCII characters or more."),
        Key::list("events", Kind::Name)
            .default("['alert_raised', 'alert_changed', 'alert_undelivered', 'alert_ended']")
            .about("Their names, as in the log."),
    ]],
};

const WEBHOOK_URL: &str = "\"https://interlocking.rail.example/alerts\"";

const ROLES: &[(&str, Role)] = &[
    ("viewer", Role::Viewer),
    ("controller", Role::Controller),
    ("administrator", Role::Administrator),
    ("signalling", Role::Signalling),
    ("standby", Role::Standby),
];

/// Failed attempts are not rate-limited, so a token must be too long to guess.
const SHORTEST_SECRET: usize = 20;

pub(super) fn read(root: &Table<'_>, folder: &Path) -> Api {
    let Some(table) = root.read("api", |value| value.table(&SCHEMA)) else { return Api::default() };
    let listen = table.read("listen", listen_address);
    let tls = tls_identity(&table, folder);
    if listen.is_some_and(|it| !it.ip().is_loopback())
        && ["tls_certificate", "tls_key"].iter().all(|key| table.get(key).is_none())
    {
        let help =
            "add `tls_certificate` and `tls_key`, or listen on 127.0.0.1 and use an SSH tunnel";
        let message = "without TLS on this address, API tokens would cross the network unencrypted";
        table.place_of("listen").error(message, help);
    }
    let values = table.tables("token");
    if listen.is_some() && values.is_empty() {
        table.place_of("listen").error(
            "the API has `listen` but no token, so nobody could use it",
            "add an [[api.token]]",
        );
    }
    let (mut names, mut secrets) = (Names::new("token"), FirstUses::default());
    let tokens = values.into_iter().filter_map(|value| {
        let table = value.table(&TOKEN)?;
        let name = table.require("name").and_then(|it| names.declare(it, ()));
        let role = table.require("role").and_then(|it| it.choice(ROLES));
        let secret = secret(table.require("secret")?, &mut secrets);
        Some(Token { name: name?.to_owned(), role: role?, secret: secret? })
    });
    let (tokens, mut names) = (tokens.collect(), Names::new("webhook"));
    let webhooks =
        table.tables("webhook").into_iter().filter_map(|it| webhook(it, &mut names, folder));
    Api { listen, tls, tokens, webhooks: webhooks.collect() }
}

fn webhook<'a>(value: Value<'a>, names: &mut Names<'a, ()>, folder: &Path) -> Option<Webhook> {
    let table = value.table(&WEBHOOK)?;
    let name = table.require("name").and_then(|it| names.declare(it, ()));

    let url = table.require("url");
    let mut url = url.and_then(|it| {
        it.parse_with("a URL", &format!("write it like {WEBHOOK_URL}"), |it| parse_url(it, "/"))
    });
    if let Some((trust, file)) =
        url.as_mut().and_then(|it| it.tls.as_mut()).zip(table.read("tls_ca", Value::string))
    {
        *trust = TlsTrust::File(folder.join(file));
    }
    let events = table.list("events", |it| it.name().map(str::to_owned));
    let secret = secret(table.require("secret")?, &mut FirstUses::default());

    Some(Webhook { name: name?.to_owned(), url: url?, secret: secret?, events })
}

pub(super) fn secret(value: Value<'_>, taken: &mut FirstUses<String>) -> Option<String> {
    let secret = value.secret()?;
    if secret.len() < SHORTEST_SECRET || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
        let message =
            format!("a secret needs {SHORTEST_SECRET} characters or more, of ASCII without spaces");
        value.error(message, "make one with `openssl rand -hex 24`");
    } else if let Some(line) = taken.earlier_use(secret.clone(), value) {
        value.error(
            format!("the token on line {line} has the same secret"),
            "give each token a different secret",
        );
    }
    Some(secret)
}
