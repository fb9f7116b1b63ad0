//! ceilings
