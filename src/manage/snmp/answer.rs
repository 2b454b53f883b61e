//! The operations of RFC 3416, section 4.2, on a view that cannot be written.

use std::ops::Bound::{Excluded, Unbounded};

use async_snmp::Version::V2c;
use async_snmp::{ErrorIndex, Oid, OutboundErrorStatus, Pdu, PduType, ResponsePdu, Value, VarBind};

use super::DATAGRAM;
use super::mib::View;

/// What a datagram has left after the longest community and the headers.
const ROOM: usize = DATAGRAM - 172;

/// `None` for what is not a request.
pub(super) fn to(request: &Pdu, view: &View) -> Option<ResponsePdu> {
    let (id, asked) = (request.request_id(), request.varbinds());
    let values: Vec<_> = match request.pdu_type() {
        PduType::GetRequest => asked.iter().map(|it| get(view, &it.oid)).collect(),
        PduType::GetNextRequest => asked.iter().map(|it| next(view, &it.oid)).collect(),
        PduType::GetBulkRequest => bulk(view, asked, request.get_bulk_fields()?),
        PduType::SetRequest => {
            let (status, first) = (OutboundErrorStatus::NoAccess, ErrorIndex::new(1, asked.len()));
            return ResponsePdu::new(V2c, id, status, first.ok(), asked.to_vec()).ok();
        }
        _ => return None,
    };
    if values.iter().map(VarBind::encoded_size).sum::<usize>() > ROOM {
        return ResponsePdu::too_big(V2c, id, Vec::new()).ok();
    }
    ResponsePdu::success(V2c, id, values).ok()
}

fn get(view: &View, oid: &Oid) -> VarBind {
    // Every instance here is named by its object and one more number.
    let is_of_object = |known: &Oid| {
        known.arcs().split_last().is_some_and(|(_, object)| oid.arcs().starts_with(object))
    };
    let value = match view.get(oid) {
        Some(value) => value.clone(),
        None if view.keys().any(is_of_object) => Value::NoSuchInstance,
        None => Value::NoSuchObject,
    };
    VarBind::new(oid.clone(), value)
}

fn next(view: &View, oid: &Oid) -> VarBind {
    let found = view.range((Excluded(oid), Unbounded)).next();
    let (oid, value) = found.unwrap_or((oid, &Value::EndOfMibView));
    VarBind::new(oid.clone(), value.clone())
}

/// As many rows as were asked for, or as fit.
fn bulk(view: &View, asked: &[VarBind], (once, repetitions): (u32, u32)) -> Vec<VarBind> {
    let after = |row: &[VarBind]| row.iter().map(|it| next(view, &it.oid)).collect::<Vec<_>>();
    let (single, repeated) = asked.split_at(asked.len().min(once as usize));
    let rows = std::iter::successors(Some(after(repeated)), |row| {
        row.iter().any(|it| it.value != Value::EndOfMibView).then(|| after(row))
    });
    let mut size = 0;
    let fits = |value: &VarBind| {
        size += value.encoded_size();
        size <= ROOM
    };
    let values = after(single).into_iter().chain(rows.take(repetitions as usize).flatten());
    values.take_while(fits).collect()
}
