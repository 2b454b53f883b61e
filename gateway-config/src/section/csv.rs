//! `[csv]`: spreadsheets whose rows are further `[[group]]` and `[[user]]` tables.

use super::link::Declared;
use super::{group, user};
use crate::reader::{Layout, Sheet, SheetFile, Table, Value};
use crate::schema::{Key, Kind, Schema};

pub(super) const SCHEMA: Schema = Schema {
    title: "[csv]",
    keys: &[&[
        Key::new("group_file", Kind::Text).about(
            "A CSV file with a row for each group: the keys of a group as columns, and a column \
             for each link.",
        ),
        Key::new("user_file", Kind::Text)
            .about("A CSV file with a row for each user, and the keys of a user as columns."),
    ]],
};

pub(super) struct Files<'a> {
    groups: Option<SheetFile<'a>>,
    users: Option<SheetFile<'a>>,
}

pub(super) struct Sheets<'a> {
    groups: Option<Sheet<'a>>,
    users: Option<Sheet<'a>>,
}

impl<'a> Files<'a> {
    pub fn read(root: &Table<'a>) -> Self {
        let table = root.table_or_empty("csv", &SCHEMA);
        let file = |key| table.read(key, SheetFile::read);
        Self { groups: file("group_file"), users: file("user_file") }
    }

    pub fn parse(&self, links: &Declared<'_>) -> Sheets<'_> {
        let groups = Layout {
            schema: &group::SCHEMA,
            identities: &[],
            flattened: Some(("legs", links.link_names())),
        };
        let users =
            Layout { schema: &user::SCHEMA, identities: &["p25", "tetra"], flattened: None };
        Sheets {
            groups: self.groups.as_ref().map(|file| file.parse(&groups)),
            users: self.users.as_ref().map(|file| file.parse(&users)),
        }
    }
}

impl<'a> Sheets<'a> {
    /// The file's own groups, and then the sheet's.
    pub fn groups(&'a self, root: &Table<'a>) -> Vec<Value<'a>> {
        root.tables("group").into_iter().chain(self.groups.iter().flat_map(Sheet::rows)).collect()
    }

    pub fn users(&'a self, root: &Table<'a>) -> Vec<Value<'a>> {
        root.tables("user").into_iter().chain(self.users.iter().flat_map(Sheet::rows)).collect()
    }

    /// Adds what was found in the rows to the problems of the configuration.
    pub fn report(&self) {
        self.groups.iter().chain(&self.users).for_each(Sheet::report);
    }
}
