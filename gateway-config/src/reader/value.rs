//! One value of the file, and its conversion to the types of the model.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;
use std::str::FromStr;

use toml::Spanned;
use toml::de::DeValue;

use super::spelling::suggest;
use super::{Catalogue, Source, cell};
use crate::schema::{Key, Kind};
use crate::{ParseError, SipUri};

/// Names appear in every log line and record.
const MAX_NAME: usize = 64;

/// A value, with its key and its place in the file. The items of a list have the list's key.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) catalogue: &'static Catalogue,
    key: &'a str,
    /// What the key is declared to hold, once its table has been opened.
    kind: Option<&'static Kind>,
    key_span: (usize, usize),
    item: &'a Spanned<DeValue<'a>>,
}

/// Where a value is, for a problem with another value to point at.
pub(crate) struct Line {
    number: usize,
    file: Rc<str>,
}

impl Line {
    /// Completes "on line ..." in a problem with `other`.
    pub fn relative_to(&self, other: Value<'_>) -> String {
        let Self { number, file } = self;
        if *file == other.source.name { number.to_string() } else { format!("{number} of {file}") }
    }
}

impl<'a> Value<'a> {
    pub fn root(
        source: &'a Source<'a>,
        item: &'a Spanned<DeValue<'a>>,
        catalogue: &'static Catalogue,
    ) -> Self {
        Self { source, catalogue, key: "", kind: None, key_span: (0, 0), item }
    }

    pub(super) fn declared_as(self, key: &'static Key) -> Self {
        Self { kind: Some(&key.kind), ..self }
    }

    /// The default of one of this table's keys, as if the file had it.
    pub(super) fn default_of(self, key: &'static Key, toml: &str) -> Self {
        Self { key: key.name, item: self.catalogue.parsed_default(toml), ..self }.declared_as(key)
    }

