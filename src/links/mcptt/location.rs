//! The location-info body (TS 24.379, annex F.3), whose numbers are coded as in TS 23.032.

use std::time::Duration;

use gateway_config::{Metres, SipUri};
use jiff::Timestamp;
use lmr_link::LinkContext;
use lmr_sip::{Message, Part};
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_types::railway::{Fix, Place};
use roxmltree::Node;

use super::xml::{self, Element, XmlError, wrapped};

pub(super) const CONTENT_TYPE: &str = "application/vnd.3gpp.mcptt-location-info+xml";
const ROOT: &str = "location-info";

/// A coordinate has 24 bits. A latitude is a sign and a magnitude, a longitude two's complement.
const SIGN: u32 = 1 << 23;
const LATITUDE_STEP: f64 = 90.0 / SIGN as f64;
const LONGITUDE_STEP: f64 = 180.0 / SIGN as f64;

/// An uncertainty code of k, up to this, stands for 10 × (1.1^k − 1) metres.
const WORST_UNCERTAINTY: u32 = 127;

/// The time since 1970.
pub(super) fn unix_time(cx: &LinkContext) -> Duration {
    cx.resources.epoch + cx.now.since(Instant::ZERO)
}

/// Passes on the position that a request reports for `user`, if it reports one.
pub(super) fn report(
    message: &Message,
    user: Option<SipUri>,
    cx: &mut LinkContext,
) -> Result<(), XmlError> {
    let Some((bytes, user)) = message.part(CONTENT_TYPE).zip(user) else { return Ok(()) };
    let document = xml::parse(ROOT, bytes)?;
    // A server's Configuration has coordinates too, which are the corners of areas.
    if let Some(report) = xml::all(document.root_element(), "Report").next() {
        cx.locate(Identity::Mcptt(user), read_fix(report, unix_time(cx)));
    }
    Ok(())
}

fn read_fix(report: Node, now: Duration) -> Option<Fix> {
    let point = xml::all(report, "CurrentCoordinate").next()?;
    let number = |name, most: u32| -> Option<u32> {
        let node = xml::all(point, name).find(|it| it.attribute("type") != Some("Encrypted"))?;
        xml::text(node)?.parse().ok().filter(|&it| it <= most)
    };
    let (latitude, longitude) =
        (number("latitude", 2 * SIGN - 1)?, number("longitude", 2 * SIGN - 1)?);
    let north = f64::from(latitude & !SIGN) * LATITUDE_STEP;
    let place = Place {
        latitude: if latitude & SIGN == 0 { north } else { -north },
        longitude: f64::from((longitude << 8).cast_signed() >> 8) * LONGITUDE_STEP,
    };
    let uncertainty = number("horizontalaccuracy", WORST_UNCERTAINTY);
    let taken =
        xml::all(report, "locTimestamp").find_map(|it| xml::text(it)?.parse::<Timestamp>().ok());
    let age = taken.map(|it| now.saturating_sub(it.as_duration().try_into().unwrap_or_default()));
    place.is_real().then_some(Fix {
        place,
        accuracy: uncertainty.map(|code| Metres(10.0 * (1.1f64.powf(code.into()) - 1.0))),
        speed: None,
        heading: None,
        age: age.unwrap_or_default(),
    })
}

/// The report that goes with an alert. It says when the fix was taken, which may be long ago.
pub(super) fn emergency_report(fix: Option<Fix>, cx: &LinkContext) -> Part {
    let current = fix.into_iter().flat_map(|fix| write_fix(fix, unix_time(cx)));
    let report = Element::new("Report")
        .attribute("ReportType", "Emergency")
        .child(Element::new("CurrentLocation").children(current));
    Element::in_namespace(ROOT, "urn:3gpp:ns:mcpttLocationInfo:1.0")
        .child(report)
        .into_part(CONTENT_TYPE)
}

/// The children of `CurrentLocation`.
fn write_fix(Fix { place, accuracy, age, .. }: Fix, now: Duration) -> [Element; 2] {
    let north = ((place.latitude.abs() / LATITUDE_STEP) as u32).min(SIGN - 1);
    let latitude = north | if place.latitude < 0.0 { SIGN } else { 0 };
    let east = ((place.longitude / LONGITUDE_STEP).floor() as i32).cast_unsigned();
    let uncertainty = accuracy.map(|Metres(radius)| {
        ((radius / 10.0 + 1.0).log(1.1).ceil() as u32).min(WORST_UNCERTAINTY)
    });
    let extension = |child| Element::new("anyExt").child(child);
    let coordinate = [
        wrapped("longitude", "threebytes", Some(east % (2 * SIGN))),
        wrapped("latitude", "threebytes", Some(latitude)),
        wrapped("horizontalaccuracy", "onebyteunsignedhalfrange", uncertainty).map(extension),
    ];
    let taken =
        Timestamp::from_second(now.saturating_sub(age).as_secs().cast_signed()).unwrap_or_default();
    [
        Element::new("CurrentCoordinate").children(coordinate.into_iter().flatten()),
        extension(Element::new("locTimestamp").text(taken)),
    ]
}
