//! The device models. Each is a [`Peripheral`](crate::system::Peripheral), and knows no engine.

pub mod board;
pub mod hc05;
pub(crate) mod keys;
pub mod onchip;
