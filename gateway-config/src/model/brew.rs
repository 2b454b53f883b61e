//! `type = "tetra-brew"`

/// A TETRA network over the Brew protocol.
#[derive(Clone, Debug, PartialEq)]
pub struct BrewLink {}
