//! Whom an alert is for.

use std::collections::BTreeSet;
use std::sync::Arc;

use gateway_config::{Alias, AliasPattern, Metres};
use lmr_types::clock::Instant;
use lmr_types::railway::{PersonId, Place, Refusal};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Railway;
use super::areas::Shape;
use super::people::MAX_SPEED;

/// Of all the lists together.
const MAX_CONDITIONS: usize = 10_000;

/// Whoever meets any one of these conditions is alerted. So is every controller.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Criteria {
    /// Identities, or names from the user table.
    pub users: Vec<String>,
    /// Train numbers: the second part of an alias.
    pub trains: Vec<String>,
    /// Aliases, with ### for any part.
    #[schema(value_type = Vec<String>)]
    pub aliases: Vec<AliasPattern>,
    /// The names of areas, stations and track sections.
    pub areas: Vec<String>,
    /// Also takes in those who are heading there.
    pub around: Vec<Vicinity>,
    /// Users whose surroundings are added to `areas` and `around`, once their position is known.
    pub near: Vec<String>,
    /// If given, `areas` and `around` take in only those who hold such an alias.
    #[schema(value_type = Vec<String>)]
    pub only: Vec<AliasPattern>,
}

/// All that is within `radius_m` of a place, or of the way from there to `towards`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Vicinity {
    pub at: Place,
    #[serde(default)]
    pub towards: Option<Place>,
    #[schema(value_type = f64)]
    pub radius_m: Metres,
}

impl Criteria {
    /// Extends the criteria to match everybody whom `other` matches.
    pub(super) fn absorb(&mut self, other: Self) {
        fn add<T: PartialEq>(ours: &mut Vec<T>, mut theirs: Vec<T>) {
            theirs.retain(|it| !ours.contains(it));
            ours.append(&mut theirs);
        }
        let is_open = |it: &Self| {
            it.only.is_empty()
                && !(it.areas.is_empty() && it.around.is_empty() && it.near.is_empty())
        };
        match is_open(self) || is_open(&other) {
            true => self.only.clear(),
            false => add(&mut self.only, other.only),
        }
        add(&mut self.users, other.users);
        add(&mut self.trains, other.trains);
        add(&mut self.aliases, other.aliases);
        add(&mut self.areas, other.areas);
        add(&mut self.around, other.around);
        add(&mut self.near, other.near);
    }

    pub(super) fn is_too_long(&self) -> bool {
        let names = [&self.users, &self.trains, &self.areas, &self.near].map(Vec::len);
        names.iter().sum::<usize>() + self.aliases.len() + self.only.len() + self.around.len()
            > MAX_CONDITIONS
    }

    fn names(&self, alias: &Alias) -> bool {
        let is_on = |train: &String| {
            alias.identification().is_some_and(|it| it.eq_ignore_ascii_case(train.trim()))
        };
        self.trains.iter().any(is_on) || self.aliases.iter().any(|pattern| pattern.matches(alias))
    }
}

/// [`Criteria`] with their names looked up.
#[derive(Default)]
pub(super) struct Scope {
    listed: BTreeSet<PersonId>,
    /// Each with whether it takes in those who are heading there.
    shapes: Vec<(Arc<Shape>, bool)>,
}

/// Where a user is relative to an alert, from the farthest to the nearest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Proximity {
    Outside,
    /// Outside, but near enough to become `Uncertain` if they do not report again.
    Close,
    /// The alert covers an area, and the user's position is unknown.
    Unlocated,
    /// Their last position is outside, but they may be inside.
    Uncertain,
    Inside,
}

impl Railway {
    /// Rejects unknown names, so that a typing error does not raise an alert that reaches nobody.
    pub(super) fn check(&self, criteria: &Criteria) -> Result<(), Refusal> {
        for user in criteria.users.iter().chain(&criteria.near) {
            self.people.named(user)?;
        }
        if let Some(name) =
            criteria.areas.iter().find(|name| self.areas.named(name).next().is_none())
        {
            return Err(Refusal::Unknown(format!("there is no area {name:?}")));
        }
        let is_valid = |it: &Vicinity| {
            it.at.is_real()
                && it.towards.is_none_or(Place::is_real)
                && (0.0..=1e6).contains(&it.radius_m.0)
        };
        let why = match criteria {
            _ if !criteria.around.iter().all(is_valid) => {
                "`around` needs degrees other than 0, 0, and a radius of up to 1000 km"
            }
            _ if criteria.is_too_long() => "an alert has at most 10000 conditions",
            _ => return Ok(()),
        };
        Err(Refusal::Denied(why.to_owned()))
    }

    /// Leaves out names that are no longer known.
    pub(super) fn scope_of(&mut self, criteria: &Criteria) -> Scope {
        let users = criteria.users.iter().chain(&criteria.near);
        let listed =
            users.filter_map(|user| self.people.enrol(&self.people.named(user).ok()?)).collect();
        let areas = criteria
            .areas
            .iter()
            .flat_map(|name| self.areas.named(name))
            .map(|shape| (shape, false));
        let around = criteria.around.iter().map(|it| {
            (Arc::new(Shape::along(it.at, it.towards.unwrap_or(it.at), it.radius_m)), true)
        });
        Scope { listed, shapes: areas.chain(around).collect() }
    }

    /// Those whom the criteria name, wherever they are.
    pub(super) fn named_by(&self, criteria: &Criteria, scope: &Scope) -> Vec<PersonId> {
        let mut named: Vec<_> =
            scope.listed.iter().chain(&self.people.controllers).copied().collect();
        if !(criteria.trains.is_empty() && criteria.aliases.is_empty()) {
            named.extend(self.holders_where(|alias| criteria.names(alias)));
        }
        named
    }

    /// Candidates from the spatial index: everybody who may be in the alert's area, and some who
    /// are not.
    pub(super) fn near_to(&self, scope: &Scope) -> Vec<PersonId> {
        let settings = &self.config.railway;
        let near = |(shape, looks_ahead): &(Arc<Shape>, bool)| {
            let approach = if *looks_ahead { MAX_SPEED.over(settings.look_ahead).0 } else { 0.0 };
            self.people.within(shape.bounds(Metres(settings.doubt_limit.0 + approach)))
        };
        scope.shapes.iter().flat_map(near).collect()
    }

    pub(super) fn proximity(
        &self,
        id: PersonId,
        criteria: &Criteria,
        scope: &Scope,
        now: Instant,
    ) -> Proximity {
        let (person, settings) = (&self.people[id], &self.config.railway);
        if scope.listed.contains(&id)
            || self.people.controllers.contains(&id)
            || person.aliases.iter().any(|it| criteria.names(it))
        {
            return Proximity::Inside;
        }
        let is_wanted = |alias| criteria.only.iter().any(|pattern| pattern.matches(alias));
        if scope.shapes.is_empty()
            || !(criteria.only.is_empty() || person.aliases.iter().any(is_wanted))
        {
            return Proximity::Outside;
        }
        let Some(location) = person.location else { return Proximity::Unlocated };
        let (here, ahead) = (location.fix.place, location.projected_place(settings));
        let distances = scope.shapes.iter().map(|(shape, looks_ahead)| {
            shape.distance(here, if *looks_ahead { ahead } else { here }).0
        });
        match distances.fold(f64::INFINITY, f64::min) {
            ..=0.0 => Proximity::Inside,
            metres if metres <= location.uncertainty(now, settings).0 => Proximity::Uncertain,
            metres if metres <= settings.doubt_limit.0 => Proximity::Close,
            _ => Proximity::Outside,
        }
    }
}
