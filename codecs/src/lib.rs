//! Speech codecs of lmr-gateway.
