//! `lmr-gateway codebooks` with ETSI's numbers.

use std::path::PathBuf;

use crate::support::codebooks::{Desk, archive, etsi_files};

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_codebooks_of_etsi_are_imported_from_a_table_and_from_an_archive() {
    let traces = PathBuf::from(std::env::var_os("LMR_TRACES").expect("LMR_TRACES is not set"));
    let first = Desk::new();
    assert_eq!(first.import(traces.join("tetra/acelp/codebooks.tsv")).with_code(0).stderr, "");
    assert!(!first.stored().is_stand_in());

    let (second, [lsp, gain]) = (Desk::new(), etsi_files(&first.stored()));
    let members = [("C-CODE/CLSP_334.TAB", &lsp[..]), ("C-CODE/ENER_QUA.TAB", &gain)];
    second.write("etsi.zip", &archive(&members));
    assert_eq!(second.import("etsi.zip").with_code(0).stderr, "");
    assert_eq!(second.stored(), first.stored());
}
