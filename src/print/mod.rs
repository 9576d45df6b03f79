//! How do users' bytes and our figures stand in JSON, in HTML and in messages?

pub(crate) mod figures;
pub(crate) mod html;
pub(crate) mod json;
