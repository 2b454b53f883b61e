//! The crate as its callers see it: files go in, and a model or problems come out.

#![cfg(test)]

mod call_table;
mod files;
mod groups;
mod identities;
mod keys;
mod links;
mod pei;
mod radios;
mod reports;
mod site;
mod sites;
