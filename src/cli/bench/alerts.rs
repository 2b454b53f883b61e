//! How long it takes to choose an alert's recipients, and how that grows with the radios.

use std::f64::consts::TAU;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant as Stopwatch};

use anyhow::{Context as _, Result};
use gateway_config::{AliasAction, Area, Config, Identity, Kmh, Metres, Ssi};
use geo::{Coord, Geometry, LineString, Point, Polygon};
use lmr_core::railway::{AlertRequest, AlertSource, Criteria, Railway};
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::journal::Journal;
use lmr_types::railway::{Fix, Place};

use super::{percentile, resident};
use crate::cli::print;

const AREAS: usize = 1000;
const ALERTS: usize = 300;

/// Every radio reports once in each, and a share of the alerts is raised.
const ROUNDS: usize = 10;
const ROUND: Duration = Duration::from_secs(10);

const SITE: &str =
    "[[link]]\nname = 'tetra'\ntype = 'tetra-brew'\nurl = 'ws://127.0.0.1'\nissi = 16000000";

/// Somewhere in a country of 600 by 600 km.
fn anywhere(rng: &mut fastrand::Rng) -> Coord {
    Coord { x: 6.0 + 8.5 * rng.f64(), y: 48.0 + 5.4 * rng.f64() }
}

/// By turns a district of 32 corners and 10 km across, 20 km of track with 50 bends, and a station.
fn area(index: usize, rng: &mut fastrand::Rng) -> Area {
    let (middle, way) = (anywhere(rng), TAU * rng.f64());
    let off =
        |angle: f64, km: f64| middle + Coord { x: angle.sin() / 70.0, y: angle.cos() / 111.0 } * km;
    let (geometry, radius): (Geometry, _) = match index % 3 {
        0 => (
            Polygon::new(
                (0..32).map(|it| off(TAU * f64::from(it) / 32.0, 4.0 + 2.0 * rng.f64())).collect(),
                vec![],
            )
            .into(),
            0.0,
        ),
        1 => (
            LineString::from_iter(
                (0..50).map(|it| off(way + rng.f64() / 20.0, 0.4 * f64::from(it))),
            )
            .into(),
            50.0,
        ),
        _ => (Point(middle).into(), 500.0),
    };
    Area { name: index.to_string(), geometry, radius: Metres(radius), max_speed: None }
}

/// By turns: three areas, a train, and all around one radio.
fn criteria(index: usize, radios: usize, rng: &mut fastrand::Rng) -> Criteria {
    let mut criteria = Criteria::default();
    match index % 3 {
        0 => criteria.areas = (0..3).map(|_| rng.usize(..AREAS).to_string()).collect(),
        1 => criteria.trains = vec![rng.usize(..radios / 2).to_string()],
        _ => criteria.near = vec![rng.usize(1..=radios).to_string()],
    }
    criteria
}

pub(super) fn run() -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut config = Config::parse(SITE, Path::new("bench.toml"))?;
    config.railway.areas = (0..AREAS).map(|index| area(index, &mut rng)).collect();
    let config = Arc::new(config);
    print(format_args!(
        "{ALERTS} alerts among {AREAS} areas. The target is under 10 ms with 10,000 radios.\n\n\
         {:>8} {:>10} {:>10} {:>10} {:>11} {:>10} {:>10}",
        "radios", "median ms", "mean ms", "worst ms", "recipients", "report µs", "memory MB"
    ))?;
    // Each is kept, so that the next cannot reuse its memory.
    let mut kept = Vec::new();
    for radios in [1000, 10_000, 100_000] {
        kept.push(measure(&config, radios, &mut rng)?);
    }
    Ok(())
}

fn measure(
    config: &Arc<Config>,
    radios: usize,
    rng: &mut fastrand::Rng,
) -> Result<(Railway, Vec<(Identity, Fix)>)> {
    let radio = |number| {
        let Coord { x: longitude, y: latitude } = anywhere(rng);
        let (accuracy, speed, heading) =
            (Some(Metres(20.0)), Some(Kmh(160.0 * rng.f64())), Some(360.0 * rng.f64()));
        let fix = Fix {
            place: Place { latitude, longitude },
            accuracy,
            speed,
            heading,
            age: Duration::ZERO,
        };
        Some((Identity::Tetra(Ssi::new(number as u32)?), fix))
    };
    let mut fleet: Vec<_> =
        (1..=radios).map(radio).collect::<Option<_>>().context("too many radios")?;
    let (before, mut railway, mut journal) =
        (resident()?, Railway::new(config.clone()), Journal::default());
    let mut cx = Context { now: Instant::ZERO, epoch: Duration::ZERO, journal: &mut journal };
    let drain = |railway: &mut Railway, cx: &mut Context| {
        while railway.poll().is_some() || cx.journal.poll().is_some() {}
    };
    for (index, (who, _)) in fleet.iter().enumerate() {
        let alias = format!("de.{}.cab.{}@rail.example", index / 2, ["driver", "guard"][index % 2]);
        railway.change_alias(who, &alias.parse()?, AliasAction::Activate, "", &mut cx)?;
        drain(&mut railway, &mut cx);
    }

    let (mut times, mut reporting, mut recipients) = (Vec::new(), Duration::ZERO, 0);
    for _ in 0..ROUNDS {
        let start = Stopwatch::now();
        for (who, fix) in &mut fleet {
            fix.place = fix
                .place
                .moved(fix.heading.unwrap_or(0.0), fix.speed.unwrap_or_default().over(ROUND));
            railway.locate(who, *fix, &mut cx)?;
        }
        reporting += start.elapsed();
        cx.now += ROUND;
        for index in 0..ALERTS / ROUNDS {
            let alert_request =
                AlertRequest { criteria: criteria(index, radios, rng), ..AlertRequest::default() };
            let start = Stopwatch::now();
            let id = railway.raise(
                AlertSource::Operator { name: String::new(), key: None },
                alert_request,
                &mut cx,
            )?;
            times.push(start.elapsed());
            recipients += railway.view_alert(id)?.recipients.len();
            railway.end(id, "", &mut cx)?;
            drain(&mut railway, &mut cx);
        }
    }
    print(format_args!(
        "{radios:>8} {:>10.3} {:>10.3} {:>10.3} {:>11.1} {:>10.2} {:>10.1}",
        percentile(&mut times, 0.5),
        times.iter().sum::<Duration>().as_secs_f64() * 1e3 / ALERTS as f64,
        percentile(&mut times, 1.0),
        recipients as f64 / ALERTS as f64,
        reporting.as_secs_f64() * 1e6 / (ROUNDS * radios) as f64,
        resident()? - before,
    ))?;
    Ok((railway, fleet))
}
