//! Who may know whom.

use std::fs;
use std::path::Path;

const IO: [&str; 7] =
    ["tokio", "std::fs", "std::io", "std::thread", "time::Instant", "::now()", "crate::runtime"];
const PROTOCOLS: [&str; 8] = [
    "lmr_link",
    "lmr_sip",
    "lmr_wire::rtp",
    "lmr_wire::srtp",
    "lmr_types::net",
    "lmr_types::pipe",
    "crate::trace",
    "std::net",
];

/// Where the code under `path`, its tests aside, has one of these words.
fn mentions(path: &Path, words: &[&str]) -> Vec<String> {
    if path.file_stem().is_some_and(|it| it == "tests") {
        return Vec::new();
    }
    if let Ok(entries) = fs::read_dir(path) {
        return entries.flat_map(|it| mentions(&it.unwrap().path(), words)).collect();
    }
    let text = String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
    let code = text.lines().take_while(|&it| it != "mod tests {");
    let code = code.filter(|it| !it.trim_start().starts_with("//"));
    let guilty = code.filter(|line| words.iter().any(|word| line.contains(word)));
    guilty.map(|line| format!("{}: {line}", path.display())).collect()
}

fn in_folders(folders: &[&str], words: &[&str]) -> Vec<String> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    folders.iter().flat_map(|it| mentions(&source.join(it), words)).collect()
}

#[test]
fn the_core_knows_no_protocol_and_neither_it_nor_a_link_does_io() {
    assert_eq!(in_folders(&["call", "media", "railway"], &PROTOCOLS), [""; 0]);
    assert_eq!(in_folders(&["call", "media", "railway"], &IO), [""; 0]);
    let doing = ["tokio::", "std::fs", "std::thread", "::now()", "UdpSocket", "crate::runtime"];
    assert_eq!(in_folders(&["link", "sip", "srtp", "gateway", "gateway.rs"], &doing), [""; 0]);
    assert!(!in_folders(&["runtime"], &doing).is_empty());
}
