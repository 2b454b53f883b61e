//! An index of all the declarations that can be reached from the top level of the file.

use std::collections::HashMap;

use toml::Spanned;
use toml::de::DeValue;

use crate::schema::{Presence, Schema};

pub(crate) struct Catalogue {
    /// Every kind of table, each once, starting with the top level.
    schemas: Vec<&'static Schema>,
    /// Every default, parsed, by its text.
    defaults: HashMap<&'static str, Spanned<DeValue<'static>>>,
}

impl Catalogue {
    pub fn new(top_level: &'static Schema) -> Self {
        let mut catalogue = Self { schemas: Vec::new(), defaults: HashMap::new() };
        catalogue.add(top_level);
        catalogue
    }

    pub fn schemas(&self) -> impl Iterator<Item = &'static Schema> {
        self.schemas.iter().copied()
    }

    pub(super) fn is_top_level(&self, schema: &Schema) -> bool {
        self.schemas[0].title == schema.title
    }

    pub(super) fn parsed_default(&self, toml: &str) -> &Spanned<DeValue<'static>> {
        &self.defaults[toml]
    }

    fn add(&mut self, schema: &'static Schema) {
        if self.schemas().any(|known| known.title == schema.title) {
            return;
        }
        self.schemas.push(schema);
        for key in schema.keys() {
            if let Presence::Default(toml) = key.presence {
                let value = DeValue::parse(toml).expect("a declared default is a TOML value");
                self.defaults.insert(toml, value);
            }
            key.kind.tables().into_iter().for_each(|inner| self.add(inner));
        }
    }
}