    pub fn key(self) -> &'a str {
        self.key
    }

    /// Reports the problems of a file that this value names.
    pub fn include_problems(self, problems: crate::Problems) {
        self.source.include_problems(problems);
    }

    pub fn line(self) -> Line {
        let number = self.source.line_number(self.item.span().start);
        Line { number, file: self.source.name.clone() }
    }

    pub fn error(self, message: impl AsRef<str>, help: impl AsRef<str>) {
        self.source.error(self.item.span(), message, help);
    }

    pub fn key_error(self, message: impl AsRef<str>, help: impl AsRef<str>) {
        self.source.error(self.key_span(), message, help);
    }

    pub fn warn(self, message: impl AsRef<str>, help: impl AsRef<str>) {
        self.source.warn(self.item.span(), message, help);
    }

    /// Reports that the value `fault`, as in "is empty", and gives up on it.
    pub fn reject<T>(self, fault: impl Display, help: impl AsRef<str>) -> Option<T> {
        self.error(format!("`{}` {fault}", self.key), help);
        None
    }

    pub fn string(self) -> Option<&'a str> {
        match self.toml() {
            DeValue::String(text) => Some(text),
            DeValue::Array(_) | DeValue::Table(_) => {
                self.mistyped("a string", "write one value in double quotes")
            }
            _ => self.mistyped("a string", format!("put it in quotes: \"{}\"", self.written())),
        }
    }

    /// A string that is fit to name something in logs and commands.
    pub fn name(self) -> Option<&'a str> {
        let name = self.string()?;
        if name.trim().is_empty() {
            return self.reject("is empty", "write a name between the quotes");
        }
        if name.chars().count() > MAX_NAME {
            return self.reject(format!("is longer than {MAX_NAME} characters"), "shorten it");
        }
        if name.contains(char::is_control) {
            return self.reject("contains a control character", "remove it");
        }
        if name != name.trim() {
            let help = format!("write \"{}\"", name.trim());
            self.reject::<()>("starts or ends with a space", help);
        }
        Some(name.trim())
    }

    pub fn boolean(self) -> Option<bool> {
        self.toml()
            .as_bool()
            .or_else(|| self.mistyped("true or false", "write true or false, without quotes"))
    }

    /// A whole number within the bounds that its key is declared with.
    pub fn integer<T: TryFrom<i64>>(self) -> Option<T> {
        let Some(&Kind::Integer(min, max)) = self.kind else {
            panic!("`{}` is not declared as an integer", self.key);
        };
        let number = self.integer_in(min..=max)?.try_into().ok();
        Some(number.expect("the model's type holds the declared range"))
    }

    /// A whole number whose bounds are not declared, or depend on another key.
    pub fn integer_in<T>(self, range: RangeInclusive<T>) -> Option<T>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let Some(integer) = self.toml().as_integer() else {
            return self.not_a_number("a whole number", &range);
        };
        let number = i64::from_str_radix(integer.as_str(), integer.radix()).ok();
        self.within(number.and_then(|number| number.try_into().ok()), &range)
    }

    /// A number within the bounds that its key is declared with.
    pub fn number(self) -> Option<f32> {
        let Some(&Kind::Number(min, max)) = self.kind else {
            panic!("`{}` is not declared as a number", self.key);
        };
        let range = min..=max;
        if self.numeral().is_none() {
            return self.not_a_number("a number", &range);
        }
        self.within(self.numeral()?.parse().ok(), &range)
    }

    /// The digits of a number that is written in decimal without quotes.
    pub fn numeral(self) -> Option<&'a str> {
        match self.toml() {
            DeValue::Integer(integer) if integer.radix() == 10 => Some(integer.as_str()),
            DeValue::Float(float) => Some(float.as_str()),
            _ => None,
        }
    }

    /// What `choices` pairs with this string.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Option<T> {
        let word = self.string()?;
        choices.iter().find(|(name, _)| *name == word).map(|&(_, choice)| choice).or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            self.reject(format!("cannot be `{word}`"), suggest(word, &names))
        })
    }

    /// A string that spells `what`, as in "a SIP URI".
    pub fn parse<T: FromStr<Err = ParseError>>(self, what: &str, help: &str) -> Option<T> {
        self.parse_with(what, help, str::parse)
    }

    pub fn parse_with<T>(
        self,
        what: &str,
        help: &str,
        parse: impl FnOnce(&str) -> Result<T, ParseError>,
    ) -> Option<T> {
        let text = self.string()?.trim();
        match parse(text) {
            Ok(parsed) => Some(parsed),
            Err(cause) if self.source.is_sheet && cell::is_digits(text) => {
                let help =
                    format!("{help}. If the spreadsheet dropped leading zeros, {}", cell::AS_TEXT);
                self.reject(format!("is not {what}: {cause}"), help)
            }
            Err(cause) => self.reject(format!("is not {what}: {cause}"), help),
        }
    }

    pub fn sip_uri(self) -> Option<SipUri> {
        self.parse("a SIP URI", "write it like \"sip:name@rail.example\"")
    }

    /// A string of the form `first-last`, each end read by `parse`.
    pub fn range<T: PartialOrd>(
        self,
        what: &str,
        help: &str,
        parse: impl Fn(&str) -> Result<T, ParseError>,
    ) -> Option<RangeInclusive<T>> {
        self.parse_with(what, help, |text| {
            let ends = text.split_once('-');
            let (first, last) =
                ends.ok_or_else(|| ParseError::new("it has no - between its ends"))?;
            let range = parse(first.trim())?..=parse(last.trim())?;
            if range.is_empty() {
                Err(ParseError::new("it ends before it starts"))
            } else {
                Ok(range)
            }
        })
    }

    pub fn list(self) -> Option<Vec<Self>> {
        match self.toml() {
            DeValue::Array(items) => Some(items.iter().map(|item| Self { item, ..self }).collect()),
            DeValue::Table(_) => self.mistyped("a list", "write its items between [ and ]"),
            _ => self.mistyped("a list", format!("put it in brackets: [{}]", self.written())),
        }
    }

    /// The tables of a `[[key]]` list.
    pub fn tables(self) -> Vec<Self> {
        let header = format!("start each one with [[{}]]", self.key);
        match self.toml() {
            DeValue::Array(_) => self.list().unwrap_or_default(),
            // Reading the lone table anyway keeps references to it from dangling.
            DeValue::Table(_) => {
                self.mistyped::<()>("a list of tables", header);
                vec![self]
            }
            _ => self.mistyped("a list of tables", header).unwrap_or_default(),
        }
    }

    /// The values of a table, whatever their keys, in the order of the file.
    pub fn entries(self) -> Option<Vec<Self>> {
        let Some(table) = self.toml().as_table() else {
            let key = self.key;
            let help = if self.written().starts_with("[[") {
                format!("write [{key}], with single brackets")
            } else {
                format!("write {key} = {{ key = value, ... }}")
            };
            return self.mistyped("a table", help);
        };
        let entry = |(key, item): (&'a Spanned<std::borrow::Cow<'a, str>>, _)| {
            let key_span = (key.span().start, key.span().end);
            Self { key: key.get_ref(), kind: None, key_span, item, ..self }
        };
        let mut entries: Vec<_> = table.iter().map(entry).collect();
        entries.sort_by_key(|entry| entry.key_span);
        Some(entries)
    }

    pub(super) fn toml(self) -> &'a DeValue<'a> {
        self.item.get_ref()
    }

    pub(super) fn mistyped<T>(self, wanted: &str, help: impl AsRef<str>) -> Option<T> {
        let found = match self.toml() {
            DeValue::String(_) => "a string",
            DeValue::Integer(_) => "a number",
            DeValue::Float(_) => "a decimal number",
            DeValue::Boolean(_) => "a boolean",
            DeValue::Datetime(_) => "a date or time",
            DeValue::Array(_) => "a list",
            DeValue::Table(_) => "a table",
        };
        self.reject(format!("must be {wanted}, not {found}"), help)
    }

    fn key_span(self) -> Range<usize> {
        self.key_span.0..self.key_span.1
    }

    fn written(self) -> String {
        self.source.quote(self.item.span())
    }

    fn not_a_number<T: Display>(self, wanted: &str, range: &RangeInclusive<T>) -> Option<T> {
        let is_number = |text: &str| {
            DeValue::parse(text).is_ok_and(|value| {
                matches!(value.get_ref(), DeValue::Integer(_) | DeValue::Float(_))
            })
        };
        match self.toml().as_str().map(str::trim).filter(|text| is_number(text)) {
            Some(text) => self.mistyped(wanted, format!("write {text}, without quotes")),
            None => self.mistyped(wanted, choose_from(range)),
        }
    }

    fn within<T>(self, number: Option<T>, range: &RangeInclusive<T>) -> Option<T>
    where
        T: PartialOrd + Display,
    {
        let number = number.filter(|number| range.contains(number));
        number.or_else(|| self.reject("is out of range", choose_from(range)))
    }
}

fn choose_from(range: &RangeInclusive<impl Display>) -> String {
    format!("write a number from {} to {}", range.start(), range.end())
}
