//! `lmr-gateway demo`: an emergency pre-empts an announcement, on loopback sockets.

mod alerts;
mod timeline;

use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use codecs::amr_wb::Mode;
use codecs::{Codec, Codecs, Format};
use gateway_config::{Config, GroupId, LinkId, LinkKind, PeiLink, RadioAudio};
use lmr_core::call::CallControl;
use lmr_runtime::{Host, StartError};
use lmr_sim::clips::{ANNOUNCEMENT, EMERGENCY};
use lmr_sim::{Cue, Heard, Script};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, UserTable};
use tokio_util::sync::CancellationToken;

use self::timeline::Timeline;
use super::{create_folder, print, write_file};

const FRMCS: LinkId = LinkId(0);
const P25: LinkId = LinkId(1);
const TETRA: LinkId = LinkId(2);
const CREW: GroupId = GroupId(0);
const NOTICE: GroupId = GroupId(1);

/// The story takes 14 s. If it has not ended by then, it is not going to.
const TIME_LIMIT: Duration = Duration::from_secs(25);

/// How long the simulated radio may take to offer its port.
const SWITCHING_ON: Duration = Duration::from_millis(200);

/// Show the gateway at work, with simulated peers on loopback
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// What to show
    #[arg(default_value = "pre-emption")]
    scenario: Scenario,
    /// Where to leave the capture and the recordings
    #[arg(long, value_name = "DIR", default_value = "demo-out")]
    out: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scenario {
    /// An emergency stops an announcement, which then resumes
    PreEmption,
    /// Two railway emergency alerts at once, and a train that runs into one
    Alerts,
}

struct Participants {
    gateway: Host<CallControl>,
    mcptt: Host<Script>,
    p25: Host<Script>,
    tetra: Host<Script>,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let out = &arguments.out;
    create_folder(out)?;
    if let Scenario::Alerts = arguments.scenario {
        return alerts::run(out).map(|()| ExitCode::SUCCESS);
    }
    // The simulated radio's serial port appears here.
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let site = Config::parse(include_str!("site.toml"), &folder.path().join("site.toml"))?;
    let (announcement, emergency) = cues(&site)?;
    print(format_args!(
        "The gateway joins three simulated systems: MCPTT (frmcs), P25 with one radio channel (p25),\n\
         and a TETRA radio on a serial port (tetra). The crew listens on P25 and on TETRA.\n\n  \
         The driver, on a P25 radio:   \"{}\"\n  \
         The control centre, on MCPTT: \"{}\"\n",
        ANNOUNCEMENT.words, EMERGENCY.words
    ))?;

