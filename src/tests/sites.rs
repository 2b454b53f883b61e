//! Whole sites with simulated peers on every link.
