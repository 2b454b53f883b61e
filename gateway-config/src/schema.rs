//! How a configuration key is declared.
//!
//! Each key is one [`Key`] in the [`Schema`] of its table, beside the code that reads it. The reader
//! takes the allowed keys, its suggestions, and each default and range from there, and so do the
//! JSON Schema and the manual page.

/// One kind of table, and the keys that it may have.
pub(crate) struct Schema {
    /// Completes "unknown key in ...", and identifies the table.
    pub title: &'static str,
    /// In several lists, so that tables can share some. Messages list the keys in this order.
    pub keys: &'static [&'static [Key]],
}

/// The declaration of one key.
pub(crate) struct Key {
    pub name: &'static str,
    pub kind: Kind,
    /// Whether the value is a list of `kind`.
    pub is_list: bool,
    pub presence: Presence,
    /// For editors and the manual page.
    pub description: &'static str,
}

/// What it means when a file leaves a key out.
#[derive(Clone, Copy)]
pub(crate) enum Presence {
    /// The setting is absent, or follows from other settings as the description says.
    Optional,
    /// This TOML value is read in its place.
    Default(&'static str),
    /// It is an error, whose help offers this TOML value.
    Required { example: &'static str },
}

/// What a key holds.
pub(crate) enum Kind {
    Boolean,
    /// A whole number between two bounds, which are included.
    Integer(i64, i64),
    /// Any number between two bounds, which are included.
    Number(f32, f32),
    /// A whole number whose bounds are not published.
    Count,
    Text,
    Name,
    Secret,
    Duration,
    DurationOrOff,
    Dscp,
    /// Requests a second, or "off".
    Rate,
    TetraIdentity,
    AmrWbBitRate,
    CallType,
    /// A group's address on each link.
    Legs,
    /// This word and no other.
    Exactly(&'static str),
    OneOf(&'static dyn Choices),
    Table(&'static Schema),
    /// Any one of several kinds of table.
    OneTableOf(fn() -> Vec<&'static Schema>),
}

/// The words of a list that pairs each word with its meaning, whatever the type of the meanings.
pub(crate) trait Choices: Sync {
    fn words(&self) -> Vec<&'static str>;
}

impl<T: Sync> Choices for &[(&'static str, T)] {
    fn words(&self) -> Vec<&'static str> {
        self.iter().map(|&(word, _)| word).collect()
    }
}

/// The table form of a [`Kind::Secret`].
pub(crate) const SECRET: Schema = Schema {
    title: "a secret",
    keys: &[&[
        Key::new("file", Kind::Text).about("A file that holds only the secret."),
        Key::new("credential", Kind::Name).about("The name of a systemd credential that holds it."),
    ]],
};

impl Schema {
    pub fn keys(&self) -> impl Iterator<Item = &'static Key> + use<> {
        self.keys.iter().copied().flatten()
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.keys().map(|key| key.name)
    }

    pub fn key(&self, name: &str) -> Option<&'static Key> {
        self.keys().find(|key| key.name == name)
    }
}

impl Key {
    pub const fn new(name: &'static str, kind: Kind) -> Self {
        Self { name, kind, is_list: false, presence: Presence::Optional, description: "" }
    }

    pub const fn list(name: &'static str, item: Kind) -> Self {
        Self { is_list: true, ..Self::new(name, item) }
    }

    /// `toml` is the value as a file would have it, such as `64` or `'10s'`.
    pub const fn default(self, toml: &'static str) -> Self {
        Self { presence: Presence::Default(toml), ..self }
    }

    pub const fn required(self, example: &'static str) -> Self {
        Self { presence: Presence::Required { example }, ..self }
    }

    pub const fn about(self, description: &'static str) -> Self {
        Self { description, ..self }
    }
}

impl Kind {
    /// The kinds of table that such a value can be.
    pub fn tables(&self) -> Vec<&'static Schema> {
        match self {
            Self::Table(schema) => vec![schema],
            Self::OneTableOf(schemas) => schemas(),
            Self::Secret => vec![&SECRET],
            _ => Vec::new(),
        }
    }
}
