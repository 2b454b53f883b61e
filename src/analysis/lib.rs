//! Inspecting captures, replaying them, and reporting on either.

pub mod expect;
pub mod inspect;
pub mod overs;
pub mod replay;
pub mod report;
pub mod table;
