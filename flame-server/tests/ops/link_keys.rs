//! link_keys
