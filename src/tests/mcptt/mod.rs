//! The `mcptt` link, from the wire.