    let (timeline, mcptt, p25, tetra) = super::runtime()?.block_on(async {
        let cast = assemble(&site, &announcement, &emergency)?;
        let (story_over, gateway_gone) = (CancellationToken::new(), CancellationToken::new());
        let mut timeline = Timeline::new(site.clone(), SystemTime::now(), story_over.clone())?;
        let epoch = tokio::time::Instant::now();
        let gateway = async {
            while !folder.path().join("radio").exists() && epoch.elapsed() < SWITCHING_ON {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            let stop = tokio::time::timeout_at(epoch + TIME_LIMIT, story_over.cancelled());
            let stop = async {
                let _ = stop.await;
                Duration::from_secs(1)
            };
            cast.gateway.run(epoch, stop, &mut timeline).await;
            gateway_gone.cancel();
        };
        let peer = async |host: Host<Script>| {
            let stop = async {
                gateway_gone.cancelled().await;
                Duration::ZERO
            };
            host.run(epoch, stop, &mut ()).await
        };
        let ((), mcptt, p25, tetra) =
            tokio::join!(gateway, peer(cast.mcptt), peer(cast.p25), peer(cast.tetra));
        anyhow::Ok((timeline, mcptt, p25, tetra))
    })?;

    let queued_then_resumed = timeline.saw_resumption();
    let files = [
        (
            "demo.pcap",
            timeline.into_capture()?,
            "the gateway's MCPTT and P25 packets, for Wireshark",
        ),
        (
            "heard-on-p25.wav",
            p25.recording(Codec::Imbe, Codecs::default()).into_wav(),
            "what the crew's P25 radios received",
        ),
        (
            "heard-on-tetra.wav",
            tetra.recording(Codec::Pcma, Codecs::default()).into_wav(),
            "what the crew's TETRA radios received",
        ),
        (
            "heard-on-mcptt.wav",
            mcptt.recording(Codec::AmrWb, Codecs::default()).into_wav(),
            "what the control centre received",
        ),
    ];
    print("")?;
    for (name, bytes, meaning) in files {
        write_file(&out.join(name), &bytes)?;
        print(format_args!("  {:<32} {meaning}", out.join(name).display()))?;
    }

    ensure!(
        queued_then_resumed && mcptt.is_finished() && p25.is_finished(),
        "the story did not run to its end"
    );
    ensure!(was_heard_whole(&emergency, &p25.heard), "the emergency was not heard whole on P25");
    // A TETRA network knows every talker of ours as the radio.
    let on_tetra = tetra.heard.iter().any(|spurt| has_all_of(&emergency, spurt));
    ensure!(on_tetra, "the emergency was not heard whole on TETRA");
    ensure!(
        was_heard_whole(&announcement, &mcptt.heard),
        "the announcement was not heard whole on MCPTT"
    );
    print(
        "\nThe emergency was heard whole on P25 and TETRA, and the announcement was then heard whole\non MCPTT. `demo alerts` shows railway emergency alerts.",
    )?;
    Ok(ExitCode::SUCCESS)
}

fn cues(site: &Config) -> Result<(Cue, Cue)> {
    let directory = UserTable::new(&site.users);
    let announcement = Cue {
        at: Instant::ZERO + Duration::from_millis(300),
        group: CREW,
        call_type: site.group(CREW).call_type,
        talker: directory.talker(Identity::P25("abcde002001771".parse()?)),
        frames: ANNOUNCEMENT.frames(Format::Imbe),
    };
    let emergency = Cue {
        at: Instant::ZERO + Duration::from_millis(2600),
        group: NOTICE,
        call_type: site.call_table.emergency().id,
        talker: directory.talker(Identity::Mcptt("sip:control@rail.example".parse()?)),
        frames: EMERGENCY.frames(Format::AmrWb { mode: Mode::DEFAULT, dtx: false }),
    };
    Ok((announcement, emergency))
}

/// Binds all four systems, moving up to other ports while any that they need is taken.
fn assemble(
    site: &Config,
    announcement: &Cue,
    emergency: &Cue,
) -> Result<Participants, StartError> {
    let bind = |shift: u16| {
        let mut site = site.clone();
        for sip in site.links.iter_mut().filter_map(|link| link.kind.sip_mut()) {
            let shifted =
                |address: SocketAddr| SocketAddr::new(address.ip(), address.port() + shift);
            sip.listen = shifted(sip.listen);
            sip.peer = sip.peer.address().map_or(sip.peer.clone(), |it| shifted(it).into());
        }
        if let LinkKind::Pei(PeiLink { audio: RadioAudio::Rtp { listen, peer }, .. }) =
            &mut site.links[TETRA.0].kind
        {
            for address in [listen, peer] {
                address.set_port(address.port() + shift);
                // These are bound only once the story runs, so they are tried now.
                UdpSocket::bind(*address).map_err(|cause| StartError::Listen {
                    address: *address,
                    protocol: "UDP",
                    cause,
                })?;
            }
        }
        let peer = |link, media_ports, cue: Option<&Cue>| {
            let mut config = lmr_sim::far_end_for(&site, link, cue);
            config.gateway.media_ports = media_ports;
            let config = Arc::new(config);
            Host::bind(
                config.clone(),
                Script::new(config, Vec::from_iter(cue.cloned())),
                lmr_sim::build_far_link,
            )
        };
        let (mcptt, p25) = (
            peer(FRMCS, 21000..=21999, Some(emergency))?,
            peer(P25, 22000..=22999, Some(announcement))?,
        );
        let tetra = peer(TETRA, 23000..=23999, None)?;
        let site = Arc::new(site);
        Ok(Participants {
            gateway: Host::bind(
                site.clone(),
                CallControl::new(site, Codecs::default()),
                lmr_links::build,
            )?,
            mcptt,
            p25,
            tetra,
        })
    };
    (1..50).fold(bind(0), |bound, attempt| bound.or_else(|_: StartError| bind(attempt * 10)))
}

/// Whether a spurt came from the cue's talker, in its group, with no frame missing.
fn was_heard_whole(cue: &Cue, heard: &[Heard]) -> bool {
    let is_by_talker =
        |spurt: &Heard| spurt.talker.as_ref().is_some_and(|it| it.user == cue.talker.user);
    heard.iter().any(|spurt| is_by_talker(spurt) && has_all_of(cue, spurt))
}

fn has_all_of(cue: &Cue, spurt: &Heard) -> bool {
    let arrived = spurt.frames.iter().filter(|(_, frame)| frame.is_some()).count();
    spurt.group == cue.group && arrived >= cue.frames.len()
}
