//! `lmr-gateway demo alerts`: two alerts at once, and a train that runs into one.

use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use codecs::Codec;
use gateway_config::{Config, GroupId, Kmh, LinkId, Metres};
use lmr_core::call::CallControl;
use lmr_core::railway::{AlertRequest, AlertSource, Criteria, Railway};
use lmr_runtime::{Host, Observer};
use lmr_sim::{Script, stand_in_codecs};
use lmr_types::call::ShortMessageContent;
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::journal::{Kind, Record};
use lmr_types::railway::{AlertId, Fix, Place, Refusal};
use tokio_util::sync::CancellationToken;

use crate::cli::{print, runtime, write_file};

const SITE: &str = include_str!("../../../gateway-config/examples/railway.toml");
const AREAS: &str = include_str!("../../../gateway-config/examples/railway.geojson");

const FRMCS: LinkId = LinkId(0);
const TETRA: LinkId = LinkId(1);

const TRAIN_4711: &str = "sip:cab-17@rail.example";
const TRAIN_4712: &str = "1002";
const SHUNTER: &str = "1003";

const OBSTRUCTION: &str = "Obstruction on the line. Stop.";
const FIRE: &str = "Fire in the yard. Leave it.";

type Action = fn(&mut Railway, &mut Context) -> Result<(), Refusal>;

/// Milliseconds from the start, what happens then, and how the gateway learns of it.
const STORY: [(u64, &str, Action); 5] = [
    (
        700,
        "Train 4711 (FRMCS) is on the East line, 4712 (TETRA) on the West line, a shunter in the yard.",
        |railway, cx| {
            locate(railway, TRAIN_4711, (52.040, 10.27), 80.0, cx)?;
            locate(railway, TRAIN_4712, (52.0112, 10.14), 120.0, cx)?;
            locate(railway, SHUNTER, (51.975, 10.26), 0.0, cx)
        },
    ),
    (1000, "The interlocking raises an alert for the East line.", |railway, cx| {
        raise(railway, "the interlocking", "East line", OBSTRUCTION, cx)
    }),
    (2500, "The controller raises another for the yard.", |railway, cx| {
        raise(railway, "the controller", "Yard", FIRE, cx)
    }),
    (6800, "Train 4712 has run through the junction, on to the East line.", |railway, cx| {
        locate(railway, TRAIN_4712, (52.0101, 10.1505), 120.0, cx)
    }),
    (12_500, "The controller ends both alerts.", |railway, cx| {
        [1, 2].into_iter().try_for_each(|it| railway.end(AlertId(it), "the controller", cx))
    }),
];

fn locate(
    railway: &mut Railway,
    user: &str,
    (latitude, longitude): (f64, f64),
    speed: f64,
    cx: &mut Context,
) -> Result<(), Refusal> {
    let (place, accuracy, speed) =
        (Place { latitude, longitude }, Some(Metres(10.0)), Some(Kmh(speed)));
    railway.locate(
        &railway.user_named(user)?,
        Fix { place, accuracy, speed, heading: Some(80.0), age: Duration::ZERO },
        cx,
    )
}

fn raise(
    railway: &mut Railway,
    by: &str,
    area: &str,
    text: &str,
    cx: &mut Context,
) -> Result<(), Refusal> {
    let criteria = Criteria { areas: vec![area.to_owned()], ..Criteria::default() };
    let alert_request = AlertRequest { criteria, text: text.to_owned(), ..AlertRequest::default() };
    railway
        .raise(AlertSource::Operator { name: by.to_owned(), key: None }, alert_request, cx)
        .map(drop)
}

struct EventPrinter(Arc<Config>);

impl Observer for EventPrinter {
    fn record(&mut self, record: Record) {
        let Record { reason, .. } = &record;
        let name = record.talker.as_ref().map(|it| it.short_name()).unwrap_or_default();
        let link = record.link.map_or("", |link| &self.0.link(link).name);
        let line = match record.kind {
            Kind::AlertRaised | Kind::AlertEnded => reason.clone(),
            Kind::AlertRecipient | Kind::AlertUndelivered => format!("  {name}: {reason}"),
            Kind::SpeechDelivered => format!("  the prompt on {link}: {reason}"),
            kind if record.alarm => format!("ALARM {} {link}: {reason}", <&str>::from(kind)),
            _ => return,
        };
        let group = record.group.map_or("", |group| &self.0.group(group).name);
        drop(print(format_args!(
            "{:6.3} s  {group:<7} {line}",
            record.at.since(Instant::ZERO).as_secs_f64()
        )));
    }
}

