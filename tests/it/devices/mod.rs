//! The on-chip devices as their chips wire them, with no CPU.

mod hc05;
mod onchip;
