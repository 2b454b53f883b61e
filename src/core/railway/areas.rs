//! Shapes on the ground, and how far a place is from one.

use std::collections::HashMap;
use std::sync::Arc;

use gateway_config::{Area, Kmh, Metres};
use geo::{BoundingRect, Coord, Distance, Euclidean, Geometry, Line, MapCoords, Point, Rect};
use lmr_types::railway::{METRES_PER_DEGREE, Place};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// A geometry and the ground around it, drawn in metres on a plane that touches the Earth at its
/// middle. Whether a place is within the geometry is exact. A distance east or west is out by 2 %
/// for each 100 km that it lies north or south of the middle, at the latitude of Berlin.
pub(super) struct Shape {
    middle: Place,
    /// In degrees.
    bounds: Rect,
    flat: Geometry,
    radius: Metres,
}

fn degrees(place: Place) -> Coord {
    Coord { x: place.longitude, y: place.latitude }
}

fn flatten(middle: Place, Coord { x, y }: Coord) -> Coord {
    Coord { x: (x - middle.longitude) * middle.narrowing(), y: y - middle.latitude }
        * METRES_PER_DEGREE
}

impl Shape {
    fn new(geometry: &Geometry, radius: Metres) -> Self {
        let bounds = geometry.bounding_rect().unwrap_or(Rect::new(Coord::zero(), Coord::zero()));
        let middle = Place { latitude: bounds.center().y, longitude: bounds.center().x };
        Self { middle, bounds, flat: geometry.map_coords(|it| flatten(middle, it)), radius }
    }

    /// All that is within `radius` of the way from one place to another.
    pub(super) fn along(from: Place, to: Place, radius: Metres) -> Self {
        Self::new(&way(degrees(from), degrees(to)), radius)
    }

    /// How near the way from one place to another comes; 0 or less if it enters.
    pub(super) fn distance(&self, from: Place, to: Place) -> Metres {
        let [from, to] = [from, to].map(|place| flatten(self.middle, degrees(place)));
        Metres(Euclidean.distance(&self.flat, &way(from, to)) - self.radius.0)
    }

    /// A box of longitudes and latitudes around all that is within `margin` of it.
    pub(super) fn bounds(&self, margin: Metres) -> AABB<[f64; 2]> {
        let y = (self.radius.0 + margin.0) / METRES_PER_DEGREE;
        let reach = Coord { x: y / self.middle.narrowing(), y };
        AABB::from_corners((self.bounds.min() - reach).into(), (self.bounds.max() + reach).into())
    }
}

fn way(from: Coord, to: Coord) -> Geometry {
    if from == to { Point(from).into() } else { Line::new(from, to).into() }
}

/// The site's areas, stations and track sections.
pub(super) struct Areas {
    all: Arc<[Area]>,
    shapes: Vec<Arc<Shape>>,
    /// By name, in lower case.
    by_name: HashMap<String, Vec<usize>>,
    by_place: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl Areas {
    pub(super) fn new(all: &Arc<[Area]>) -> Self {
        let shapes: Vec<_> =
            all.iter().map(|it| Arc::new(Shape::new(&it.geometry, it.radius))).collect();
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for (index, area) in all.iter().enumerate() {
            by_name.entry(area.name.to_lowercase()).or_default().push(index);
        }
        let boxes = shapes
            .iter()
            .zip(0..)
            .map(|(it, index)| GeomWithData::new(it.bounds(Metres(0.0)).into(), index));
        Self { all: all.clone(), by_place: RTree::bulk_load(boxes.collect()), shapes, by_name }
    }

    pub(super) fn named(&self, name: &str) -> impl Iterator<Item = Arc<Shape>> + use<'_> {
        let indices = self.by_name.get(&name.trim().to_lowercase());
        indices.into_iter().flatten().map(|&index| self.shapes[index].clone())
    }

    /// The name and line speed of each that a place is in, in the order of the file.
    pub(super) fn at(&self, place: Place) -> Vec<(&str, Option<Kmh>)> {
        let near = self.by_place.locate_all_at_point(degrees(place).into()).map(|it| it.data);
        let mut found: Vec<_> =
            near.filter(|&it| self.shapes[it].distance(place, place).0 <= 0.0).collect();
        found.sort_unstable();
        found.into_iter().map(|it| (self.all[it].name.as_str(), self.all[it].max_speed)).collect()
    }
}
