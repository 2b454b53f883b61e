//! `lmr-gateway codebooks`, with the stand-in in place of ETSI's numbers.

use std::fs;

use codecs::acelp::Codebooks;

use crate::support::assert_contains;
use crate::support::codebooks::{Desk, STORED, archive, etsi_files};

#[test]
fn an_archive_a_folder_and_a_stored_file_give_the_same_codebooks() {
    let (desk, codebooks) = (Desk::new(), Codebooks::stand_in());
    let [lsp, gain] = etsi_files(&codebooks);
    let members = [("C-CODE/CLSP_334.TAB", &lsp[..]), ("C-CODE/ENER_QUA.TAB", &gain)];
    desk.write("etsi.zip", &archive(&members));
    let members = [
        ("__MACOSX/._clsp_334.tab", &b"\0\x05"[..]),
        ("etsi\\c-code\\ener_qua.tab", &gain),
        ("etsi\\c-code\\clsp_334.tab", &lsp),
    ];
    desk.write("repacked", &archive(&members));
    desk.write("unpacked/etsi/c-code/clsp_334.tab", &lsp);
    desk.write("unpacked/etsi/c-code/Ener_Qua.tab", &gain);
    std::os::unix::fs::symlink("..", desk.path("unpacked/loop")).unwrap();
    desk.write("other-site.bin", &codebooks.to_stored());

    for source in ["etsi.zip", "repacked", "unpacked", "unpacked/etsi/c-code/", "other-site.bin"] {
        let outcome = desk.import(source).with_code(0);
        assert_contains(&outcome.stdout, STORED);
        assert_contains(&outcome.stderr, "warning: these are the stand-in codebooks");
        assert_eq!(desk.stored(), codebooks, "{source}");
        assert_eq!(fs::read_dir(desk.path("site/state")).unwrap().count(), 1);
        desk.write(STORED, b"damaged since");
    }
}

#[test]
fn a_wrong_source_is_named_and_leaves_the_stored_codebooks_alone() {
    let desk = Desk::new();
    desk.write(STORED, &Codebooks::stand_in().to_stored());
    let [lsp, gain] = etsi_files(&Codebooks::stand_in());
    let with_gain = |gain| archive(&[("CLSP_334.TAB", &lsp), ("ENER_QUA.TAB", gain)]);
    let altered = String::from_utf8(gain.clone()).unwrap().replacen("0 * 2", "1 * 2", 1);
    let (good, huge) = (with_gain(&gain), vec![b' '; 17 << 20]);
    let mut flipped = good.clone();
    flipped[2000] ^= 1;

    let cases = [
        ("cut.zip", &good[..good.len() / 2], "cut short"),
        ("flipped.zip", &flipped, "cannot unpack CLSP_334.TAB"),
        ("altered.zip", &with_gain(altered.as_bytes()), "not those of EN 300 395-2"),
        ("bomb.zip", &with_gain(&huge), "larger than 16 MiB"),
        ("wrapped.zip", &archive(&[("etsi.zip", &good)]), "no CLSP_334.TAB in it"),
        ("huge.tsv", &huge, "larger than 16 MiB"),
        ("page.zip", b"<html>Access denied</html>", "this is text"),
        ("half/CLSP_334.TAB", &lsp, "give the folder"),
    ];
    cases.iter().for_each(|(name, contents, _)| desk.write(name, contents));
    let others = [("half", "no ENER_QUA.TAB in it"), ("absent.zip", "cannot read")];
    for (source, cause) in cases.map(|(name, _, cause)| (name, cause)).into_iter().chain(others) {
        let complaint = desk.import(source).with_code(1).stderr;
        assert_contains(&complaint, source);
        assert_contains(&complaint, cause);
        assert!(desk.stored().is_stand_in());
    }
}

#[test]
fn a_site_that_cannot_take_them_is_named() {
    let desk = Desk::new();
    desk.write("books", &Codebooks::stand_in().to_stored());
    desk.write("site/state", b"a file in the way");
    assert_contains(&desk.import("books").with_code(1).stderr, &format!("cannot write {STORED}"));
    desk.write("site/site.toml", b"[gatewy]");
    assert_contains(&desk.import("books").with_code(1).stderr, "gatewy");
}
