//! TETRA's short data: texts, their alphabets, and positions.

mod alphabet;
pub mod lip;
pub mod sds;
