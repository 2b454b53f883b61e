//! `check --with` and `--routes`: gateways that share out a site's groups behind one proxy.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use gateway_config::{Address, Config, Link, LinkKind, Problems, Secrets, check_split};

/// Checks the other files, and then all of them together. Returns the others if all is well.
pub(super) fn check(
    (file, config): (&PathBuf, Option<&Config>),
    others: &[PathBuf],
    problems: &mut Problems,
) -> Option<Vec<Config>> {
    let read = |path: &PathBuf| {
        // Their secrets are on their own machines.
        let report = Config::check_with(path, Secrets::Unread);
        problems.append(report.problems);
        report.config
    };
    let configs: Vec<_> = others.iter().map(read).collect();
    let configs: Vec<_> = configs.into_iter().collect::<Option<_>>()?;
    let all = [(file, config?)].into_iter().chain(others.iter().zip(&configs));
    let clashes = check_split(&Vec::from_iter(all.map(|(path, config)| (&**path, config))));
    let is_sound = clashes.is_empty();
    problems.append(clashes);
    is_sound.then_some(configs)
}

/// The routes that `systemd/kamailio.cfg` includes, for each gateway's MCPTT link of this name.
pub(super) fn routes<'a>(gateways: impl Iterator<Item = &'a Config>, name: &str) -> Result<String> {
    let (mut sources, mut owners, mut branches) = (String::new(), String::new(), String::new());
    for config in gateways {
        let is_it = |link: &&Link| link.name == name && matches!(link.kind, LinkKind::Mcptt(_));
        let Some(link) = config.links.iter().find(is_it) else { continue };
        let Some(sip) = link.kind.sip() else { continue };
        let address = sip.public_address();
        let uri = format!("sip:{address}{}", sip.transport.uri_parameter());
        writeln!(sources, "    if (src_ip == {}) return 1;", address.ip())?;
        for leg in config.groups.iter().flat_map(|it| &it.legs).filter(|it| it.link == link.id) {
            if let Address::Mcptt(group) = &leg.address {
                writeln!(owners, "    case \"{group}\": $du = \"{uri}\"; return 1;")?;
            }
        }
        let branch = if branches.is_empty() { "" } else { "append_branch(); " };
        writeln!(branches, "    {branch}$du = \"{uri}\";")?;
    }
    ensure!(!owners.is_empty(), "no group has a leg on an mcptt link named {name:?}");
    Ok(format!(
        "# Made by `lmr-gateway check --routes`. Make it anew when a group moves.\n\n\
         route[IS_GATEWAY] {{\n{sources}    return -1;\n}}\n\n\
         route[TO_OWNER] {{\n    switch ($var(group)) {{\n{owners}    }}\n    return -1;\n}}\n\n\
         route[TO_ALL] {{\n{branches}}}"
    ))
}
