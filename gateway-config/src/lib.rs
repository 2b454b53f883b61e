//! The configuration of lmr-gateway and its validation.
