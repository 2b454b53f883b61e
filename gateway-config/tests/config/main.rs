//! The crate as its callers see it: files go in, and a model or problems come out.

#![cfg(test)]

mod api;
mod call_table;
mod files;
mod groups;
mod identities;
mod keys;
mod links;
mod network;
mod pei;
mod private_calls;
mod radios;
mod railway;
mod records;
mod redundancy;
mod reports;
mod schema;
mod secrets;
mod sheets;
mod site;
mod sites;
mod snmp;