/// The example site, moved to loopback ports that are free.
fn assemble(folder: &Path) -> Result<(Host<CallControl>, [Host<Script>; 2])> {
    write_file(&folder.join("railway.geojson"), AREAS.as_bytes())?;
    let bind = |port: u16| {
        let moves = [
            ("192.0.2.10:5060", port),
            ("192.0.2.20:5060", port + 1),
            ("192.0.2.40:38081", port + 2),
        ];
        let text = moves.iter().fold(SITE.to_owned(), |text, (from, to)| {
            text.replace(from, &format!("127.0.0.1:{to}"))
        });
        let site = Config::parse(&text, &folder.join("site.toml"))?;
        // The TETRA core listens only once the story runs, so its port is tried now.
        TcpListener::bind(("127.0.0.1", port + 2))?;
        let peer = |link, media_ports| {
            let mut config = lmr_sim::far_end(&site, link);
            config.gateway.media_ports = media_ports;
            let config = Arc::new(config);
            Host::bind(config.clone(), Script::new(config, Vec::new()), lmr_sim::build_far_link)
        };
        let peers = [peer(FRMCS, 30_000..=30_499)?, peer(TETRA, 30_500..=30_999)?];
        let site = Arc::new(site.with_own_link());
        anyhow::Ok((
            Host::bind(site.clone(), CallControl::new(site, stand_in_codecs()), lmr_links::build)?,
            peers,
        ))
    };
    (1..50).fold(bind(18_060), |bound, attempt| bound.or_else(|_| bind(18_060 + 10 * attempt)))
}

pub(super) fn run(out: &Path) -> Result<()> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    print(
        "The gateway joins a simulated MCPTT system (frmcs) and TETRA network (tetra), on the site in\ngateway-config/examples/railway.toml.",
    )?;
    let (mcptt, tetra) = runtime()?.block_on(async {
        let (gateway, [mcptt, tetra]) = assemble(folder.path())?;
        let (tasks, epoch, gone) =
            (gateway.tasks(), tokio::time::Instant::now(), CancellationToken::new());
        let story = async {
            for (at, words, deed) in STORY {
                tokio::time::sleep_until(epoch + Duration::from_millis(at)).await;
                drop(print(format_args!("\n{words}")));
                let task = move |host: &mut Host<CallControl>, now| {
                    _ = host.gateway.use_railway(now, deed).map_err(print)
                };
                drop(tasks.send(Box::new(task)).await);
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
            Duration::from_secs(1)
        };
        let peer = async |host: Host<Script>| {
            let stop = async {
                gone.cancelled().await;
                Duration::ZERO
            };
            host.run(epoch, stop, &mut ()).await
        };
        let gateway = async {
            // The peers are to be listening first.
            tokio::time::sleep(Duration::from_millis(200)).await;
            let mut narrator = EventPrinter(gateway.gateway.config().clone());
            gateway.run(epoch, story, &mut narrator).await;
            gone.cancel();
        };
        let ((), mcptt, tetra) = tokio::join!(gateway, peer(mcptt), peer(tetra));
        anyhow::Ok((mcptt, tetra))
    })?;

    let file = out.join("alerts-heard-on-tetra.wav");
    write_file(&file, &tetra.recording(Codec::Acelp, stand_in_codecs()).into_wav())?;
    let read = |peer: &Script, user: &str, words: &str| {
        let mut own = peer.letters.iter().filter(|(to, _)| to.identity.to_string() == user);
        own.any(|(_, letter)| matches!(&letter.content, ShortMessageContent::Text(text) if text.contains(words)))
    };
    for (peer, user, own, other) in [
        (&mcptt, TRAIN_4711, OBSTRUCTION, FIRE),
        (&tetra, TRAIN_4712, OBSTRUCTION, FIRE),
        (&tetra, SHUNTER, FIRE, OBSTRUCTION),
    ] {
        ensure!(
            read(peer, user, own) && !read(peer, user, other),
            "{user} did not get just their own alert"
        );
    }
    let prompts =
        [1, 2].map(|group| tetra.heard.iter().filter(|it| it.group == GroupId(group)).count());
    ensure!(
        prompts == [2, 1],
        "the prompts were heard {prompts:?} times, and not again for the late train alone"
    );
    print(format_args!(
        "\nEach read their own alert and no other, and the prompt was repeated for the train that came late.\n{} has what TETRA heard.",
        file.display()
    ))
}
