//! Reading ACELP codebooks, shown on the stand-in written out in each form.

use lmr_codecs::acelp::{Codebooks, CodebooksError};

const SHAPES: [(&str, usize, usize); 4] =
    [("lsp1", 256, 3), ("lsp2", 512, 3), ("lsp3", 512, 4), ("gain", 64, 2)];

fn tables() -> [Vec<i16>; 4] {
    let stored = Codebooks::stand_in().to_stored();
    let mut numbers = stored[11..].as_chunks().0.iter().copied().map(i16::from_le_bytes);
    SHAPES.map(|(_, rows, columns)| numbers.by_ref().take(rows * columns).collect())
}

fn tsv() -> String {
    let mut text = "table\trow\tvalues\n".to_owned();
    for ((name, _, columns), numbers) in SHAPES.into_iter().zip(tables()) {
        for (row, numbers) in numbers.chunks(columns).enumerate() {
            let numbers: String = numbers.iter().map(|number| format!("\t{number}")).collect();
            text += &format!("{name}\t{row}{numbers}\n");
        }
    }
    text
}

fn c_files() -> [String; 2] {
    let [lsp1, lsp2, lsp3, gain] = tables().map(|numbers| {
        let element = |n: &i16| if n % 2 == 0 { format!("{} * 2", n / 2) } else { n.to_string() };
        numbers.iter().map(element).collect::<Vec<_>>().join(",\r\n\t")
    });
    [
        format!(
            "/* dico2_clsp {{ 9 bits }} */\r\n#define ROWS 256\r\n\
             Word16 dico1_clsp[ROWS*3] = {{{lsp1}}};\r\n\
             const Word16 dico2_clsp[512*3] =\r\n{{\r\n{lsp2},\r\n}};\r\n\
             Word16 dico3_clsp[512*4] = {{ /* 4 a row */ {lsp3} }};\r\n"
        ),
        format!("Word16 t_qua_ener[2*64] = {{{gain}}};"),
    ]
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn assert_refused(outcome: Result<Codebooks, CodebooksError>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{cause:?} is not in {message:?}");
}

#[test]
fn a_table_is_read_however_it_was_saved() {
    let text = tsv();
    let headless = text.split_once('\n').unwrap().1;
    let quoted = |line: &str| format!("\"{}\",\"\"\n", line.replace('\t', "\",\""));
    let forms: [Vec<u8>; 11] = [
        text.clone().into(),
        format!("\u{feff}{headless}").into(),
        text.replace('\n', "\r\n\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        [b"Codeb\xfccher\n", text.replace('\t', "; ").as_bytes()].concat(),
        text.lines().map(quoted).collect::<String>().into(),
        text.to_uppercase().replace('-', "\u{2212}").into(),
        text.replace('\n', ".0E+00\n").into(),
        text.lines().rev().collect::<Vec<_>>().join("\n").into(),
    ];
    for (index, form) in forms.iter().enumerate() {
        assert_eq!(Codebooks::from_file(form), Ok(Codebooks::stand_in()), "form {index}");
    }
}

#[test]
fn a_faulty_table_is_refused_with_its_cause() {
    let with_first_gain = |line: &str| tsv().replace("gain\t0\t0\t0\n", line);
    let cases = [
        (String::new(), "empty"),
        ("<html>Not found</html>".to_owned(), "no line begins"),
        ("%PDF-1.7\n\0\0".to_owned(), "not text"),
        (with_first_gain(""), "row 0 of gain is missing"),
        (with_first_gain("gain 0 0 1\n"), "their SHA-256 is"),
        (with_first_gain("gain 0 0 40000\n"), "line 1282: `40000` is not"),
        (with_first_gain("gain 0 0 1,000\n"), "line 1282: `gain` should be followed"),
        (with_first_gain("gain 64 0 0\n"), "line 1282: gain has no row 64"),
        (with_first_gain("gain 1 0 0\n"), "line 1283: row 1 of gain came earlier"),
    ];
    for (text, cause) in cases {
        assert_refused(Codebooks::from_file(text.as_bytes()), cause);
    }
}

#[test]
fn arrays_are_found_in_c_whatever_surrounds_them() {
    let [lsp, gain] = c_files();
    let found = Codebooks::from_etsi_files([lsp.as_bytes(), &utf16(&gain, u16::to_le_bytes)]);
    assert_eq!(found, Ok(Codebooks::stand_in()));
}

#[test]
fn faulty_c_is_refused_with_its_file_and_cause() {
    let [lsp, gain] = c_files();
    let cases = [
        (gain[..100].to_owned(), "ENER_QUA.TAB: the array t_qua_ener is missing or cut off"),
        (gain.replace('{', "{7,"), "129 elements instead of 128"),
        (gain.replace("{0 * 2", "{0x10"), "`0x10` in t_qua_ener"),
        (gain.replace("{0 * 2", "{20000 * 2"), "`20000 * 2` in t_qua_ener"),
        (gain.replace("{0 * 2", "{1 * 2"), "their SHA-256 is"),
    ];
    for (gain, cause) in cases {
        assert_refused(Codebooks::from_etsi_files([lsp.as_bytes(), gain.as_bytes()]), cause);
    }
}

#[test]
fn the_stored_form_is_read_back_unless_it_was_damaged() {
    let stored = Codebooks::stand_in().to_stored();
    assert_eq!(Codebooks::from_stored(&stored), Ok(Codebooks::stand_in()));
    assert_refused(Codebooks::from_stored(&stored[..5000]), "5000 bytes instead of 8971");
    for (at, cause) in [(0, "not a file of stored"), (10, "in format 3"), (5000, "SHA-256")] {
        let mut damaged = stored.clone();
        damaged[at] ^= 2;
        assert_refused(Codebooks::from_stored(&damaged), cause);
    }
}
