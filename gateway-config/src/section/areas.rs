//! The GeoJSON file of areas, stations and track sections (RFC 7946).

use std::path::Path;

use geo_types::{Coord, Geometry, LineString, Polygon};
use geojson::{Feature, GeoJson, JsonValue};

use crate::reader::{Value, read_text};
use crate::{Area, Kmh, Metres};

/// How far a feature reaches unless it says: a station, and the lineside of a track.
const AROUND_POINT: Metres = Metres(500.0);
const BESIDE_LINE: Metres = Metres(50.0);

/// A mistake, and how to fix it.
type Fault = (String, &'static str);

pub(super) fn read(named_by: Value<'_>, folder: &Path) -> Option<Vec<Area>> {
    let path = folder.join(named_by.string()?);
    let text = read_text(&path).map_err(|problems| named_by.include_problems(problems)).ok()?;
    let report =
        |(fault, help): Fault| named_by.error(format!("{}: {fault}", path.display()), help);
    let features = features(text.trim_start_matches('\u{feff}')).map_err(report).ok()?;
    let areas = features.into_iter().zip(1..).map(|(feature, number)| {
        let name = property(&feature, "name").map(|name| format!(" ({name})")).unwrap_or_default();
        area(feature).map_err(|(fault, help)| (format!("feature {number}{name} {fault}"), help))
    });
    areas.collect::<Result<_, _>>().map_err(report).ok()
}

fn features(text: &str) -> Result<Vec<Feature>, Fault> {
    let help = "export the layer as GeoJSON, with a `name` for each feature";
    match text.parse::<GeoJson>().map_err(|error| (format!("it is not GeoJSON: {error}"), help))? {
        GeoJson::FeatureCollection(all) if !all.features.is_empty() => Ok(all.features),
        GeoJson::Feature(feature) => Ok(vec![feature]),
        _ => Err(("it has no features".to_owned(), help)),
    }
}

/// Mapping programs differ on the case of a field's name, and on what is a number.
fn property(feature: &Feature, name: &str) -> Option<String> {
    let text = match feature.properties_iter().find(|(key, _)| key.eq_ignore_ascii_case(name))?.1 {
        JsonValue::Null => return None,
        JsonValue::String(text) => text.trim().to_owned(),
        other => other.to_string(),
    };
    Some(text.replace(char::is_control, " ")).filter(|text| !text.is_empty())
}

fn area(feature: Feature) -> Result<Area, Fault> {
    let name = property(&feature, "name").ok_or(("has no `name`".to_owned(), "give it one"))?;
    let number = |key, most: f64| {
        let read = |text: String| text.parse().ok().filter(|it| (0.0..=most).contains(it));
        let fault = || (format!("has a `{key}` that is not 0 to {most}"), "write a plain number");
        property(&feature, key).map(|text| read(text).ok_or_else(fault)).transpose()
    };
    let (radius, max_speed) = (number("radius_m", 100_000.0)?, number("max_speed_kmh", 600.0)?);
    let geometry = feature.geometry.and_then(|it| Geometry::try_from(it).ok());
    let geometry = geometry.ok_or(("has no geometry".to_owned(), "draw it, or delete it"))?;
    let (corners, usual_radius) = corners(&geometry)?;
    if corners.iter().any(|it| it.x.abs() > 180.0 || it.y.abs() > 90.0) {
        let help = "export it in WGS 84 (EPSG:4326), with the longitude first";
        return Err(("is not in degrees".to_owned(), help));
    }
    if corners.iter().any(|it| (it.x - corners[0].x).abs() > 180.0) {
        return Err((
            "crosses the antimeridian".to_owned(),
            "split it into two features of one name",
        ));
    }
    Ok(Area {
        name,
        geometry,
        radius: radius.map_or(usual_radius, Metres),
        max_speed: max_speed.map(Kmh),
    })
}

fn corners(geometry: &Geometry) -> Result<(Vec<Coord>, Metres), Fault> {
    fn rings(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
        [polygon.exterior()].into_iter().chain(polygon.interiors())
    }
    let listed = |line: &LineString| line.0.clone();
    let (parts, fewest, radius): (Vec<Vec<Coord>>, _, _) = match geometry {
        Geometry::Point(point) => (vec![vec![point.0]], 1, AROUND_POINT),
        Geometry::MultiPoint(all) => (all.iter().map(|it| vec![it.0]).collect(), 1, AROUND_POINT),
        Geometry::LineString(line) => (vec![listed(line)], 2, BESIDE_LINE),
        Geometry::MultiLineString(all) => (all.iter().map(listed).collect(), 2, BESIDE_LINE),
        Geometry::Polygon(polygon) => (rings(polygon).map(listed).collect(), 4, Metres(0.0)),
        Geometry::MultiPolygon(all) => {
            (all.iter().flat_map(rings).map(listed).collect(), 4, Metres(0.0))
        }
        _ => {
            return Err((
                "is a collection".to_owned(),
                "make each part a feature, with the same name",
            ));
        }
    };
    if parts.is_empty() || parts.iter().any(|part| part.len() < fewest) {
        return Err(("has too few points".to_owned(), "draw it again, or delete it"));
    }
    Ok((parts.concat(), radius))
}
