//! The console's files. They hold nothing of the site, and are all that is served without a token.

use axum::Router;
use axum::http::header;
use axum::routing::get;

const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! file {
    ($name:literal, $kind:expr) => {
        (concat!("/", $name), $kind, include_str!(concat!("../console/", $name)))
    };
}

const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../console/index.html")),
    file!("console.css", "text/css; charset=utf-8"),
    file!("main.js", SCRIPT),
    file!("api.js", SCRIPT),
    file!("page.js", SCRIPT),
    file!("live.js", SCRIPT),
    file!("talkers.js", SCRIPT),
    file!("parties.js", SCRIPT),
    file!("timeline.js", SCRIPT),
    file!("records.js", SCRIPT),
    file!("alerts.js", SCRIPT),
    file!("map.js", SCRIPT),
];

pub(super) fn routes() -> Router {
    FILES.iter().copied().fold(Router::new(), |router, (path, kind, text)| {
        router.route(path, get(([(header::CONTENT_TYPE, kind)], text)))
    })
}
