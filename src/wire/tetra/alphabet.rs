//! The text coding schemes of short data (ETSI EN 300 392-2, clause 29.5.4.1).

use encoding_rs::Encoding;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

const GSM_7_BIT: u8 = 0;
const LATIN_1: u8 = 1;
const UTF_16: u8 = 26;

/// It has the Turkish letters too, but part 9 has replaced it for those.
const LATIN_3: u8 = 3;

/// Schemes 2 to 13. Windows-1254 has every character of ISO 8859-9 in the same place.
const FIRST_ISO_8859: u8 = 2;
static ISO_8859: [&Encoding; 12] = [
    encoding_rs::ISO_8859_2,
    encoding_rs::ISO_8859_3,
    encoding_rs::ISO_8859_4,
    encoding_rs::ISO_8859_5,
    encoding_rs::ISO_8859_6,
    encoding_rs::ISO_8859_7,
    encoding_rs::ISO_8859_8,
    encoding_rs::WINDOWS_1254,
    encoding_rs::ISO_8859_10,
    encoding_rs::ISO_8859_13,
    encoding_rs::ISO_8859_14,
    encoding_rs::ISO_8859_15,
];

/// Schemes 14 to 25.
const FIRST_CODE_PAGE: u8 = 14;
const CODE_PAGES: [u16; 12] = [437, 737, 850, 852, 855, 857, 860, 861, 863, 865, 866, 869];

/// What cannot be read becomes U+FFFD, and never another letter.
pub(crate) fn decode(scheme: u8, octets: &[u8]) -> String {
    let place = |first| scheme.checked_sub(first).map(usize::from);
    let iso = place(FIRST_ISO_8859).and_then(|it| ISO_8859.get(it));
    let code_page = place(FIRST_CODE_PAGE).and_then(|it| CODE_PAGES.get(it));
    let text = match (scheme, iso, code_page.and_then(|it| DECODING_TABLE_CP_MAP.get(it))) {
        (GSM_7_BIT, ..) => unpack(octets),
        (LATIN_1, ..) => encoding_rs::mem::decode_latin1(octets).into_owned(),
        (UTF_16, ..) => {
            // An odd octet is padding.
            let units = octets.as_chunks::<2>().0.as_flattened();
            encoding_rs::UTF_16BE.decode_with_bom_removal(units).0.into_owned()
        }
        (_, Some(iso), _) => iso.decode_without_bom_handling(octets).0.into_owned(),
        (_, _, Some(code_page)) => code_page.decode_string_lossy(octets),
        _ => {
            let ascii = |&it: &u8| it.is_ascii().then_some(char::from(it));
            octets.iter().map(|it| ascii(it).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        }
    };
    text.trim_end_matches('\0').to_owned()
}

/// Seven spare bits hold a carriage return (3GPP TS 23.038, clause 6.1.2.3.1) or zeros, which would
/// read as `@`.
fn unpack(octets: &[u8]) -> String {
    let characters = gsm7::Gsm7Reader::new(octets);
    let mut text: String = characters.map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    if octets.len().is_multiple_of(7) && text.ends_with(['\r', '@']) {
        text.pop();
    }
    text
}

/// Returns the scheme, and an octet for each character; `?` for one that the scheme lacks. It is
/// Latin-1, which every radio reads, unless another part of ISO 8859 has more of the text's letters.
pub(crate) fn encode(text: &[char]) -> (u8, Vec<u8>) {
    let octet = |alphabet: Option<&'static Encoding>, character: char| match alphabet {
        None => u8::try_from(character).ok(),
        Some(alphabet) => match *alphabet.encode(character.encode_utf8(&mut [0; 4])).0 {
            [octet @ (..0x80 | 0xa0..)] => Some(octet),
            _ => None,
        },
    };
    let letters = text.iter().filter(|it| it.is_alphabetic() && !it.is_ascii());
    let (scheme, alphabet) = (FIRST_ISO_8859..)
        .zip(ISO_8859.map(Some))
        .chain([(LATIN_1, None)])
        .min_by_key(|&(scheme, alphabet)| {
            let lacking = letters.clone().filter(|&&it| octet(alphabet, it).is_none());
            (lacking.count(), scheme == LATIN_3, scheme)
        })
        .unwrap_or((LATIN_1, None));
    (scheme, text.iter().map(|&it| octet(alphabet, it).unwrap_or(b'?')).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The octets are those of Python's codecs, and for scheme 0 of Perl's Encode.
    #[test]
    fn every_scheme_is_read() {
        let texts = [
            (0, "4b3edb0d9afac9200068dd06d52233", "Köln Süd @ km 5_3"),
            (0, "1b5e0db4296f7c", "[5 €]"),
            (1, "4bf66c6ea4", "Köln¤"),
            (2, "a3f364bc", "Łódź"),
            (3, "a1616d72756e", "Ħamrun"),
            (4, "52ef6761", "Rīga"),
            (5, "c1c2bebf", "СТОП"),
            (6, "e2e1", "قف"),
            (7, "d3d4cfd0", "ΣΤΟΠ"),
            (8, "f2f6e5f8", "עצור"),
            (9, "ddfe", "İş"),
            (10, "affe", "Ŋþ"),
            (11, "52ee6761", "Rīga"),
            (12, "54fe", "Tŷ"),
            (13, "3520a4", "5 €"),
            (14, "9d94", "¥ö"),
            (15, "91928e8f", "ΣΤΟΠ"),
            (16, "9bd2", "øÊ"),
            (17, "9da264ab", "Łódź"),
            (18, "e4e6d7dd", "СТОП"),
            (19, "989f", "İş"),
            (20, "53846f", "São"),
            (21, "8da272", "Þór"),
            (22, "846765", "Âge"),
            (23, "9baf", "ø¤"),
            (24, "91928e8f", "СТОП"),
            (25, "cfd0bec6", "ΣΤΟΠ"),
            (26, "6b62d83dde86", "止🚆"),
        ];
        for (scheme, octets, text) in texts {
            assert_eq!(decode(scheme, &hex::decode(octets).unwrap()), text, "{scheme}");
        }
    }

    #[test]
    fn seven_spare_bits_are_no_character() {
        for octets in ["31d98c56b3dd00", "31d98c56b3dd1a"] {
            assert_eq!(decode(GSM_7_BIT, &hex::decode(octets).unwrap()), "1234567");
        }
        assert_eq!(decode(GSM_7_BIT, &hex::decode("3100").unwrap()), "1@");
    }

    #[test]
    fn what_cannot_be_read_is_marked() {
        assert_eq!(decode(GSM_7_BIT, &hex::decode("b10d").unwrap()), "1\u{fffd}");
        assert_eq!(decode(0x7f, b"km \xc1"), "km \u{fffd}");
        assert_eq!(decode(UTF_16, &hex::decode("d8000041").unwrap()), "\u{fffd}A");
    }

    #[test]
    fn a_text_leaves_latin_1_only_for_its_letters() {
        let texts = [
            ("Köln „Süd“ 5 €", 1, "4bf66c6e203f53fc643f2035203f"),
            ("СТОП km 5", 5, "c1c2bebf206b6d2035"),
            ("Łódź", 2, "a3f364bc"),
            ("İş’", 9, "ddfe3f"),
            ("止", 1, "3f"),
        ];
        for (text, scheme, octets) in texts {
            let sent = encode(&text.chars().collect::<Vec<_>>());
            assert_eq!((sent.0, hex::encode(&sent.1)), (scheme, octets.to_owned()), "{text}");
        }
    }
}
