//! The integration tests, as one program so that they link once.

mod answers;
mod cases;
mod oracle;
mod run;
