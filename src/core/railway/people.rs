//! Every known user, with their aliases, position and devices.

use std::collections::{BTreeMap, HashMap};
use std::ops::Index;
use std::sync::Arc;

use gateway_config::{Alias, CONTROLLER, Config, Kmh, LinkId, LinkKind};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker, UserTable};
use lmr_types::railway::{Device, Fix, PersonId, Refusal};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use crate::railway::location::LocationReport;

/// The bound on known users. Those in the configuration are added even beyond it.
const MAX_PEOPLE: usize = 250_000;

/// Nothing on rails is faster, so a report that says so is not believed.
pub(super) const MAX_SPEED: Kmh = Kmh(600.0);

pub(super) struct Person {
    /// The first by which they were known.
    pub(super) identity: Identity,
    pub(super) aliases: Arc<[Alias]>,
    pub(super) location: Option<LocationReport>,
    last_link: Option<LinkId>,
}

/// Longitude and latitude.
type Pin = GeomWithData<[f64; 2], PersonId>;

pub(super) struct People {
    directory: UserTable,
    all: Vec<Person>,
    ids: HashMap<Identity, PersonId>,
    map: RTree<Pin>,
    /// In the order in which they took it.
    pub(super) holders: BTreeMap<Alias, Vec<PersonId>>,
    pub(super) controllers: Vec<PersonId>,
}

pub(super) fn too_many() -> Refusal {
    Refusal::Denied(format!(
        "{MAX_PEOPLE} users are known already; add this one to the configuration"
    ))
}

impl Index<PersonId> for People {
    type Output = Person;

    fn index(&self, id: PersonId) -> &Person {
        &self.all[id.0 as usize]
    }
}

impl People {
    pub(super) fn new(config: &Config) -> Self {
        let (all, ids, map, holders, controllers) = Default::default();
        let mut people =
            Self { directory: UserTable::default(), all, ids, map, holders, controllers };
        people.reconfigure(config);
        people
    }

    pub(super) fn reconfigure(&mut self, config: &Config) {
        self.directory = UserTable::new(&config.users);
        let controllers = config.users.iter().filter(|user| user.role == CONTROLLER);
        self.controllers =
            controllers.filter_map(|user| self.enrol(&user.identities().next()?)).collect();
    }

    /// By any identity of their row in the user table.
    pub(super) fn find(&self, identity: &Identity) -> Option<PersonId> {
        match self.directory.user(identity) {
            Some(user) => user.identities().find_map(|it| self.ids.get(&it).copied()),
            None => self.ids.get(identity).copied(),
        }
    }

    /// Finds or adds a user. `None` if the table is full and they are not in the configuration.
    pub(super) fn enrol(&mut self, identity: &Identity) -> Option<PersonId> {
        self.find(identity).or_else(|| {
            (self.all.len() < MAX_PEOPLE || self.directory.user(identity).is_some()).then(|| {
                let (id, identity) = (PersonId(self.all.len() as u32), identity.clone());
                self.ids.insert(identity.clone(), id);
                self.all.push(Person {
                    identity,
                    aliases: Arc::default(),
                    location: None,
                    last_link: None,
                });
                id
            })
        })
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (PersonId, &Person)> {
        (0..).map(PersonId).zip(&self.all)
    }

    /// An identity, or a name from the user table.
    pub(super) fn named(&self, text: &str) -> Result<Identity, Refusal> {
        let unknown =
            || Refusal::Unknown(format!("{text:?} is neither a user's name nor an identity"));
        self.directory.named(text).or_else(|| text.parse().ok()).ok_or_else(unknown)
    }

    pub(super) fn talker(&self, identity: Identity) -> Talker {
        let aliases = self.find(&identity).map(|id| self[id].aliases.clone()).unwrap_or_default();
        Talker { aliases, ..self.directory.talker(identity) }
    }

    pub(super) fn talker_of(&self, id: PersonId) -> Talker {
        Talker {
            aliases: self[id].aliases.clone(),
            ..self.directory.talker(self[id].identity.clone())
        }
    }

    pub(super) fn heard(&mut self, identity: &Identity, link: LinkId) {
        if let Some(id) = self.enrol(identity) {
            self.all[id.0 as usize].last_link = Some(link);
        }
    }

    /// The user's own list if there is one. Else the link on which they were last heard, and then
    /// every other on which they have an identity.
    pub(super) fn devices(&self, who: &Talker, config: &Config) -> Vec<Device> {
        let last = self.find(&who.identity).and_then(|id| self[id].last_link);
        let mut links = who.user.as_ref().map(|user| user.devices.clone()).unwrap_or_default();
        if links.is_empty() {
            // Any SIP URI could be dialled on a plain SIP link, which says nothing of who is there.
            let others = config
                .links
                .iter()
                .filter(|it| Some(it.id) != last && !matches!(it.kind, LinkKind::SipAudio(_)));
            links.extend(last.into_iter().chain(others.map(|link| link.id)));
        }
        let device = |link| {
            let identity = who.identities().find(|it| config.link(link).kind.is_home_to(it))?;
            Some(Device { link, user: Talker { identity, ..who.clone() } })
        };
        links.into_iter().filter_map(device).collect()
    }

    /// Stores a position and returns true, unless it is invalid or older than the stored one.
    pub(super) fn locate(&mut self, id: PersonId, mut fix: Fix, now: Instant) -> bool {
        let location = &mut self.all[id.0 as usize].location;
        if !fix.place.is_real() || location.is_some_and(|known| known.age(now) < fix.age) {
            return false;
        }
        fix.speed.take_if(|speed| !(0.0..=MAX_SPEED.0).contains(&speed.0));
        let pin = |fix: Fix| Pin::new([fix.place.longitude, fix.place.latitude], id);
        if let Some(old) = location.replace(LocationReport { fix, received: now }) {
            self.map.remove(&pin(old.fix));
        }
        self.map.insert(pin(fix));
        true
    }

    /// Those whose last fix is within a box of longitudes and latitudes.
    pub(super) fn within(&self, bounds: AABB<[f64; 2]>) -> impl Iterator<Item = PersonId> {
        self.map.locate_in_envelope(bounds).map(|pin| pin.data)
    }

    /// Returns whether that is a change.
    pub(super) fn set_alias(&mut self, id: PersonId, alias: &Alias, holds: bool) -> bool {
        let person = &mut self.all[id.0 as usize];
        if person.aliases.contains(alias) == holds {
            return false;
        }
        // The newest comes first, and is the one that they are shown under.
        let others = person.aliases.iter().filter(|it| *it != alias);
        person.aliases = holds.then_some(alias).into_iter().chain(others).cloned().collect();
        let holders = self.holders.entry(alias.clone()).or_default();
        holders.retain(|&holder| holder != id);
        holders.extend(holds.then_some(id));
        if holders.is_empty() {
            self.holders.remove(alias);
        }
        true
    }
}
